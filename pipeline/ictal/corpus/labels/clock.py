"""Converting seizure times that are given as times of day, using the start time in the recording's header."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

from ictal.config.source import Times
from ictal.corpus.labels.seizures import DAY, OVERRUN_S, Labels, Seizure, overruns

BLANKED = (date(1985, 1, 1), date(2000, 1, 1))  # the dates that anonymisers write


@dataclass(frozen=True)
class Pause:
    """A break in a file whose times count only the recorded samples, so that they fall behind the clock."""

    at_s: float
    length_s: float | None  # None if the file does not say


@dataclass(frozen=True)
class Timing:
    """When a recording starts, and how long it lasts."""

    started: datetime | None
    clock_s: float | None  # the start as a time of day, which is known even if the date is anonymised
    duration_s: float
    pauses: tuple[Pause, ...] = ()  # in time order

    @property
    def dated(self) -> bool:
        return self.started is not None and self.started.date() not in BLANKED

    def recorded_s(self, elapsed_s: float) -> float:
        """The time in the file, for seconds by the clock since its start. A time in a pause goes to its edge."""
        for pause in self.pauses:
            if elapsed_s > pause.at_s:
                elapsed_s = max(elapsed_s - (pause.length_s or 0), pause.at_s)
        return round(elapsed_s, 6)


def placed(marks: Sequence[Seizure], timing: Timing, times: Times) -> Labels:
    """The seizures in seconds from the first sample. All `h:mm:ss` times of a recording are read in the same way."""
    ambiguous, warnings = [mark for mark in marks if mark.clock == "maybe"], []
    by_clock = times == "clock" or (times == "auto" and any(mark.clock == "yes" for mark in marks))
    if ambiguous and times == "auto" and not by_clock and timing.clock_s and _all_fit(ambiguous, timing):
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
            seizures.append(replace(mark, clock="no"))
            continue
        if timing.clock_s is None:
            return Labels(warnings=[f"{mark.where} is a time of day, but the header has no clock; so it is unlabelled"])
        fits = _fits(mark, timing) or _fits(mark, timing, partly=True)
        unknown = [pause.at_s for pause in timing.pauses if pause.length_s is None]
        if unknown and not (fits and fits[0].end_s <= unknown[0]):
            cause = f"the recording has a break of unknown length at {unknown[0]:g} s"
            fix = "give seconds of recorded signal"
            return Labels(warnings=[f"{mark.where} is a time of day, but {cause}; so it is unlabelled; {fix}"])
        if len(fits) > 1:
            fix = "add its date, or give seconds from the start"
            return Labels(
                warnings=[f"{mark.where}: that time of day comes {len(fits)} times, so it is unlabelled; {fix}"]
            )
        if not fits:
            began = timing.started or f"{timing.clock_s // 3600:02.0f}:{timing.clock_s // 60 % 60:02.0f}"
            paused = ", or in a pause" * bool(timing.pauses)
            raise mark.error(f"after midnight lies outside the {timing.duration_s:g} s that begin at {began}{paused}")
        if fits[0].start_s <= 1 and abs(fits[0].end_s - timing.duration_s) <= 1:
            warnings.append(f"{mark.where} covers the whole recording; check that those are the seizure's times")
        if mark.dates and not timing.dated:
            warnings.append("the header's date is blanked, so its seizures are placed by the time of day alone")
        seizures += fits
    return Labels(seizures, list(dict.fromkeys(warnings)))


def _all_fit(marks: Sequence[Seizure], timing: Timing) -> bool:
    """Whether all fit as times of day. To fit in part is enough for one that cannot count from the first sample."""
    return all(_fits(mark, timing, partly=mark.start_s >= timing.duration_s) for mark in marks)


def lies_in(mark: Seizure, timing: Timing) -> bool:
    """Whether some of a seizure that is given by the clock falls in the recording."""
    return timing.clock_s is not None and bool(_fits(mark, timing, partly=True))


def _fits(mark: Seizure, timing: Timing, partly: bool = False) -> list[Seizure]:
    """The seizure's position on each day of the recording where all of it fits; with `partly`, some of it."""
    assert timing.clock_s is not None
    elapsed_s = timing.duration_s + sum(pause.length_s or 0 for pause in timing.pauses)
    days = set(range(-1, int(elapsed_s // DAY) + 2)) if mark.start_s < 2 * DAY else set()
    if mark.dates and timing.started:
        stated = days & {(day - timing.started.date()).days for day in mark.dates}
        days = stated if stated or timing.dated else days
    fits = []
    for shift in (day * DAY - timing.clock_s for day in sorted(days)):
        start_s, end_s = timing.recorded_s(mark.start_s + shift), timing.recorded_s(mark.end_s + shift)
        if end_s > max(start_s, 0) and start_s < timing.duration_s:
            fits.append(Seizure(0 if -OVERRUN_S <= start_s < 0 else start_s, end_s, mark.where, movable=True))
    return [fit for fit in fits if partly or (fit.start_s >= 0 and not overruns(fit, timing.duration_s))]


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
