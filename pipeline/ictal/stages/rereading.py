"""Checking catalog entries whose own files have not changed, but whose reading may have.

An earlier release may have read other labels or times, and recorded no faults. And a patient's other files may have
changed, from which a seizure runs into this one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ictal.config import Config
from ictal.corpus import Signal, open_signal
from ictal.corpus.formats import suffix
from ictal.corpus.identity import Checksum
from ictal.corpus.signals.faults import GAP, TOO_SHORT
from ictal.corpus.signals.quality import faults_of
from ictal.corpus.signals.vendors.persyst import is_plain, read_layout
from ictal.errors import BadRecording
from ictal.features import highest_hz
from ictal.outputs.catalog import READING, Entry, describe_timing, why_due
from ictal.progress import log
from ictal.stages.sweep import PlannedFile
from ictal.storage import concurrently, fingerprint

WITH_FAULTS = 3  # the first `READING` that recorded them
OWN_PERSYST = 4  # before it, a `.lay` file's channels and header length were not heeded


def reread(
    known: dict[str, Entry], planned: Sequence[PlannedFile], config: Config
) -> tuple[dict[str, Entry], list[PlannedFile]]:
    """The entries, with those that are still valid marked as current; and the plan, with the others due.

    Features that would come out the same are kept, so that no model has to be trained on them again.
    """

    def opened(file: PlannedFile) -> Signal:
        return open_signal(file.source, config.channels, config.source, highest_hz(config))

    def confirmed(file: PlannedFile) -> Entry | None:
        entry = known[file.wanted.recording]
        if entry.skipped:
            return None
        try:
            checksum = Checksum(file.source)
            signal = opened(replace(file, source=checksum.recording))
            if not _reads_as(signal, entry) or (entry.reading < OWN_PERSYST and _misread_samples(signal)):
                return None
            if entry.reading < WITH_FAULTS:
                entry = replace(entry, faults=faults_of(signal, config.features.window_s))
                if any(fault.cause not in (GAP, TOO_SHORT) for fault in entry.faults):  # these never had windows
                    return None
            entry = entry if entry.checksum else entry.with_checksum(checksum)
        except BadRecording:
            return None
        corrected_in = (entry.corrected_in or entry.reading) * entry.corrected
        entry = replace(entry, reading=READING, corrected_in=corrected_in, started=describe_timing(signal)["started"])
        return _confirmed(entry, file, signal.warnings)

    if old := _old(known, planned):
        log.info("checking %d recordings that an earlier ictal read", len(old))
    known = known | {entry.recording: entry for entry in concurrently(confirmed, old, threads=2) if entry}
    return relabel(known, read_again(known, planned), opened)


def read_again(known: dict[str, Entry], planned: Sequence[PlannedFile]) -> list[PlannedFile]:
    """The plan, in which every recording that an earlier release read is due."""
    old = {file.wanted.recording for file in _old(known, planned)}
    return [
        replace(file, wanted=replace(file.wanted, corrected=True)) if file.wanted.recording in old else file
        for file in planned
    ]


def relabel(
    known: dict[str, Entry], planned: Sequence[PlannedFile], opened: Callable[[PlannedFile], Signal]
) -> tuple[dict[str, Entry], list[PlannedFile]]:
    """As `reread`, for the recordings whose labels may depend on other files that have changed."""

    def confirmed(file: PlannedFile) -> Entry | None:
        entry = known[file.wanted.recording]
        if entry.seizures is None and not (entry.skipped or entry.label_error or entry.warnings or file.source.twins):
            return _confirmed(entry, file, ())  # other recordings' seizures do not make it a labelled one
        try:
            signal = opened(file)
        except BadRecording as error:
            return _confirmed(entry, file, ()) if entry.skipped == str(error) else None
        return None if entry.skipped or signal.seizures != entry.intervals else _confirmed(entry, file, signal.warnings)

    stale = [file for file, entry in _current(known, planned) if entry.label_sources != file.wanted.label_sources]
    kept = {entry.recording: entry for entry in concurrently(confirmed, stale, threads=2) if entry}
    changed = {file.wanted.recording for file in stale} - kept.keys()
    return known | kept, [
        replace(file, wanted=replace(file.wanted, relabelled=fingerprint(file.wanted.label_sources)))
        if file.wanted.recording in changed
        else file
        for file in planned
    ]


def _confirmed(entry: Entry, file: PlannedFile, warnings: Sequence[str]) -> Entry:
    new = [warning for warning in warnings if warning not in entry.warnings]
    return replace(entry, label_sources=file.wanted.label_sources, warnings=[*entry.warnings, *new])


def _reads_as(signal: Signal, entry: Entry) -> bool:
    timing = describe_timing(signal)
    now = signal.seizures, signal.missing_channels, timing["duration_s"], timing["spans"]
    return now == (entry.intervals, tuple(entry.missing_channels), entry.duration_s, [*map(tuple, entry.spans)])


def _misread_samples(signal: Signal) -> bool:
    return suffix(signal.recording.key) == ".lay" and not is_plain(read_layout(signal.recording, None))


def _current(known: dict[str, Entry], planned: Sequence[PlannedFile]) -> list[tuple[PlannedFile, Entry]]:
    """Those that are not due for another reason."""
    pairs = ((file, known.get(file.wanted.recording)) for file in planned)
    return [(file, entry) for file, entry in pairs if entry and not why_due(file.wanted, entry)]


def _old(known: dict[str, Entry], planned: Sequence[PlannedFile]) -> list[PlannedFile]:
    return [file for file, entry in _current(known, planned) if entry.reading < READING]
