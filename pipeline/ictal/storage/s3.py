"""Objects in a bucket, through s3fs."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import IO, Any

from ictal.storage.files import PARTIAL, S3, File


def connect(endpoint_url: str | None, profile: str | None, anonymous: bool) -> Any:
    import s3fs

    attempts = {} if "AWS_MAX_ATTEMPTS" in os.environ else {"total_max_attempts": 6}
    # Listings must be fresh: other processes write here too.
    return s3fs.S3FileSystem(
        anon=anonymous,
        endpoint_url=endpoint_url,
        use_listings_cache=False,
        config_kwargs={"max_pool_connections": 32, "retries": {"mode": "standard", **attempts}},
        **({"profile": profile} if profile and not anonymous else {}),
    )


def split(url: str) -> tuple[str, str]:
    """The bucket, and the rest."""
    bucket, _, name = url[len(S3) :].partition("/")
    return bucket, name


def _file(key: str, size: int, etag: str) -> File:
    return File(key, size, f"{size}:{etag.strip(chr(34))}")


def stat(client: Any, key: str, url: str) -> File | None:
    bucket, name = split(url)
    head = client.call_s3("head_object", Bucket=bucket, Key=name) if name else None
    return head and _file(key, head["ContentLength"], head["ETag"])


def files(client: Any, url: str, prefix: str) -> Iterator[File]:
    bucket, root = split(url)
    root = f"{root}/" if root else ""
    request = {"Bucket": bucket, "Prefix": root + (f"{prefix}/" if prefix else "")}
    while True:
        page = client.call_s3("list_objects_v2", **request)
        for item in page.get("Contents", []):
            key = item["Key"][len(root) :]
            if not {"", ".", ".."} & set(key.split("/")):  # folder markers, and keys no folder could hold
                yield _file(key, item["Size"], item["ETag"])
        if not page.get("IsTruncated"):
            return
        request["ContinuationToken"] = page["NextContinuationToken"]


def read(client: Any, url: str, start: int, stop: int | None) -> bytes:
    ranged = {"start": start, "end": stop} if start or stop is not None else {}
    try:
        # In one request: s3fs does not retry the pieces of a split one, which could be of two versions too.
        return client.cat_file(url, max_concurrency=1, **ranged)
    except OSError as error:
        if "InvalidRange" in str(error.__cause__):
            return b""
        raise


@contextlib.contextmanager
def writing(client: Any, url: str) -> Iterator[IO[bytes]]:
    with tempfile.NamedTemporaryFile(prefix=PARTIAL) as spool:
        yield spool
        spool.flush()
        client.put_file(spool.name, url)


def is_refusal(error: BaseException | None) -> bool:
    return isinstance(error, PermissionError) or "Credential" in type(error).__name__
