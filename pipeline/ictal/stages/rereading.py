"""Updating catalog entries from an earlier release, which may have read other labels and recorded no faults."""

from collections.abc import Sequence
from dataclasses import replace

from ictal.config import Config
from ictal.corpus import open_signal
from ictal.corpus.identity import Checksum
from ictal.corpus.signals.faults import GAP, TOO_SHORT
from ictal.corpus.signals.quality import faults_of
from ictal.errors import BadRecording
from ictal.features import highest_hz
from ictal.outputs.catalog import READING, Entry, why_due
from ictal.progress import log
from ictal.stages.sweep import PlannedFile
from ictal.storage import concurrently


def reread(
    known: dict[str, Entry], planned: Sequence[PlannedFile], config: Config
) -> tuple[dict[str, Entry], list[PlannedFile]]:
    """The entries, with those that are still valid marked as current; and the plan, with the others due.

    Features that would come out the same are kept, so that no model has to be trained on them again.
    """

    def confirmed(file: PlannedFile) -> Entry | None:
        entry = known[file.wanted.recording]
        if entry.skipped or entry.corrected:  # a corrected entry's fingerprint includes READING
            return None
        try:
            checksum = Checksum(file.source)
            signal = open_signal(checksum.recording, config.channels, config.source, highest_hz(config))
            if (signal.seizures, signal.missing_channels) != (entry.intervals, tuple(entry.missing_channels)):
                return None
            faults = faults_of(signal, config.features.window_s)
            entry = entry.with_checksum(checksum)
        except BadRecording:
            return None
        same = all(fault.cause in (GAP, TOO_SHORT) for fault in faults)  # these never had windows
        return replace(entry, reading=READING, faults=faults) if same else None

    if old := _old(known, planned):
        log.info("checking the signal quality of %d recordings that an earlier ictal read", len(old))
    kept = {entry.recording: entry for entry in concurrently(confirmed, old, threads=2) if entry}
    return known | kept, read_again(known | kept, planned)


def read_again(known: dict[str, Entry], planned: Sequence[PlannedFile]) -> list[PlannedFile]:
    """The plan, in which every recording that an earlier release read is due."""
    old = {file.wanted.recording for file in _old(known, planned)}
    return [
        replace(file, wanted=replace(file.wanted, corrected=True)) if file.wanted.recording in old else file
        for file in planned
    ]


def _old(known: dict[str, Entry], planned: Sequence[PlannedFile]) -> list[PlannedFile]:
    return [
        file
        for file in planned
        if (entry := known.get(file.wanted.recording)) and entry.reading < READING and not why_due(file.wanted, entry)
    ]
