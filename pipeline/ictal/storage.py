"""All file I/O, local or on S3. Writes are whole or absent."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, TypeVar

from ictal.errors import IctalError, StorageError, Unreadable

T = TypeVar("T")
R = TypeVar("R")
S3 = "s3://"
PARTIAL = ".ictal-partial-"
BROKEN_LINK = "broken link"  # as a stamp


@dataclass(frozen=True)
class File:
    """A listed file. `stamp` changes whenever its content does."""

    key: str
    size: int
    stamp: str


@dataclass(frozen=True)
class Store:
    """A folder or bucket prefix. Keys are relative to it and use `/`. It holds no secret, so tasks can carry it.

    A missing file is a `FileNotFoundError`; every other failure is a `StorageError`.
    """

    url: str
    endpoint_url: str | None = None
    profile: str | None = None
    anonymous: bool = False

    @classmethod
    def at(cls, location: str | os.PathLike[str], endpoint_url: str | None = None, profile: str | None = None) -> Store:
        text = os.fspath(location)
        if text.lower().startswith(S3):
            endpoint = endpoint_url or os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
            return cls(S3 + text[len(S3) :].strip("/"), endpoint, profile)
        if "://" in text or not text:
            raise IctalError(f"{text!r} is neither a local path nor an s3:// address")
        return cls(os.path.abspath(os.path.expanduser(text)))

    @property
    def remote(self) -> bool:
        return self.url.startswith(S3)

    @property
    def name(self) -> str:
        return self.url.rsplit("/", 1)[-1]

    @property
    def parent(self) -> Store:
        """The folder above; a bucket and `/` are their own parents."""
        if not self.remote:
            return replace(self, url=os.path.dirname(self.url))
        return replace(self, url=S3 + self.url[len(S3) :].rsplit("/", 1)[0])

    def path(self, key: str = "") -> str:
        if key.startswith("/") or ".." in key.split("/"):
            raise IctalError(f"{key!r} points outside {self.url}")
        return f"{self.url.rstrip('/')}/{key}" if key else self.url

    def child(self, key: str) -> Store:
        return replace(self, url=self.path(key))

    def filesystem(self) -> Any:
        import s3fs

        attempts = {} if "AWS_MAX_ATTEMPTS" in os.environ else {"total_max_attempts": 6}
        # Listings must be fresh: other processes write here too.
        return s3fs.S3FileSystem(
            anon=self.anonymous,
            endpoint_url=self.endpoint_url,
            use_listings_cache=False,
            config_kwargs={"max_pool_connections": 32, "retries": {"mode": "standard", **attempts}},
            **({"profile": self.profile} if self.profile and not self.anonymous else {}),
        )

    def readable(self) -> Store:
        """This store, or the same without credentials where only that works, as for a public bucket."""
        if not self.remote or self.anonymous:
            return self
        try:
            self._probe()
        except StorageError as refusal:
            if not _is_refusal(refusal.__cause__):
                raise
            public = replace(self, anonymous=True)
            try:
                public._probe()
            except StorageError as second:
                raise (refusal if _is_refusal(second.__cause__) else second) from None
            return public
        return self

    def _probe(self) -> None:
        bucket, _, prefix = self.url[len(S3) :].partition("/")
        with self._errors(""):
            self.filesystem().call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix, MaxKeys=1)

    def stat(self, key: str = "") -> File | None:
        """The file at `key`, or None if that is absent or a folder."""
        try:
            with self._errors(key):
                if not self.remote:
                    return _local_file(key, self.path(key)) if os.path.isfile(self.path(key)) else None
                bucket, _, name = self.path(key)[len(S3) :].partition("/")
                if not name:
                    return None
                head = self.filesystem().call_s3("head_object", Bucket=bucket, Key=name)
                return _s3_file(key, head["ContentLength"], head["ETag"])
        except FileNotFoundError:
            return None

    def list(self, prefix: str = "") -> list[File]:
        """Every file below the folder `prefix`, by key. A listing is complete or raises; an absent folder is empty."""
        with self._errors(prefix):
            found = self._list_s3(prefix) if self.remote else self._list_local(prefix)
            return sorted(found, key=lambda file: file.key)

    def _list_s3(self, prefix: str) -> Iterator[File]:
        bucket, _, root = self.url[len(S3) :].partition("/")
        root = f"{root}/" if root else ""
        request = {"Bucket": bucket, "Prefix": root + (f"{prefix}/" if prefix else "")}
        while True:
            page = self.filesystem().call_s3("list_objects_v2", **request)
            for item in page.get("Contents", []):
                key = item["Key"][len(root) :]
                if not {"", ".", ".."} & set(key.split("/")):  # folder markers, and keys no folder could hold
                    yield _s3_file(key, item["Size"], item["ETag"])
            if not page.get("IsTruncated"):
                return
            request["ContinuationToken"] = page["NextContinuationToken"]

    def _list_local(self, prefix: str, above: tuple[str, ...] = ()) -> Iterator[File]:
        folder = self.path(prefix)
        real = os.path.realpath(folder)
        if real in above:  # a link back up would never end
            return
        try:
            entries = os.scandir(folder)
        except (FileNotFoundError, NotADirectoryError):  # any other failure must not pass for an empty folder
            return
        with entries:
            for entry in list(entries):
                key = f"{prefix}/{entry.name}" if prefix else entry.name
                if entry.is_dir():
                    if entry.name != "lost+found" and not entry.name.startswith("."):
                        yield from self._list_local(key, (*above, real))
                elif entry.is_file():
                    with contextlib.suppress(FileNotFoundError):
                        yield _local_file(key, entry.path)
                elif entry.is_symlink() and not os.path.exists(entry.path):
                    yield File(key, 0, BROKEN_LINK)  # listed, so that it is reported and not taken as deleted

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes:
        """The bytes `[start, stop)`; fewer at the file's end."""
        if stop is not None and stop <= start:
            return b""
        with self._errors(key):
            if self.remote:
                return self._read_s3(key, start, stop)
            with open(self.path(key), "rb") as file:
                file.seek(start)
                return file.read(-1 if stop is None else stop - start)

    def _read_s3(self, key: str, start: int, stop: int | None) -> bytes:
        ranged = {"start": start, "end": stop} if start or stop is not None else {}
        try:
            # In one request: s3fs does not retry the pieces of a split one, which could be of two versions too.
            return self.filesystem().cat_file(self.path(key), max_concurrency=1, **ranged)
        except OSError as error:
            if "InvalidRange" in str(error.__cause__):
                return b""
            raise

    @contextlib.contextmanager
    def reading(self, key: str) -> Iterator[Any]:
        """A seekable file that fetches only what is asked for."""
        with self._errors(key):
            if self.remote:
                file = self.filesystem().open(self.path(key), "rb", cache_type="none")
            else:
                import pyarrow as pa

                file = pa.OSFile(self.path(key))
            with file:
                yield file

    @contextlib.contextmanager
    def writing(self, key: str) -> Iterator[IO[bytes]]:
        """A file that appears at `key` only if the block ends without an error."""
        with self._errors(key):
            if self.remote:
                with tempfile.NamedTemporaryFile(prefix=PARTIAL) as spool:
                    yield spool
                    spool.flush()
                    self.filesystem().put_file(spool.name, self.path(key))
                return
            partial = Path(self.path(key)).with_name(PARTIAL + uuid.uuid4().hex)
            partial.parent.mkdir(parents=True, exist_ok=True)
            try:
                with _named_last(partial) as file:
                    yield file
                os.replace(partial, self.path(key))
            finally:
                partial.unlink(missing_ok=True)

    def write(self, key: str, data: bytes | str) -> None:
        with self.writing(key) as file:
            file.write(data.encode() if isinstance(data, str) else data)

    def create(self, key: str, data: bytes) -> bool:
        """Write `key` only if it is absent; of several racing callers, one gets True."""
        with self._errors(key):
            if not self.remote:
                Path(self.path(key)).parent.mkdir(parents=True, exist_ok=True)
            try:
                if self.remote:
                    self.filesystem().pipe_file(self.path(key), data, mode="create")
                else:
                    _create_local(Path(self.path(key)), data)
            except FileExistsError:
                return False
        return True

    def write_json(self, key: str, value: Any) -> None:
        self.write(key, json.dumps(value, indent=1, allow_nan=False) + "\n")

    def read_json(self, key: str, newest_format: int | None = None) -> Any:
        """The parsed file, or None if it is absent. With `newest_format`, a later `format` is refused."""
        try:
            value = json.loads(self.read(key))
        except FileNotFoundError:
            return None
        except ValueError as error:
            raise IctalError(f"{self.path(key)} is damaged: {error}") from None
        if newest_format is not None:
            check_format(self.path(key), value, newest_format)
        return value

    def delete(self, keys: Iterable[str]) -> None:
        paths = [self.path(key) for key in keys]
        with self._errors(""):
            if self.remote:
                concurrently(self.filesystem().rm_file, paths)
                return
            for path in paths:
                Path(path).unlink(missing_ok=True)
                with contextlib.suppress(OSError):  # the folder still holds something
                    if os.path.dirname(path) != self.url:
                        os.rmdir(os.path.dirname(path))

    def delete_folder(self, prefix: str) -> None:
        if self.remote:
            self.delete(file.key for file in self.list(prefix))
        else:
            shutil.rmtree(self.path(prefix), ignore_errors=True)

    def keep_only(self, prefix: str, keys: Iterable[str]) -> None:
        """Delete everything below `prefix` but `keys`."""
        kept = set(keys)
        self.delete(file.key for file in self.list(prefix) if file.key not in kept)

    @contextlib.contextmanager
    def _errors(self, key: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            message = self._explain(error, self.path(key))
            if message is None:
                raise
            kind = Unreadable if isinstance(error, PermissionError) and not self.remote else StorageError
            raise kind(message) from error

    def _explain(self, error: Exception, path: str) -> str | None:
        if self.remote and "bucket does not exist" in str(error).lower():
            return f"{path}: there is no bucket named {self.url[len(S3) :].split('/')[0]!r}"
        if isinstance(error, FileNotFoundError):
            return None
        if self.remote and _is_refusal(error):
            return f"{path}: the credentials were refused or are missing ({error}); check the AWS_* variables"
        if isinstance(error, OSError):
            ours = not error.filename or PARTIAL in str(error.filename)
            return f"{path if ours else error.filename}: {error.strerror or error}"
        if type(error).__name__ == "ProfileNotFound":
            return f"{path}: {error}; check source.profile and AWS_PROFILE"
        if type(error).__module__.split(".")[0] in ("botocore", "aiobotocore", "aiohttp", "fsspec"):
            return f"{path}: the object store did not answer properly, even after retries ({error})"
        return None


@contextlib.contextmanager
def _named_last(path: Path) -> Iterator[IO[bytes]]:
    """Where the system allows, the file has no name until it is whole, so even a killed process leaves nothing."""
    with contextlib.ExitStack() as stack:
        try:
            handles = os.open("/proc/self/fd", os.O_RDONLY)
            stack.callback(os.close, handles)
            unnamed = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
        except (AttributeError, OSError):  # macOS, or a file system such as NFS
            unnamed = None
        with open(path if unnamed is None else unnamed, "wb") as file:
            yield file
            if unnamed is not None:
                os.link(str(unnamed), path, src_dir_fd=handles)


def _create_local(path: Path, data: bytes) -> None:
    path.touch(exist_ok=False)
    try:
        path.write_bytes(data)
    except OSError:
        path.unlink()
        raise


def _is_refusal(error: BaseException | None) -> bool:
    return isinstance(error, PermissionError) or "Credential" in type(error).__name__


def _local_file(key: str, path: str) -> File:
    status = os.stat(path)
    return File(key, status.st_size, f"{status.st_size}:{status.st_mtime_ns}")


def _s3_file(key: str, size: int, etag: str) -> File:
    return File(key, size, f"{size}:{etag.strip(chr(34))}")


def check_format(path: str, value: Any, newest: int) -> None:
    found = value.get("format") if isinstance(value, dict) else None
    if not isinstance(found, int):
        raise IctalError(f"{path} is damaged: it has no format number")
    if found > newest:
        raise IctalError(f"{path} has format {found}, and this ictal reads up to {newest}; upgrade ictal")


def fingerprint(*parts: Any) -> str:
    """A digest of JSON-like values: what an output was made from."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def concurrently(function: Callable[[T], R], items: Iterable[T], threads: int = 16) -> list[R]:
    """Map over threads, in order: for many small reads, where latency is the cost."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
