"""The summary of unread time and masked electrodes, and its text for the terminal, the pages and the warnings."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ictal.corpus.signals.faults import ALL
from ictal.grouping import grouped
from ictal.outputs.catalog import Entry
from ictal.progress import duration, some
from ictal.results import FaultRow, PatientQuality, Seconds, SignalQuality

MASKED_SHARE = 0.1  # of a recording's read time; an electrode that is masked for less gets no warning
MOST_ELECTRODES = 6
FIRST_JUDGED = 3  # the first `READING` that looked for faults


class QualityRow(NamedTuple):
    """Each cell is text, and is empty if there is nothing to say."""

    patient: str
    read: str
    unread: str
    causes: str
    rhythmic: str
    masked: str


def quality_summary(entries: Iterable[Entry]) -> SignalQuality:
    """Totals over the recordings that were not skipped."""
    usable = [entry for entry in entries if not entry.skipped]
    by_patient = grouped((entry.patient, entry) for entry in usable)
    patients = {
        patient: _patient_quality(recordings)
        for patient, recordings in sorted(by_patient.items())
        if any(entry.faults or entry.rhythmic for entry in recordings)
    }
    return {**_totals(usable), "patients": patients}


def fault_rows(entry: Entry) -> list[FaultRow]:
    return [fault._asdict() for fault in entry.faults]


def _totals(entries: Sequence[Entry]) -> Seconds:
    return {
        "read_s": float(sum(entry.read_s for entry in entries)),
        "unread_s": float(sum(entry.unread_s for entry in entries)),
        "rhythmic_s": float(sum(end_s - start_s for entry in entries for start_s, end_s in entry.rhythmic)),
    }


def _patient_quality(entries: Sequence[Entry]) -> PatientQuality:
    seconds: dict[str, Counter[str]] = defaultdict(Counter)
    for entry in entries:
        for fault in entry.faults:
            seconds[fault.electrode].update({fault.cause: fault.end_s - fault.start_s})
    longest_first = sorted(seconds, key=lambda electrode: (-seconds[electrode].total(), electrode))
    masked = {electrode: dict[str, float](seconds[electrode].most_common()) for electrode in longest_first}
    return {**_totals(entries), "unread": masked.pop(ALL, {}), "masked": masked}


def length(seconds: float) -> str:
    return "under 1 s" if 0 < seconds < 1 else duration(seconds)


def patient_rows(summary: SignalQuality) -> list[QualityRow]:
    """The patients with the most unread time come first, and then those with the most rhythmic time."""
    ranked = sorted(summary["patients"].items(), key=lambda item: (-item[1]["unread_s"], -item[1]["rhythmic_s"]))
    return [
        QualityRow(
            patient,
            length(times["read_s"]),
            length(times["unread_s"]) if times["unread_s"] else "",
            _causes(times["unread"]),
            length(times["rhythmic_s"]) if times["rhythmic_s"] else "",
            _electrodes(times["masked"]),
        )
        for patient, times in ranked
    ]


def not_cleared(summary: SignalQuality) -> str:
    """A sentence on the time in which no detection does not mean no seizure. Empty if there is no such time."""
    parts = []
    if summary["unread_s"]:
        parts.append(f"{length(summary['unread_s'])} could not be read, and may hold seizures.")
    if summary["rhythmic_s"]:
        parts.append(
            f"The EEG is rhythmic throughout for {length(summary['rhythmic_s'])}, which a person must look at."
        )
    return " ".join(parts)


def nothing_found(summary: SignalQuality) -> str:
    """What to say when there is no detection."""
    if not (caveat := not_cleared(summary)):
        return "Nothing was found."
    if not summary["read_s"]:
        return f"Nothing was read, so nothing could be found. {caveat}"
    return f"There is no detection in the {length(summary['read_s'])} of EEG that could be read. {caveat}"


def recording_note(entry: Entry) -> str:
    """How much of one recording is unread or rhythmic throughout. Empty if none of it is."""
    notes = []
    for row in patient_rows(quality_summary([entry])):
        notes += [f"{row.unread} not read ({row.causes})"] * bool(row.unread)
        notes += [f"{row.rhythmic} rhythmic throughout"] * bool(row.rhythmic)
    return "; ".join(notes)


def unread_causes(entry: Entry, start_s: float, end_s: float) -> str:
    """Why time in this interval was not read. Empty if all of it was read."""
    touching = (fault for fault in entry.faults if fault.start_s < end_s and fault.end_s > start_s)
    return ", ".join(dict.fromkeys(fault.cause for fault in touching if fault.electrode == ALL))


def quality_warnings(entries: Iterable[Entry]) -> list[str]:
    """One warning for all unread time, and one for the electrodes that were masked for a long time."""
    usable, warnings = [entry for entry in entries if not entry.skipped], []
    summary = quality_summary(usable)
    if unread := [f"{row.patient}: {row.unread} ({row.causes})" for row in patient_rows(summary) if row.unread]:
        warnings.append(f"some time was not read, and may hold seizures: {some(unread, 3)}")
    if masked := [f"{entry.recording} ({some(names)})" for entry in usable if (names := _long_masked(entry))]:
        warnings.append(
            f"bad electrodes were masked for {MASKED_SHARE:.0%} of a recording or more, so a seizure that shows only "
            f"there can be missed: {some(masked, 3)}"
        )
    return warnings


def unjudged_warnings(entries: Iterable[Entry]) -> list[str]:
    """A warning for marks stored by a release that did not check signal quality, and so lists no faults."""
    names = [entry.recording for entry in entries if entry.reading < FIRST_JUDGED and entry.segment_rate is None]
    warning = (
        f"an earlier ictal marked {len(names)} recording(s) without judging their signal, so some of their time may "
        f"not be EEG; mark them again ({some(names, 3)})"
    )
    return [warning] if names else []


def _long_masked(entry: Entry) -> list[str]:
    seconds: dict[str, float] = {}
    for fault in entry.faults:
        if fault.electrode != ALL:
            seconds[fault.electrode] = seconds.get(fault.electrode, 0) + fault.end_s - fault.start_s
    return [electrode for electrode, masked_s in seconds.items() if masked_s >= MASKED_SHARE * entry.read_s > 0]


def _causes(seconds: Mapping[str, float]) -> str:
    """The causes, with the time of each if there are several."""
    return ", ".join(f"{cause} {length(time_s)}" if len(seconds) > 1 else cause for cause, time_s in seconds.items())


def _electrodes(masked: Mapping[str, Mapping[str, float]]) -> str:
    names = [f"{name} {length(sum(seconds.values()))} ({', '.join(seconds)})" for name, seconds in masked.items()]
    return some(names, MOST_ELECTRODES)
