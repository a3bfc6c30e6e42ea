"""Intervals of time, as (start, end) in seconds. The end is not part of an interval."""

from collections.abc import Iterable

Interval = tuple[float, float]
Intervals = tuple[Interval, ...]


def union(intervals: Iterable[Interval], closer_than_s: float = 0) -> Intervals:
    """Sorted, and joined where they overlap, touch, or are less than `closer_than_s` apart."""
    joined: list[Interval] = []
    for start, end in sorted(intervals):
        if joined and (start <= joined[-1][1] or start - joined[-1][1] < closer_than_s):
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return tuple(joined)


def overlaps(interval: Interval, others: Iterable[Interval]) -> bool:
    return any(interval[0] < end and interval[1] > start for start, end in others)


def difference(interval: Interval, others: Iterable[Interval]) -> list[Interval]:
    """The parts of `interval` that none of the others covers."""
    parts, (at, stop) = [], interval
    for start, end in union(others):
        parts.append((at, min(start, stop)))
        at = max(at, end)
    return [(start, end) for start, end in (*parts, (at, stop)) if end > start]


def clipped(intervals: Iterable[Interval], limits: Interval) -> Intervals:
    """The parts of the intervals that lie within the limits, counted from the first limit."""
    low, high = limits
    parts = ((round(max(start, low) - low, 9), round(min(end, high) - low, 9)) for start, end in intervals)
    return tuple((start, end) for start, end in parts if end > start)
