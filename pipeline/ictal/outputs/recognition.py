"""Which recording a stored decision or a model's training data refers to.

The checksum of the whole signal decides. What an earlier release stored has only the digest of two short ranges, which
other recordings can share, so it needs more evidence.
"""

from collections import Counter
from collections.abc import Callable, Container, Iterable
from posixpath import dirname

from ictal.grouping import grouped
from ictal.outputs.catalog import Entry


def finder(entries: Iterable[Entry]) -> Callable[[str, str, str], Entry | None]:
    """A function from the name, digest and checksum that a recording had to its entry now, if it has one.

    A renamed file is found if no copy of it is there too. So is one that has grown, but not another signal under
    an old name.
    """
    by_digest = grouped((entry.digest, entry) for entry in entries)
    by_name = {entry.recording: entry for alike in by_digest.values() for entry in alike}
    by_checksum = grouped((entry.checksum, entry) for entry in by_name.values())

    def find(name: str, digest: str, checksum: str) -> Entry | None:
        named = by_name.get(name)
        if checksum:
            copies = by_checksum.get(checksum, [])
            if named and checksum in (named.checksum, *named.grown_from):
                return named
            return copies[0] if len(copies) == 1 else None
        if named and named.digest == digest:
            return named if named.checksum == named.first_checksum else None
        alike = by_digest.get(digest, [])
        renamed = len(alike) == 1 and alike[0].varied and dirname(alike[0].recording) == dirname(name)
        return alike[0] if renamed and alike[0].checksum == alike[0].first_checksum else None

    return find


def was_trained_on(entry: Entry, trained_on: Container[str]) -> bool:
    """In doubt it was: a model of an earlier release has only digests."""
    return entry.checksum in trained_on or entry.digest in trained_on


def signal_ids(entries: Iterable[Entry]) -> dict[str, str]:
    """By recording, a text that is the same for copies of one signal. In doubt, they are taken as copies."""
    entries = list(entries)
    unchecked = Counter(entry.digest for entry in entries if not entry.checksum)
    return {entry.recording: entry.digest if unchecked[entry.digest] else entry.checksum for entry in entries}
