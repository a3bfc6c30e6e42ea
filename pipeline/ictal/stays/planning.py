"""Planning a run of `detect`: which recordings follow one another, and which are scored together."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ictal.corpus import Corpus, Recording
from ictal.corpus.identity import Checksum
from ictal.errors import BadRecording
from ictal.grouping import grouped
from ictal.outputs.catalog import Entry, describe_timing, of_patients
from ictal.outputs.hashes import size_in
from ictal.progress import log
from ictal.stays.chains import Chain, Link, Reach, batches, chains_of, contexts
from ictal.stays.clocks import Clock
from ictal.stays.opening import Opener, has_signal_of
from ictal.stays.scoring import Batch
from ictal.storage import concurrently

_KEPT = ("duration_s", "spans", "started", "wiring", "patient", "case", "grown_from")  # while a file is unchanged


def with_timing(wanted: Sequence[Entry], stored: Mapping[str, Entry], opener: Opener) -> list[Entry]:
    """The entries with their start and length.

    Only the headers of new and changed files are read. A file that cannot be opened gets no length.
    """

    def is_known(entry: Entry) -> bool:
        old = stored.get(entry.recording)
        return old is not None and (old.listed, old.made_with) == (entry.listed, entry.made_with)

    def from_header(entry: Entry) -> Entry:
        with contextlib.suppress(BadRecording):  # the worker meets the same error, and reports it
            entry = replace(entry, **describe_timing(opener.open(entry)))
            if old := stored.get(entry.recording):
                return _since(old, entry, opener.listed[entry.recording])
        return entry

    new = [entry for entry in wanted if not entry.skipped and not is_known(entry)]
    opened = {entry.recording: entry for entry in concurrently(from_header, new)}
    timed = []
    for entry in wanted:
        old = stored.get(entry.recording, entry)
        entry = opened.get(entry.recording) or replace(entry, **{name: getattr(old, name) for name in _KEPT})
        timed.append(with_past(entry, old))
    return timed


def _since(old: Entry, entry: Entry, recording: Recording) -> Entry:
    """The entry of a recording that has changed, or whose labels have, with what still holds of the old one."""
    if recording.error:  # the labels that cannot be read may be what names its patient
        entry = replace(entry, patient=old.patient, case=old.case)
    if old.started and entry.started != old.started:
        log.warning("%s now starts at another time, and replaces the marks of %s", entry.recording, old.started)
    elif old.checksum and old.stamp != entry.stamp and not recording.companions:
        size = size_in(old.stamp)
        earlier = (*old.grown_from, *[old.checksum] * (size < recording.size))
        if earlier and size <= recording.size and Checksum(replace(recording, size=size)).finish() == old.checksum:
            return replace(entry, grown_from=earlier)
    return replace(entry, grown_from=old.grown_from if old.stamp == entry.stamp else ())


def with_past(entry: Entry, old: Entry) -> Entry:
    """The entry with what must outlast reading its recording again: the events' ids, and the first checksum."""
    touched = old.touched or (not old.first_checksum and bool(old.digest) and old.stamp != entry.stamp)
    return replace(entry, events=old.events, first_checksum=old.first_checksum or entry.first_checksum, touched=touched)


def kept_and_gone(
    stored: Mapping[str, Entry], corpus: Corpus, source: str, wanted: Sequence[Entry], opener: Opener, keep: bool
) -> tuple[dict[str, Entry], list[str]]:
    """The stored entries, with those that are kept as history marked so; and the recordings whose marks must go."""
    # One folder of marks may hold several SOURCEs, so only this one's recordings can count as removed.
    here = of_patients([entry for entry in stored.values() if entry.source == source], opener.config.source.patients)
    left = corpus.removed(entry.recording for entry in here if not entry.history)
    kept = {name for name in left if keep and not stored[name].skipped}
    known = {**stored, **{name: replace(stored[name], history=True) for name in kept}}
    for name in opener.listed.keys() & known.keys():
        if known[name].history or known[name].source != source:
            known[name] = replace(known[name], history=False, source=source)
    renamed = _moved(
        [entry for name, entry in known.items() if entry.history or entry.source != source], wanted, stored, opener
    )
    return known, sorted({*left} - kept | {*renamed})


def _moved(history: Sequence[Entry], wanted: Sequence[Entry], stored: Mapping[str, Entry], opener: Opener) -> list[str]:
    """The recordings of the history or another SOURCE that are listed under a new name, and so would count twice."""
    by_time, names = grouped(((entry.started, entry.duration_s), entry) for entry in history), []
    for entry in wanted:
        if entry.recording not in stored and (alike := by_time.get((entry.started, entry.duration_s))):
            with contextlib.suppress(BadRecording):
                names += [old.recording for old in alike if _is_same(old, entry, opener.listed[entry.recording])]
    return names


def _is_same(old: Entry, new: Entry, recording: Recording) -> bool:
    """Two beds can have the same flat signal, so the patient or the file's stamp must agree too."""
    return (old.patient == new.patient or old.stamp == new.stamp) and has_signal_of(recording, old)


def with_contexts(
    wanted: Sequence[Entry], others: Sequence[Entry], clock: Clock, reach: Reach
) -> tuple[list[Entry], list[Chain]]:
    """The entries with the fingerprints of what lies around them; and the chains, which `others` are part of too."""
    chains = chains_of([entry for entry in (*wanted, *others) if entry.spans], clock)
    context = {name: value for chain in chains for name, value in contexts(chain, reach).items()}
    return [replace(entry, context=context.get(entry.recording, "")) for entry in wanted], chains


def batches_of(due: Sequence[Entry], chains: Sequence[Chain], opener: Opener, reach: Reach) -> Iterator[Batch]:
    entries = {entry.recording: entry for entry in due}
    alone = [[Link(entry)] for entry in due if not entry.spans]
    for chain in (*chains, *alone):
        for scored, read in batches(chain, entries, reach):
            names = [link.entry.recording for link in read]
            listed = {name: opener.listed[name] for name in names if name in opener.listed}
            links = [replace(link, entry=entries[link.entry.recording]) for link in scored]
            yield Batch(links, read, replace(opener, listed=listed))
