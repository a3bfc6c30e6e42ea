"""Seizure times as label files give them, and the checks that apply to every layout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from ictal.errors import BadRecording
from ictal.intervals import Intervals, union

OVERRUN_S = 5.0  # allowed past the end, for rounding or a dropped last record; more is a typing error
POINT_S = 0.1  # one sample, at the lowest rate that is read
SHORT_S = 1.0
DAY = 86400
_SERIAL_DAYS, _UNIX_S = (25_000, 75_000), 3e8  # how spreadsheets and programs count dates from about 1970 on


@dataclass(frozen=True)
class Seizure:
    start_s: float
    end_s: float
    where: str  # such as "seizures.csv line 3"
    clock: Literal["no", "maybe", "yes"] = "no"  # whether the times count from midnight
    dates: tuple[date, ...] = ()  # every possible interpretation of the start's date, if it has one
    movable: bool = False  # an event or a time of day, which may lie in an earlier or a later file

    def __post_init__(self) -> None:
        if self.start_s < 0 and not self.movable:
            raise self.error("starts before the recording does")
        if self.end_s <= self.start_s:
            raise self.error("ends before it starts" if self.end_s < self.start_s else "has no length")

    def __str__(self) -> str:
        return f"{self.where}: the seizure at {self.start_s:.10g}-{self.end_s:.10g} s"

    def error(self, cause: str) -> BadRecording:
        return BadRecording(f"{self} {cause}; correct its times")


@dataclass
class Labels:
    """One recording's labels in one layout. `marks` is empty if it has no seizure, and None if it is unlabelled."""

    marks: list[Seizure] | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    patient: str | None = None
    clock_s: int | None = None
    end_clock_s: int | None = None
    withheld: bool = False  # it is stated to be unlabelled, so no other layout's labels are used

    def add(self, mark: Seizure) -> None:
        if self.marks is None:
            self.marks = []
        self.marks.append(mark)

    def fail(self, cause: object) -> None:
        self.error = self.error or str(cause)


@dataclass
class Findings:
    """The result of reading a corpus in one layout: labels by path, for the recordings that the layout recognises."""

    labels: dict[str, Labels] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    suspects: set[str] = field(default_factory=set)  # recordings that an unattributed seizure may belong to
    unused: dict[str, str] = field(default_factory=dict)  # known label files that are not needed, with the reason


def merged(marks: Iterable[Seizure], duration_s: float = float("inf")) -> Intervals:
    return union((float(mark.start_s), float(min(mark.end_s, duration_s))) for mark in marks)


def overruns(mark: Seizure, duration_s: float) -> bool:
    return mark.start_s >= duration_s or mark.end_s > duration_s + OVERRUN_S


def within(marks: Sequence[Seizure], duration_s: float) -> tuple[Intervals | None, list[str]]:
    """The seizures clipped to the recording's duration, or None if they are implausible; and any warnings."""
    end = f"the recording's end at {duration_s:.10g} s"
    for mark in marks:
        if mark.start_s < 0:
            raise mark.error("starts before the recording does")
        if overruns(mark, duration_s):
            lasts = mark.end_s - mark.start_s
            units = (("milliseconds", 1e3), ("microseconds", 1e6))
            fit = [unit for unit, size in units if mark.end_s / size <= duration_s and lasts / size >= SHORT_S]
            hint = f", as if it were in {fit[0]} or samples" if fit else ""
            if _SERIAL_DAYS[0] < mark.start_s < _SERIAL_DAYS[1] and lasts < SHORT_S:
                hint = ", as if it were a spreadsheet's date in days; format those cells as a date and time"
            elif mark.start_s > _UNIX_S and not fit:
                hint = ", as if it were a date in seconds since 1970"
            raise mark.error(f"runs {mark.end_s - duration_s:.10g} s past {end}{hint}")
    warnings = [f"{mark} is clipped to {end}" for mark in marks if mark.end_s > duration_s + 0.01]
    for start, stop in merged(marks):
        if (lasts := round(stop - start, 9)) < SHORT_S:
            first = next(mark for mark in marks if mark.start_s == start)
            warnings.append(f"{first} has a length of {lasts:.3g} s, too short to be likely; check the unit")
            if lasts <= POINT_S:
                hint = "a spreadsheet's time cells are fractions of a day unless they are formatted as times"
                return None, [f"{warnings[-1]} ({hint}). The recording is unlabelled"]
    return merged(marks, duration_s), warnings
