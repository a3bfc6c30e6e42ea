"""Counting the seizures found and the false alarms, wherever a threshold is chosen or a curve is drawn.

It gives the counts of `timescoring`, which makes the published figures, but is fast enough to try many rules: it puts
all recordings on one time axis, and uses intervals in place of masks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ictal.scoring.szcore import AFTER_S, BEFORE_S, MERGE_S, SPLIT_S, merged_seizures
from ictal.scoring.tracks import (
    SLACK_S,
    EventRule,
    Track,
    groups,
    read_seconds,
    rounded,
    smooth,
    stretches,
    whole_seconds,
)

Spans = tuple[np.ndarray, np.ndarray]  # starts and ends
# SzCORE counts five minutes of alarm as one false alarm, or none beside a seizure, so "always" would score well.
MOST_BACKGROUND_IN_ALARM = 0.25


@dataclass(frozen=True)
class Counts:
    found: np.ndarray  # SzCORE's count, for each patient
    false_alarms: np.ndarray  # for each patient
    # For each labelled seizure, whether a flagged window overlaps it. This is stricter than `found`, whose tolerance
    # and merging can credit one alarm with a cluster of seizures.
    overlapped: np.ndarray
    selective: bool  # the events cover at most `MOST_BACKGROUND_IN_ALARM` of the background


def _split(start: np.ndarray, end: np.ndarray) -> Spans:
    """Cut into parts of at most `SPLIT_S`."""
    parts = -((start - end) // SPLIT_S)
    nth = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    first = np.repeat(start, parts) + nth * SPLIT_S
    return first, np.minimum(first + SPLIT_S, np.repeat(end, parts))


def _overlapped(spans: Spans, by: Spans) -> np.ndarray:
    """Whether each span overlaps one of `by`, whose starts and ends are both sorted."""
    return by[0].searchsorted(spans[1]) > by[1].searchsorted(spans[0], "right")


class Counter:
    """Takes labelled tracks, at least one. `seizures` and the `days` that were read are by patient, in sorted order.

    If the labels cover only part of the time, `clear` says for each window whether it is known to be background.
    False alarms are then formed from those windows alone.
    """

    def __init__(self, tracks: Sequence[Track], merge_s: float, clear: np.ndarray | None = None) -> None:
        self.tracks, self.merge_s, self._clear = tracks, merge_s, clear
        seconds = np.array([whole_seconds(track.duration_s) for track in tracks])
        self._offset = np.cumsum(seconds + MERGE_S) - seconds - MERGE_S  # too far apart for the scorer to merge
        self._patient = np.unique([track.patient for track in tracks], return_inverse=True)[1]
        self.days = np.bincount(self._patient, [read_seconds(track) for track in tracks]) / 86400

        sizes = [len(track.score) for track in tracks]
        first_rows = np.cumsum(sizes) - sizes
        self._start_s = np.concatenate([track.start_s for track in tracks])
        self._end_s = np.concatenate([track.end_s for track in tracks])
        self._start, self._end = np.hstack([rounded(track) for track in tracks]) + np.repeat(self._offset, sizes)
        self._stretch = np.concatenate([stretches(track) for track in tracks]) + np.repeat(first_rows, sizes)
        rows = [
            (row + track.end_s.searchsorted(onset, "right"), row + track.start_s.searchsorted(end))
            for track, row in zip(tracks, first_rows, strict=True)
            for onset, end in track.seizures or ()
        ]
        self._seizure_rows = np.array(rows, np.int64).reshape(-1, 2).T  # the range of windows that overlap each

        labels = [np.reshape(merged_seizures(track), (-1, 2)) for track in tracks]
        whole = np.concatenate([part + at for part, at in zip(labels, self._offset, strict=True)]).astype(np.int64)

        def with_tolerance(start: np.ndarray, end: np.ndarray) -> Spans:
            track = self._track(start)
            first = self._offset[track]
            return np.maximum(start - BEFORE_S, first), np.minimum(end + AFTER_S, first + seconds[track])

        self._targets = with_tolerance(*_split(*whole.T))
        self.seizures = self._by_patient(self._targets[0])
        # The cumulative seconds within a seizure's tolerance, as a piecewise linear function of time.
        start, end = with_tolerance(*whole.T)
        so_far = np.cumsum(end - start)
        self._knots = np.append(0, np.column_stack([start, end]))
        self._tolerated_s = np.append(0, np.column_stack([so_far - (end - start), so_far]))
        first, last = groups(np.arange(len(self._start)), np.diff(self._stretch) == 0)
        self._background_s = self._seconds_outside_tolerance(self._start[first], self._end[last])

    def _track(self, time: np.ndarray) -> np.ndarray:
        return self._offset.searchsorted(time, "right") - 1

    def _by_patient(self, time: np.ndarray) -> np.ndarray:
        return np.bincount(self._patient[self._track(time)], minlength=len(self.days))

    def _seconds_outside_tolerance(self, start: np.ndarray, end: np.ndarray) -> float:
        before, after = (np.interp(time, self._knots, self._tolerated_s) for time in (start, end))
        return float(np.sum(end - start - (after - before)))

    def smoothed(self, windows: int) -> np.ndarray:
        return np.concatenate([smooth(track, windows) for track in self.tracks])

    def peaks(self, score: np.ndarray) -> np.ndarray:
        """The highest score within each seizure's tolerance. A threshold above it misses that seizure."""
        first, stop = self._end.searchsorted(self._targets[0], "right"), self._start.searchsorted(self._targets[1])
        return np.array([score[a:b].max() for a, b in zip(first, stop, strict=True) if a < b])

    def background(self, score: np.ndarray) -> np.ndarray:
        """The scores of the windows that can raise a false alarm."""
        return score[~_overlapped((self._start, self._end), self._targets) if self._clear is None else self._clear]

    def count(self, rule: EventRule) -> Counts:
        return next(self.sweep(self.smoothed(rule.smooth_windows), [rule.threshold], [rule.min_duration_s]))[0]

    def sweep(
        self, score: np.ndarray, rising: np.ndarray | Sequence[float], durations_s: Sequence[float]
    ) -> Iterator[list[Counts]]:
        """For each of the rising thresholds, the counts at each minimum duration."""
        above = np.arange(len(score))
        place = above + self._stretch
        for threshold in rising:
            keep = score >= threshold
            above, score, place = above[keep], score[keep], place[keep]
            first, last = groups(above, np.diff(place) == 1)
            length = self._end_s[last] - self._start_s[first]
            lasting = (length >= least - SLACK_S for least in durations_s)
            yield [self._count(first[kept], last[kept]) for kept in lasting]

    def _count(self, first: np.ndarray, last: np.ndarray) -> Counts:
        """`first` and `last` are the rows at the ends of each run of flagged windows."""
        events = self._events(first, last, self.merge_s, MERGE_S)
        if self._clear is None:
            alarms = _split(*events)
            false_starts = alarms[0][~_overlapped(alarms, self._targets)]
        else:  # without the other windows, so that one endless alarm does not count as a seizure's detection
            rows = np.flatnonzero(self._clear)
            rows = rows[_overlapped((rows, rows + 1), (first, last + 1))]
            false_starts = _split(*self._events(rows, rows, MERGE_S, -np.inf))[0]
        low, high = self._seizure_rows
        return Counts(
            self._by_patient(self._targets[0][_overlapped(self._targets, events)]),
            self._by_patient(false_starts),
            _overlapped((low, high), (first, last + 1)) & (low < high),
            self._seconds_outside_tolerance(*events) <= MOST_BACKGROUND_IN_ALARM * self._background_s,
        )

    def _events(self, first: np.ndarray, last: np.ndarray, merge_s: float, across_gaps_s: float) -> Spans:
        """Runs merge if closer than `across_gaps_s`, or if closer than `merge_s` with no unread time between them."""
        start, end = self._start[first], self._end[last]
        pause = start[1:] - end[:-1]
        joined = pause < across_gaps_s
        if merge_s > across_gaps_s:
            joined |= (pause < merge_s) & (np.diff(self._stretch[first]) == 0)
        opening, closing = groups(np.arange(len(start)), joined)
        return start[opening], end[closing]
