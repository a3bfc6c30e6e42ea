"""Errors that a user can act on. The command line prints them as one message; anything else is a bug."""

import contextlib
import traceback
from collections.abc import Iterator


class IctalError(Exception):
    """A mistake in the input, the settings or the surroundings."""


class BadRecording(IctalError):
    """One recording or its labels cannot be used. It is skipped, and the rest goes on."""


class Unavailable(BadRecording):
    """It cannot be read just now, for a cause that can pass without a trace in the listing. It is tried again."""


class StorageError(IctalError):
    """Storage failed or refused. This says nothing about the recording, so it is never recorded as a bad one."""


class Unreadable(StorageError):
    """One file is out of reach, by its permissions or because it is archived. The others are not."""


class Replaced(Unreadable):
    """A file is no longer the one that was listed."""


class Diverged(IctalError):
    """A network's loss is no longer a number. In a search, that rules out just the one candidate."""


class MissingMethod(IctalError):
    """A plug-in is not installed, or is broken. Whatever does not need it goes on."""


@contextlib.contextmanager
def blaming_plugin(what: str) -> Iterator[None]:
    """A fault in a plug-in's code is its author's to mend: one message with their line, and no retries."""
    try:
        yield
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        theirs = [each for each in frames if each[0].f_globals["__name__"].split(".")[0] not in ("ictal", "torch")]
        place = f" in {theirs[0][0].f_code.co_filename}, line {theirs[0][1]}" if theirs else ""
        raise IctalError(f"{what} failed{place}: {type(error).__name__}: {error}") from error
