"""Objects in a bucket, through s3fs. Every request stays within the prefix, so rights to the prefix are enough."""

import contextlib
import mimetypes
import os
import re
import tempfile
import time
from collections.abc import Iterator
from typing import IO, Any

from ictal.errors import IctalError
from ictal.packages import is_installed
from ictal.storage.files import PARTIAL, S3, File
from ictal.storage.s3_errors import answer_of

ATTEMPTS = 6
_ACCESS_POINT = r"(arn:[\w-]+:s3[\w-]*:[\w-]*:\d*:(?:outpost[/:][^/:]+[/:])?accesspoint[/:][^/]+)/?(.*)"
# Google Cloud Storage and some Ceph servers reject the checksums that botocore adds by default.
_CHECKSUMS = ("request_checksum_calculation", "response_checksum_validation")


def connect(endpoint_url: str | None, profile: str | None, anonymous: bool, requester_pays: bool) -> Any:
    if not is_installed("s3fs"):
        raise IctalError("s3:// needs s3fs, which the light install lacks: pip install s3fs")
    import s3fs

    checksums = {name: os.environ.get(f"AWS_{name.upper()}", "when_required") for name in _CHECKSUMS}
    retries = {"mode": "standard", "total_max_attempts": _attempts()}
    # Listings must be fresh: other processes write here too.
    client = s3fs.S3FileSystem(
        anon=anonymous,
        endpoint_url=endpoint_url,
        use_listings_cache=False,
        config_kwargs={"max_pool_connections": 32, "retries": retries, **checksums},
        s3_additional_kwargs={"RequestPayer": "requester"} if requester_pays else {},
        **({"profile": profile} if profile and not anonymous else {}),
    )
    client.retries = 1  # botocore does the retrying, and s3fs would multiply it
    return client


def _attempts() -> int:
    given = os.environ.get("AWS_MAX_ATTEMPTS", "")
    return max(int(given), 1) if given.isdecimal() else ATTEMPTS


def split(url: str) -> tuple[str, str]:
    """The bucket or access point, and the rest."""
    if point := re.fullmatch(_ACCESS_POINT, url[len(S3) :], re.DOTALL):
        return point[1], point[2]
    bucket, _, name = url[len(S3) :].partition("/")
    return bucket, name


def _object(url: str) -> dict[str, str]:
    return dict(zip(("Bucket", "Key"), split(url), strict=True))


def _stamp(size: int | str, etag: str) -> str:
    return f"{size}:{etag.strip(chr(34))}"


def first(client: Any, url: str) -> dict[str, Any] | None:
    """The first object whose name begins with this prefix."""
    bucket, name = split(url)
    page = client.call_s3("list_objects_v2", Bucket=bucket, Prefix=name, MaxKeys=1)
    return next(iter(page.get("Contents", [])), None)


def listed(client: Any, key: str, url: str) -> File | None:
    """As `stat`, but from a listing."""
    item = first(client, url)
    if item is None or item["Key"] != split(url)[1]:
        return None
    return File(key, item["Size"], _stamp(item["Size"], item["ETag"]))


def stat(client: Any, key: str, url: str) -> File | None:
    if not split(url)[1]:
        return None
    try:
        head = client.call_s3("head_object", **_object(url))
    except OSError as error:
        if answer_of(error).status not in (400, 403):
            raise
    else:
        return File(key, head["ContentLength"], _stamp(head["ContentLength"], head["ETag"]))
    # With limited rights an absent object gives those statuses too, and a HEAD response has no body to say which.
    with contextlib.suppress(PermissionError):
        return listed(client, key, url)
    first(client, f"{url}/")  # rights to a folder may begin only after its slash
    return None


def files(client: Any, url: str, prefix: str) -> Iterator[File]:
    bucket, root = split(url)
    root = f"{root}/" if root else ""
    request = {"Bucket": bucket, "Prefix": root + (f"{prefix}/" if prefix else "")}
    while True:
        page = client.call_s3("list_objects_v2", **request)
        for item in page.get("Contents", []):
            stored = item["Key"][len(root) :]
            key = "/".join("%2E%2E" if part == ".." else part for part in stored.split("/") if part not in ("", "."))
            if key and not stored.endswith("/"):  # those mark folders
                yield File(key, item["Size"], _stamp(item["Size"], item["ETag"]), item["Key"] * (key != stored))
        if not page.get("IsTruncated"):
            return
        request["ContinuationToken"] = page["NextContinuationToken"]


def read(client: Any, url: str, start: int, stop: int | None) -> tuple[bytes, str]:
    """The bytes, from one request, and the stamp of the version that they came from."""
    from fsspec.asyn import sync

    ranged = {"Range": f"bytes={start}-{'' if stop is None else stop - 1}"} if start or stop is not None else {}
    left = _attempts()
    while True:
        try:
            answer = client.call_s3("get_object", **_object(url), **ranged)
        except OSError as error:
            refusal = answer_of(error)
            if refusal.status == 416:
                return b"", ""
            if refusal.code == "AccessDenied" and stat(client, "", url) is None:
                raise FileNotFoundError(url) from None
            raise
        size = answer.get("ContentRange", "").rpartition("/")[2] or answer.get("ContentLength", "")
        try:
            return sync(client.loop, _body, answer["Body"]), _stamp(size, answer.get("ETag", ""))
        except Exception:  # botocore does not retry a failure while reading the body
            left -= 1 + answer["ResponseMetadata"].get("RetryAttempts", 0)
            if left <= 0:
                raise


async def _body(stream: Any) -> bytes:
    try:
        return await stream.read()
    finally:
        stream.close()


@contextlib.contextmanager
def writing(client: Any, url: str) -> Iterator[IO[bytes]]:
    kind, packing = mimetypes.guess_type(url.rpartition("/")[2])
    kind = "application/octet-stream" if packing or not kind else kind + "; charset=utf-8" * kind.startswith("text/")
    with tempfile.NamedTemporaryFile(prefix=PARTIAL) as spool:
        yield spool
        spool.flush()
        client.put_file(spool.name, url, ContentType=kind)


def copy(client: Any, source: str, url: str) -> None:
    client.call_s3("copy_object", CopySource=_object(source), **_object(url))


def delete(client: Any, url: str) -> None:
    with contextlib.suppress(FileNotFoundError):  # some servers report an absent object as an error
        client.call_s3("delete_object", **_object(url))


def create(client: Any, url: str, data: bytes, attempt: int = 1) -> bool:
    try:
        client.call_s3("put_object", **_object(url), Body=data, IfNoneMatch="*")
    except OSError as error:
        if (status := answer_of(error).status) == 412:
            return False
        if status != 409 or attempt == ATTEMPTS:  # 409: another write is in progress, and may still fail
            raise
        time.sleep(0.1 * 2**attempt)
        return create(client, url, data, attempt + 1)
    return True
