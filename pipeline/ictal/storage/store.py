"""A folder or a bucket prefix, behind one interface and one kind of error."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ictal.errors import IctalError, StorageError, Unreadable
from ictal.storage import local, s3
from ictal.storage.files import PARTIAL, S3, File, concurrently
from ictal.storage.formats import check_format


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
        return s3.connect(self.endpoint_url, self.profile, self.anonymous)

    def readable(self) -> Store:
        """This store, or the same without credentials where only that works, as for a public bucket."""
        if not self.remote or self.anonymous:
            return self
        try:
            self._probe()
        except StorageError as refusal:
            if not s3.is_refusal(refusal.__cause__):
                raise
            public = replace(self, anonymous=True)
            try:
                public._probe()
            except StorageError as second:
                raise (refusal if s3.is_refusal(second.__cause__) else second) from None
            return public
        return self

    def _probe(self) -> None:
        bucket, prefix = s3.split(self.url)
        with self._errors(""):
            self.filesystem().call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix, MaxKeys=1)

    def stat(self, key: str = "") -> File | None:
        """The file at `key`, or None if that is absent or a folder."""
        try:
            with self._errors(key):
                if self.remote:
                    return s3.stat(self.filesystem(), key, self.path(key))
                return local.stat(key, self.path(key)) if os.path.isfile(self.path(key)) else None
        except FileNotFoundError:
            return None

    def list(self, prefix: str = "") -> list[File]:
        """Every file below the folder `prefix`, by key. A listing is complete or raises; an absent folder is empty."""
        with self._errors(prefix):
            found = (
                s3.files(self.filesystem(), self.url, prefix) if self.remote else local.files(self.path(prefix), prefix)
            )
            return sorted(found, key=lambda file: file.key)

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes:
        """The bytes `[start, stop)`; fewer at the file's end."""
        if stop is not None and stop <= start:
            return b""
        with self._errors(key):
            if self.remote:
                return s3.read(self.filesystem(), self.path(key), start, stop)
            return local.read(self.path(key), start, stop)

    @contextlib.contextmanager
    def reading(self, key: str) -> Iterator[Any]:
        """A seekable file that fetches only what is asked for."""
        path = self.path(key)
        with (
            self._errors(key),
            self.filesystem().open(path, "rb", cache_type="none") if self.remote else pa.OSFile(path) as file,
        ):
            yield file

    @contextlib.contextmanager
    def writing(self, key: str) -> Iterator[IO[bytes]]:
        """A file that appears at `key` only if the block ends without an error."""
        path = self.path(key)
        with (
            self._errors(key),
            s3.writing(self.filesystem(), path) if self.remote else local.writing(Path(path)) as file,
        ):
            yield file

    def write(self, key: str, data: bytes | str) -> None:
        with self.writing(key) as file:
            file.write(data.encode() if isinstance(data, str) else data)

    def copy(self, source: Store, source_key: str, key: str) -> None:
        """From a store on the same disk or server, which does the copying itself."""
        if self.remote:
            with self._errors(key):
                self.filesystem().cp_file(source.path(source_key), self.path(key))
            return
        with source.reading(source_key) as original, self.writing(key) as file:
            shutil.copyfileobj(original, file, 1 << 20)

    def create(self, key: str, data: bytes) -> bool:
        """Write `key` only if it is absent; of several racing callers, one gets True."""
        with self._errors(key):
            if not self.remote:
                Path(self.path(key)).parent.mkdir(parents=True, exist_ok=True)
            try:
                if self.remote:
                    self.filesystem().pipe_file(self.path(key), data, mode="create")
                else:
                    local.create(Path(self.path(key)), data)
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
            return f"{path}: there is no bucket named {s3.split(self.url)[0]!r}"
        if isinstance(error, FileNotFoundError):
            return None
        if self.remote and s3.is_refusal(error):
            return f"{path}: the credentials were refused or are missing ({error}); check the AWS_* variables"
        if isinstance(error, OSError):
            ours = not error.filename or PARTIAL in str(error.filename)
            return f"{path if ours else error.filename}: {error.strerror or error}"
        if type(error).__name__ == "ProfileNotFound":
            return f"{path}: {error}; check source.profile and AWS_PROFILE"
        if type(error).__module__.split(".")[0] in ("botocore", "aiobotocore", "aiohttp", "fsspec"):
            return f"{path}: the object store did not answer properly, even after retries ({error})"
        return None
