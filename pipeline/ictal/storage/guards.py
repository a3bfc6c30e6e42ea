"""Checks that run just before this process changes a file below a folder. A claim uses one."""

import contextlib
import os
from collections.abc import Callable, Iterator

from ictal.storage.files import S3
from ictal.storage.local import with_slashes

Check = Callable[[], None]
_guards: list[tuple[tuple[str, ...], str, Check]] = []


@contextlib.contextmanager
def guarded(url: str, check: Check, but: str) -> Iterator[None]:
    """`check` raises to refuse a change below `url`. The folder `but`, also a full path, is not guarded."""
    names = (url,) if url.startswith(S3) else (url, with_slashes(os.path.realpath(url)))
    guard = (tuple(f"{name.rstrip('/')}/" for name in names), f"{but}/", check)
    _guards.append(guard)
    try:
        yield
    finally:
        _guards.remove(guard)


def before_changing(*paths: str) -> None:
    for folders, but, check in list(_guards):
        if any(f"{path}/".startswith(folders) and not path.startswith(but) for path in paths):
            check()
