"""The files in SOURCE, and access to the few label files that lie beside or above it."""

import posixpath
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ictal.corpus.text_files import decode, one_form
from ictal.errors import BadRecording, StorageError, Unreadable
from ictal.grouping import grouped
from ictal.storage import File, Store

MAX_LABEL_BYTES = 16 << 20
LEVELS_ABOVE = 3


class Tree:
    """Paths here start at the root of the file system or bucket, so that they can name folders above SOURCE too."""

    def __init__(self, store: Store, files: Iterable[File], whole: bool, encoding: str | None = None) -> None:
        """`whole` says that `files` lists all of `store`, so that looking for a file in it needs no request."""
        self.store, self.top = store, store.top
        self.root = store.url[len(self.top.url) :].strip("/")
        self.whole, self.encoding = whole, encoding
        self.used: set[str] = set()  # the label files that have been read
        self.files = {path: replace(file, key=path) for file in files for path in [self.path(file.key)]}
        self._any_case = {one_form(path).lower(): file for path, file in self.files.items()}
        self._asked: dict[str, File | None] = {}
        self._folders: dict[str, set[str]] = {}

    def path(self, key: str) -> str:
        return posixpath.join(self.root, key)

    def covers(self, path: str) -> bool:
        """Whether `path` is in the folder that was listed, so that `files` has it if it exists."""
        return self.whole and (not self.root or path.startswith(self.root + "/"))

    def name(self, path: str) -> str:
        """As shown to the user: relative to SOURCE."""
        if self.covers(path):
            return path[len(self.root) :].lstrip("/")
        return posixpath.relpath(f"/{path}", f"/{self.root}")

    def find(self, path: str) -> File | None:
        if self.covers(path):
            return self.files.get(path) or self._any_case.get(one_form(path).lower())
        if path not in self._asked:
            try:
                self._asked[path] = self.top.stat(path)
            except StorageError as error:
                if not isinstance(error.__cause__, PermissionError):  # the user may have no rights above SOURCE
                    raise
                self._asked[path] = None
        return self._asked[path]

    def first(self, paths: Iterable[str]) -> File | None:
        return next(filter(None, map(self.find, paths)), None)

    def folders_with(self, suffix: str) -> set[str]:
        if suffix not in self._folders:
            self._folders[suffix] = {posixpath.dirname(path) for path in self.files if path.lower().endswith(suffix)}
        return self._folders[suffix]

    def folders_above(self, path: str) -> Iterator[str]:
        """From the folder of `path` upwards, to a few levels above SOURCE."""
        parts = path.split("/")
        highest = max(0, len(self.root.split("/")) - LEVELS_ABOVE)
        return ("/".join(parts[:depth]) for depth in range(len(parts) - 1, highest - 1, -1))

    def read(self, file: File) -> bytes:
        name = self.name(file.key)
        self.used.add(file.key)
        if file.size > MAX_LABEL_BYTES:
            raise BadRecording(f"{name} has {file.size} bytes, and label files are read up to {MAX_LABEL_BYTES}")
        try:
            return self.top.read_listed(file) if file.object_name else self.top.read(file.key)
        except FileNotFoundError:
            raise BadRecording(f"{name} is gone, or is a broken link; restore it") from None
        except Unreadable as error:
            cause = str(error) if self.top.remote else f"{name} may not be read; check its permissions"
            raise BadRecording(cause) from None

    def text(self, file: File) -> str:
        return decode(self.read(file), self.encoding)


def by_folder(paths: Iterable[str]) -> dict[str, list[str]]:
    return grouped((posixpath.dirname(path), path) for path in paths)
