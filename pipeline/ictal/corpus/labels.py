"""Seizure times as label files give them, and the checks that they pass whatever the layout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ictal.errors import BadRecording

OVERRUN_S = 5.0  # rounding, or a dropped last record; more is a typing error

Intervals = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Mark:
    start_s: float
    end_s: float
    where: str  # such as "seizures.csv line 3"

    def __post_init__(self) -> None:
        if self.start_s < 0:
            raise self.refusal("starts before the recording does")
        if self.end_s <= self.start_s:
            raise self.refusal("ends before it starts" if self.end_s < self.start_s else "has no length")

    def __str__(self) -> str:
        return f"{self.where}: the seizure at {self.start_s:.10g}-{self.end_s:.10g} s"

    def refusal(self, cause: str) -> BadRecording:
        return BadRecording(f"{self} {cause}; correct its times")


@dataclass
class Labels:
    """What one layout says of one recording. No marks means no seizure; None means unlabelled."""

    marks: list[Mark] | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    patient: str | None = None
    clock_s: int | None = None

    def add(self, mark: Mark) -> None:
        if self.marks is None:
            self.marks = []
        self.marks.append(mark)

    def fail(self, cause: object) -> None:
        self.error = self.error or str(cause)


@dataclass
class Findings:
    """What one layout says of a corpus: labels by path, for the recordings that it recognises as its own."""

    labels: dict[str, Labels] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    suspects: set[str] = field(default_factory=set)  # recordings that an unattributed seizure may belong to


def merged(marks: Iterable[Mark], duration_s: float = float("inf")) -> Intervals:
    intervals: list[tuple[float, float]] = []
    for start, end in sorted((float(mark.start_s), float(min(mark.end_s, duration_s))) for mark in marks):
        if intervals and start <= intervals[-1][1]:
            intervals[-1] = (intervals[-1][0], max(end, intervals[-1][1]))
        else:
            intervals.append((start, end))
    return tuple(intervals)


def within(marks: Sequence[Mark], duration_s: float) -> tuple[Intervals, list[str]]:
    """The seizures of a recording this long, and warnings about any that had to be clipped."""
    end = f"the recording's end at {duration_s:.10g} s"
    for mark in marks:
        if mark.start_s >= duration_s or mark.end_s > duration_s + OVERRUN_S:
            raise mark.refusal(f"runs {mark.end_s - duration_s:.10g} s past {end}")
    clipped = [f"{mark} is clipped to {end}" for mark in marks if mark.end_s > duration_s + 0.01]
    return merged(marks, duration_s), clipped
