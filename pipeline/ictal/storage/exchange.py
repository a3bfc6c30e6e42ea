"""Replacing part of a local folder in one step, by exchanging the folder with a new one."""

import contextlib
import ctypes
import os
import shutil
import sys
from collections.abc import Callable, Collection
from pathlib import Path

from ictal.storage.guards import before_changing
from ictal.storage.store import Store

_AT_FDCWD, _EXCHANGE = -100, 2  # the flag is the same in Linux's renameat2 and macOS's renamex_np


def exchanged(folder: Store, replaced: Collection[str], fill: Callable[[Store], None]) -> bool:
    """`fill` writes new versions of the names in `replaced`; the rest stays. False if the file system cannot do it."""
    old = Path(os.path.realpath(folder.url))
    if folder.remote or sys.platform == "win32":
        return False
    if Path.cwd().is_relative_to(old):  # this process would be left in a deleted folder
        return False
    new = old.with_name(f".{old.name}.next")
    staged = Store(str(new))
    staged.delete_folder("")
    try:
        try:
            for name in "ab":
                (new / name).mkdir(parents=True)
            _exchange(new / "a", new / "b")
            for name in "ab":
                (new / name).rmdir()
            _link(old, new, replaced)
        except OSError:
            return False
        fill(staged)
        before_changing(folder.url)
        try:
            _exchange(new, old)
        except OSError:
            return False
        with contextlib.suppress(OSError):
            _link(new, old, replaced)  # keeps files that were written meanwhile, as by a reviewer
        return True
    finally:
        staged.delete_folder("")


def _exchange(a: Path, b: Path) -> None:
    libc, paths = ctypes.CDLL(None, use_errno=True), (os.fsencode(a), os.fsencode(b))
    name, arguments = (
        ("renamex_np", paths) if sys.platform == "darwin" else ("renameat2", (_AT_FDCWD, paths[0], _AT_FDCWD, paths[1]))
    )
    if not hasattr(libc, name) or getattr(libc, name)(*arguments, _EXCHANGE):
        raise OSError(ctypes.get_errno(), "folders cannot be exchanged here")


def _link(source: Path, target: Path, but: Collection[str] = ()) -> None:
    target.mkdir(exist_ok=True)
    shutil.copymode(source, target)
    for path in (path for path in source.iterdir() if path.name not in but):
        if path.is_dir() and not path.is_symlink():
            _link(path, target / path.name)
        else:
            with contextlib.suppress(FileExistsError, FileNotFoundError):
                os.link(path, target / path.name, follow_symlinks=False)
