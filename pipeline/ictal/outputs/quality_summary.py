"""How much of each patient's time was read, and why the rest was not. The figures are plain data, for JSON."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from ictal.corpus.signals.faults import ALL
from ictal.outputs.catalog import Entry

Summary = dict[str, Any]


def quality_summary(entries: Iterable[Entry]) -> Summary:
    """The seconds of all recordings that were not skipped, and `patients`: those with a fault or rhythmic time."""
    usable, by_patient = [entry for entry in entries if not entry.skipped], defaultdict(list)
    for entry in usable:
        by_patient[entry.patient].append(entry)
    patients = {
        patient: _totals(recordings) | _causes(recordings)
        for patient, recordings in sorted(by_patient.items())
        if any(entry.faults or entry.rhythmic for entry in recordings)
    }
    return _totals(usable) | {"patients": patients}


def fault_rows(entry: Entry) -> list[dict[str, Any]]:
    return [fault._asdict() for fault in entry.faults]


def _totals(entries: Sequence[Entry]) -> Summary:
    return {
        "read_s": float(sum(entry.read_s for entry in entries)),
        "unread_s": float(sum(entry.unread_s for entry in entries)),
        "rhythmic_s": float(sum(end_s - start_s for entry in entries for start_s, end_s in entry.rhythmic)),
    }


def _causes(entries: Sequence[Entry]) -> Summary:
    """`unread` has the seconds of each cause, and `masked` has those for each electrode. The longest come first."""
    seconds: dict[str, Counter[str]] = defaultdict(Counter)
    for entry in entries:
        for fault in entry.faults:
            seconds[fault.electrode].update({fault.cause: fault.end_s - fault.start_s})
    longest_first = sorted(seconds, key=lambda electrode: (-seconds[electrode].total(), electrode))
    masked = {electrode: dict(seconds[electrode].most_common()) for electrode in longest_first}
    return {"unread": masked.pop(ALL, {}), "masked": masked}
