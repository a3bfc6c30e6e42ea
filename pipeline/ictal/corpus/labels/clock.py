"""Converting seizure times that are given as times of day, using the start time in the recording's header."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from ictal.config.source import Times
from ictal.corpus.labels.seizures import DAY, OVERRUN_S, Labels, Seizure, overruns

BLANKED = (date(1985, 1, 1), date(2000, 1, 1))  # the dates that anonymisers write


@dataclass(frozen=True)
class Timing:
    """When a recording starts, and how long it lasts."""

    started: datetime | None
    clock_s: float | None  # the start as a time of day, which is known even if the date is anonymised
    duration_s: float


def placed(marks: Sequence[Seizure], timing: Timing, times: Times) -> Labels:
    """The seizures in seconds from the first sample. All `h:mm:ss` times of a recording are read in the same way."""
    ambiguous, warnings = [mark for mark in marks if mark.clock == "maybe"], []
    by_clock = times == "clock" or (times == "auto" and any(mark.clock == "yes" for mark in marks))
    if ambiguous and times == "auto" and not by_clock and timing.clock_s and all(_fits(m, timing) for m in ambiguous):
        by_clock = any(overruns(mark, timing.duration_s) for mark in ambiguous)
        warnings = [
            "its h:mm:ss fits only as a time of day by the header's clock, and is read so; source.times=clock says so"
            if by_clock
            else "its h:mm:ss fits both as time from the start, which is taken, and as a time of day by the header's "
            "clock; say which with source.times=offset or source.times=clock"
        ]
    seizures = []
    for mark in marks:
        if mark.clock == "no" or (mark.clock == "maybe" and not by_clock):
            seizures.append(Seizure(mark.start_s, mark.end_s, mark.where))
            continue
        if timing.clock_s is None:
            return Labels(warnings=[f"{mark.where} is a time of day, but the header has no clock; so it is unlabelled"])
        fits = _fits(mark, timing)
        if len(fits) > 1:
            fix = "add its date, or give seconds from the start"
            return Labels(
                warnings=[f"{mark.where}: that time of day comes {len(fits)} times, so it is unlabelled; {fix}"]
            )
        if not fits:
            began = timing.started or f"{timing.clock_s // 3600:02.0f}:{timing.clock_s // 60 % 60:02.0f}"
            raise mark.error(f"after midnight lies outside the {timing.duration_s:g} s that begin at {began}")
        if mark.dates and not _dated(timing):
            warnings = ["the header's date is blanked, so its seizures are placed by the time of day alone"]
        seizures += fits
    return Labels(seizures, warnings)


def _dated(timing: Timing) -> bool:
    return timing.started is not None and timing.started.date() not in BLANKED


def _fits(mark: Seizure, timing: Timing) -> list[Seizure]:
    """The seizure's position on each day of the recording where it fits."""
    assert timing.clock_s is not None
    days = set(range(-1, int(timing.duration_s // DAY) + 2)) if mark.start_s < 2 * DAY else set()
    if mark.dates and timing.started:
        stated = days & {(day - timing.started.date()).days for day in mark.dates}
        days = stated if stated or _dated(timing) else days
    shifts = (day * DAY - timing.clock_s for day in sorted(days))
    moved = [(round(mark.start_s + shift, 6), round(mark.end_s + shift, 6)) for shift in shifts]
    inside = [Seizure(max(start, 0), end, mark.where) for start, end in moved if start >= -OVERRUN_S and end > 0]
    return [fit for fit in inside if not overruns(fit, timing.duration_s)]


def recounted(marks: Sequence[Seizure], start_s: int, end_s: int | None, timing: Timing) -> Labels:
    """For times counted from a seizure list's start time. If the header's differs, the list's end time decides."""

    def apart(a: float, b: float) -> float:
        return abs((a - b + DAY / 2) % DAY - DAY / 2)

    if timing.clock_s is None or (gap := apart(start_s, timing.clock_s)) <= 1:
        return Labels(list(marks))
    differ = f"the seizure list's registration start and the header's start time are {gap:g} s apart"
    if end_s is not None:
        listed, header = (apart(origin + timing.duration_s, end_s) for origin in (start_s, timing.clock_s))
        if header <= OVERRUN_S < listed:
            starts = [(mark.start_s + start_s - timing.clock_s) % DAY for mark in marks]
            moved = [Seizure(at, at + m.end_s - m.start_s, m.where) for at, m in zip(starts, marks, strict=True)]
            return Labels(moved, [f"{differ}; seizures are counted from the header's, which fits the list's end time"])
    return Labels(
        list(marks), [f"{differ}; seizures are counted from the list's, so correct it if the header is right"]
    )
