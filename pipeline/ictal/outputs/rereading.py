"""What an earlier release read is opened once more, and made again only if it now reads otherwise."""

from collections.abc import Sequence
from dataclasses import replace

from ictal.config import Config
from ictal.corpus import open_signal
from ictal.errors import BadRecording
from ictal.features import highest_hz
from ictal.outputs.catalog import READING, Entry, why_due
from ictal.outputs.sweep import PlannedFile
from ictal.storage import concurrently


def reread(
    known: dict[str, Entry], planned: Sequence[PlannedFile], config: Config
) -> tuple[dict[str, Entry], list[PlannedFile]]:
    """The catalog's entries, with those that still hold marked so; and the plan, with the others due."""

    def holds(each: PlannedFile) -> bool:
        entry = known[each.wanted.recording]
        try:
            signal = open_signal(each.source, config.channels, config.source, highest_hz(config))
        except BadRecording:
            return False
        same = (signal.seizures, signal.missing_channels) == (entry.intervals, tuple(entry.missing_channels))
        return same and not entry.skipped

    old = [
        each
        for each in planned
        if (entry := known.get(each.wanted.recording))
        and entry.reading < READING
        and not why_due(each.wanted, entry, True)
    ]
    verdicts = {each.wanted.recording: own for each, own in zip(old, concurrently(holds, old, threads=4), strict=True)}
    # A corrected entry's fingerprint has its reading in it, and must go on matching its file.
    confirmed = {
        name: replace(known[name], reading=READING)
        for name, own in verdicts.items()
        if own and not known[name].corrected
    }
    return known | confirmed, [
        each
        if verdicts.get(each.wanted.recording, True)
        else replace(each, wanted=replace(each.wanted, corrected=True))
        for each in planned
    ]
