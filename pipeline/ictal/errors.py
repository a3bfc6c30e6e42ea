"""Errors that a user can act on. The command line prints them as one message; anything else is a bug."""


class IctalError(Exception):
    """A mistake in the input, the settings or the surroundings."""


class BadRecording(IctalError):
    """One recording or its labels cannot be used. It is skipped, and the rest goes on."""


class StorageError(IctalError):
    """Storage failed or refused. This says nothing about the recording, so it is never recorded as a bad one."""


class Unreadable(StorageError):
    """One local file's permissions keep us out."""


class MissingMethod(IctalError):
    """A plug-in is not installed, or is broken. Whatever does not need it goes on."""
