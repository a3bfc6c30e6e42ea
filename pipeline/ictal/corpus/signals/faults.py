"""The intervals of a recording that are not usable EEG, by electrode and cause."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ictal.config import RATE
from ictal.corpus.recording import Span
from ictal.intervals import Interval, Intervals, union

ALL = "all"  # in place of an electrode: too few channels are good, so the time is not read
# If several causes apply, the first is reported.
CAUSES = ("missing samples", "calibration", "impedance test", "rails", "flat", "unplugged", "loose")
GAP, TOO_SHORT = "gap", "too short"
LEAST_GAP_S = 0.01  # a smaller one is a rounding error in the file's times


class Fault(NamedTuple):
    """Times are seconds from the recording's start."""

    electrode: str  # a 10-20 name, a pair, or `ALL`
    start_s: float
    end_s: float
    cause: str


def merged_faults(faults: Iterable[Fault]) -> tuple[Fault, ...]:
    """In time order, with those of one electrode and cause joined where they touch or overlap."""
    times: dict[tuple[str, str], list[Interval]] = {}
    for fault in faults:
        times.setdefault((fault.electrode, fault.cause), []).append((fault.start_s, fault.end_s))
    merged = (Fault(electrode, *time, cause) for electrode, cause in times for time in union(times[electrode, cause]))
    return tuple(sorted(merged, key=lambda fault: (fault.start_s, fault.electrode != ALL, fault)))


def unread_intervals(faults: Iterable[Fault]) -> Intervals:
    """The time that is not read, whatever the cause."""
    return union((fault.start_s, fault.end_s) for fault in faults if fault.electrode == ALL)


def overlapping(start_s: np.ndarray, end_s: np.ndarray, intervals: Intervals) -> np.ndarray:
    """Whether each window overlaps one of the intervals, which are in order and apart."""
    starts, ends = np.array(intervals).reshape(-1, 2).T
    slack = 0.5 / RATE  # under one sample, and above the rounding error of times
    return np.searchsorted(starts, end_s - slack) > np.searchsorted(ends, start_s + slack)


def span_faults(spans: Sequence[Span], window_s: float = 0) -> list[Fault]:
    """The gaps between a recording's spans, and the spans that hold no whole window."""
    faults, before_s = [], 0.0
    for span in spans:
        end_s = span.start_s + span.samples / RATE
        if span.start_s - before_s >= LEAST_GAP_S:
            faults.append(Fault(ALL, before_s, float(span.start_s), GAP))
        if 0 < span.samples < window_s * RATE:
            faults.append(Fault(ALL, float(span.start_s), end_s, TOO_SHORT))
        before_s = end_s
    return faults
