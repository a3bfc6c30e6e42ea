"""Files on a disk."""

import contextlib
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TypeVar

from ictal.storage.files import BROKEN_LINK, PARTIAL, File

R = TypeVar("R")
PATIENCE_S = 3  # for another program to close a file
_CLOSED_TO_USERS = ("lost+found", "System Volume Information", "$RECYCLE.BIN", "$Recycle.Bin")


def with_slashes(path: str) -> str:
    """An absolute path as a `Store` has it. Windows takes `/` too."""
    drive, rest = os.path.splitdrive(path)
    return (drive + (rest or "/")).replace(os.sep, "/")


def _once_closed(action: Callable[[], R], path: str | Path) -> R:
    """Windows refuses to replace or delete a file that is open, as by a virus scanner, a reader of ours, or Excel."""
    end = time.monotonic() + PATIENCE_S
    while True:
        try:
            return action()
        except PermissionError as error:
            if sys.platform != "win32":
                raise
            if time.monotonic() > end:
                cause = "it is read-only, or open in another program such as Excel; close it, and run again"
                raise PermissionError(error.errno, cause, with_slashes(str(path))) from error
        time.sleep(0.05)


def stat(key: str, path: str | int) -> File:
    status = os.stat(path)
    return File(key, status.st_size, f"{status.st_size}:{status.st_mtime_ns}")


def files(folder: str, prefix: str, above: tuple[str, ...] = ()) -> Iterator[File]:
    real = os.path.realpath(folder)
    if real in above:  # a link to a parent folder would recurse forever
        return
    try:
        entries = os.scandir(folder)
    except (FileNotFoundError, NotADirectoryError):  # any other error must not look like an empty folder
        return
    with entries:
        for entry in list(entries):
            key = f"{prefix}/{entry.name}" if prefix else entry.name
            if entry.is_dir():
                if entry.name not in _CLOSED_TO_USERS and not entry.name.startswith("."):
                    yield from files(entry.path, key, (*above, real))
            elif entry.is_file():
                with contextlib.suppress(FileNotFoundError):
                    yield stat(key, entry.path)
            elif entry.is_symlink() and not os.path.exists(entry.path):
                yield File(key, 0, BROKEN_LINK)  # listed, so that it is reported and not taken as deleted


def read(path: str, start: int, stop: int | None) -> tuple[bytes, str]:
    """The bytes, and the file's stamp after reading them."""
    with open(path, "rb") as file:
        file.seek(start)
        return file.read(-1 if stop is None else stop - start), stat("", file.fileno()).stamp


@contextlib.contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """Where the system allows, the file has no name until it is complete, so a killed process leaves nothing."""
    partial = path.with_name(PARTIAL + uuid.uuid4().hex)
    partial.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        stack.callback(partial.unlink, missing_ok=True)
        try:
            handles = os.open("/proc/self/fd", os.O_RDONLY)
            stack.callback(os.close, handles)
            unnamed = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
        except (AttributeError, OSError):  # macOS, Windows, or a file system such as NFS
            unnamed = None
        with open(partial if unnamed is None else unnamed, "wb") as file:
            yield file
            if unnamed is not None:
                os.link(str(unnamed), partial, src_dir_fd=handles)
        _once_closed(lambda: os.replace(partial, path), path)


def delete(path: Path) -> None:
    _once_closed(lambda: path.unlink(missing_ok=True), path)


def create(path: Path, data: bytes) -> bool:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    try:
        path.write_bytes(data)
    except OSError:
        path.unlink()
        raise
    return True
