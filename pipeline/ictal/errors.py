"""Errors that a user can act on. The command line prints them as one message; anything else is a bug."""

import contextlib
import traceback
from collections.abc import Iterator


class IctalError(Exception):
    """A mistake in the input, the settings or the environment."""


class BadRecording(IctalError):
    """One recording or its labels cannot be used. It is skipped, and the rest goes on."""


class Unavailable(BadRecording):
    """A recording cannot be read now, for a cause that may end without changing the listing. It is tried again."""


class NoRecordings(IctalError):
    """SOURCE can be listed, and holds no recording."""


class StorageError(IctalError):
    """Storage failed or refused. This says nothing about the recording, so it is never recorded as a bad one."""


class Unreadable(StorageError):
    """One file cannot be read, because of its permissions or because it is archived. Other files can be."""


class Replaced(Unreadable):
    """A file has changed since it was listed."""


class Damaged(IctalError):
    """A stored file is missing, or is not as it was written."""


class Diverged(IctalError):
    """A network's loss is not finite. In a search, only that candidate is rejected."""


class MissingMethod(IctalError):
    """A plug-in is not installed, or is broken. Work that does not need it continues."""


@contextlib.contextmanager
def blaming_plugin(what: str) -> Iterator[None]:
    """Turn an exception in a plug-in's code into one message that gives its file and line, so it is not retried."""
    try:
        yield
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        in_plugin = [step for step in frames if step[0].f_globals["__name__"].split(".")[0] not in ("ictal", "torch")]
        place = f" in {in_plugin[0][0].f_code.co_filename}, line {in_plugin[0][1]}" if in_plugin else ""
        raise IctalError(f"{what} failed{place}: {type(error).__name__}: {error}") from error
