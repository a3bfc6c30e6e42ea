"""Reading and writing in a local folder or a bucket prefix, with the same methods and errors for both."""

from __future__ import annotations

import contextlib
import io
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ictal.errors import Damaged, IctalError, Replaced, StorageError, Unreadable
from ictal.storage import local, s3, s3_errors
from ictal.storage.files import PARTIAL, S3, File, concurrently
from ictal.storage.formats import check_format, json_text
from ictal.storage.guards import before_changing
from ictal.storage.s3_errors import is_refusal


@dataclass(frozen=True)
class Store:
    """A folder or bucket prefix. Keys are relative to it. It holds no secret, so it can be sent to tasks.

    Keys and addresses use `/` on every system: `C:/eeg`, `//server/share/eeg`.
    A missing file is a `FileNotFoundError`; every other failure is a `StorageError`.
    """

    url: str
    endpoint_url: str | None = None
    profile: str | None = None
    anonymous: bool = False
    requester_pays: bool = False

    @classmethod
    def at(cls, location: str | os.PathLike[str], endpoint_url: str | None = None, profile: str | None = None) -> Store:
        text = os.fspath(location)
        if text.lower().startswith(S3):
            endpoint = endpoint_url or os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
            pays = os.environ.get("AWS_REQUEST_PAYER", "").lower() == "requester"
            return cls(S3 + text[len(S3) :].strip("/"), endpoint, profile, requester_pays=pays)
        if "://" in text or not text:
            raise IctalError(f"{text!r} is neither a local path nor an s3:// address")
        return cls(local.with_slashes(os.path.abspath(os.path.expanduser(text))))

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
        return replace(self, url=self.url.rsplit("/", 1)[0]) if self != self.top else self

    @property
    def top(self) -> Store:
        """The bucket, `/`, or on Windows the drive or share."""
        return replace(self, url=S3 + s3.split(self.url)[0] if self.remote else os.path.splitdrive(self.url)[0] + "/")

    def path(self, key: str = "") -> str:
        read_as = key if self.remote else key.replace(os.sep, "/")
        if read_as.startswith("/") or ".." in read_as.split("/"):
            raise IctalError(f"{key!r} points outside {self.url}")
        return f"{self.url.rstrip('/')}/{key}" if key else self.url

    def child(self, key: str) -> Store:
        return replace(self, url=self.path(key))

    def filesystem(self) -> Any:
        return s3.connect(self.endpoint_url, self.profile, self.anonymous, self.requester_pays)

    def readable(self) -> Store:
        """This store, or the same without credentials where only that works, as for a public bucket."""
        if not self.remote or self.anonymous:
            return self
        try:
            self._probe()
        except StorageError as refusal:
            if not is_refusal(refusal.__cause__):
                raise
            public = replace(self, anonymous=True)
            try:
                public._probe()
            except StorageError as second:
                raise (refusal if is_refusal(second.__cause__) else second) from None
            return public
        return self

    def _probe(self) -> None:
        with self._errors(""):
            try:
                s3.first(self.filesystem(), f"{self.url}/")
            except PermissionError:
                if not self.stat():  # one file needs no right to list
                    raise

    def stat(self, key: str = "") -> File | None:
        """The file at `key`, or None if that is absent or a folder."""
        try:
            with self._errors(key):
                if self.remote:
                    return s3.stat(self.filesystem(), key, self.path(key))
                return local.stat(key, self.path(key)) if os.path.isfile(self.path(key)) else None
        except FileNotFoundError:
            return None

    def walk(self, prefix: str = "") -> Iterator[File]:
        """As `list`, but unsorted and lazy."""
        with self._errors(prefix):
            yield from (
                s3.files(self.filesystem(), self.url, prefix) if self.remote else local.files(self.path(prefix), prefix)
            )

    def list(self, prefix: str = "") -> list[File]:
        """Every file below the folder `prefix`, by key. A listing is complete or raises; an absent folder is empty."""
        return sorted(self.walk(prefix), key=lambda file: (file.key, file.object_name))

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes:
        """The bytes `[start, stop)`; fewer at the file's end."""
        return self._read(key, self.path(key), start, stop)[0] if stop is None or stop > start else b""

    def read_listed(self, file: File, start: int = 0, stop: int | None = None) -> bytes:
        """As `read`, but only from the version that was listed."""
        if stop is not None and stop <= start:
            return b""
        path = f"{self.top.url}/{file.object_name}" if file.object_name else self.path(file.key)
        data, stamp = self._read(file.key, path, start, stop)
        if stamp != file.stamp:
            with self._errors(file.key):  # some gateways give other ETags in their listings
                now = s3.listed(self.filesystem(), file.key, path) if self.remote else None
            if not now or now.stamp != file.stamp:
                raise Replaced(f"{path} has changed since it was listed; run again once it is completely written")
        return data

    def _read(self, key: str, path: str, start: int, stop: int | None) -> tuple[bytes, str]:
        with self._errors(key):
            return s3.read(self.filesystem(), path, start, stop) if self.remote else local.read(path, start, stop)

    @contextlib.contextmanager
    def reading(self, key: str) -> Iterator[Any]:
        """A seekable file that fetches only what is asked for."""
        with self._errors(key), Ranged(self, key) if self.remote else pa.OSFile(self.path(key)) as file:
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
            before_changing(path)

    def write(self, key: str, data: bytes | str) -> None:
        with self.writing(key) as file:
            file.write(data.encode() if isinstance(data, str) else data)

    def update(self, key: str, data: bytes) -> None:
        """Write the file, unless it already has this content."""
        if not self.stat(key) or self.read(key) != data:
            self.write(key, data)

    def copy(self, source: Store, source_key: str, key: str) -> None:
        """Copy a file from a store on the same disk or server. A server copies it without a download."""
        if self.remote:
            before_changing(self.path(key))
            with self._errors(key):
                s3.copy(self.filesystem(), source.path(source_key), self.path(key))
            return
        with source.reading(source_key) as original, self.writing(key) as file:
            shutil.copyfileobj(original, file, 1 << 20)

    def create(self, key: str, data: bytes) -> bool:
        """Write `key` only if it is absent; of several callers at the same time, one gets True."""
        before_changing(path := self.path(key))
        with self._errors(key):
            return s3.create(self.filesystem(), path, data) if self.remote else local.create(Path(path), data)

    def write_json(self, key: str, value: Any) -> None:
        self.write(key, json_text(value))

    def read_json(self, key: str, newest_format: int | None = None) -> Any:
        """The parsed file, or None if it is absent. With `newest_format`, a later `format` is refused."""
        try:
            value = json.loads(self.read(key))
        except FileNotFoundError:
            return None
        except ValueError as error:
            raise Damaged(f"{self.path(key)} is damaged: {error}") from None
        if newest_format is not None:
            check_format(self.path(key), value, newest_format)
        return value

    def delete(self, keys: Iterable[str]) -> None:
        paths = [self.path(key) for key in keys]
        before_changing(*paths)
        with self._errors(""):
            if self.remote:
                concurrently(partial(s3.delete, self.filesystem()), paths)
                return
            for path in paths:
                local.delete(Path(path))
                with contextlib.suppress(OSError):  # the folder still holds something
                    if os.path.dirname(path) != self.url:
                        os.rmdir(os.path.dirname(path))

    def delete_folder(self, prefix: str) -> None:
        if self.remote:
            self.delete(file.key for file in self.list(prefix))
        else:
            before_changing(self.path(prefix))
            shutil.rmtree(self.path(prefix), ignore_errors=True)

    def keep_only(self, prefix: str, keys: Iterable[str]) -> None:
        """Delete everything below `prefix` but `keys`."""
        kept = set(keys)
        self.delete(file.key for file in self.list(prefix) if file.key not in kept)

    @contextlib.contextmanager
    def _errors(self, key: str) -> Iterator[None]:
        try:
            yield
        except IctalError:
            raise
        except Exception as error:
            path = self.path(key)
            if self.remote and (refusal := s3_errors.explained(error, path, s3.split(self.url)[0])):
                raise refusal from error
            if not isinstance(error, OSError) or isinstance(error, FileNotFoundError):
                raise
            use_key_path = not error.filename or PARTIAL in str(error.filename)
            kind = Unreadable if isinstance(error, PermissionError) and not self.remote else StorageError
            raise kind(f"{path if use_key_path else error.filename}: {error.strerror or error}") from error


class Ranged(io.RawIOBase):
    """A seekable file that reads one version of an object, with one request per read."""

    def __init__(self, store: Store, key: str) -> None:
        if (file := store.stat(key)) is None:
            raise FileNotFoundError(store.path(key))
        self.store, self.file, self.at = store, file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self.at = offset + (0, self.at, self.file.size)[whence]
        return self.at

    def read(self, size: int = -1) -> bytes:
        stop = self.file.size if size < 0 else min(self.at + size, self.file.size)
        data = self.store.read_listed(self.file, self.at, stop)
        self.at += len(data)
        return data
