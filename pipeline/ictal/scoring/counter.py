"""SzCORE's counts for many rules in a row: all recordings on one timeline, and intervals in place of masks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ictal.scoring.szcore import AFTER_S, BEFORE_S, MERGE_S, SPLIT_S, merged_seizures
from ictal.scoring.tracks import SLACK_S, Track, groups, read_seconds, rounded, smooth, stretches, whole_seconds

Spans = tuple[np.ndarray, np.ndarray]  # starts and ends, both rising


@dataclass(frozen=True)
class Counts:
    found: np.ndarray  # for each patient
    false_alarms: np.ndarray
    alarm_s: float  # time in events, outside every seizure's tolerance


def _split(start: np.ndarray, end: np.ndarray) -> Spans:
    pieces = -((start - end) // SPLIT_S)
    nth = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    first = np.repeat(start, pieces) + nth * SPLIT_S
    return first, np.minimum(first + SPLIT_S, np.repeat(end, pieces))


def _touched(spans: Spans, by: Spans) -> np.ndarray:
    return by[0].searchsorted(spans[1]) > by[1].searchsorted(spans[0], "right")


class Counter:
    """Takes labelled tracks, at least one. `seizures` and the `days` that were read are by patient, in sorted order."""

    def __init__(self, tracks: Sequence[Track], merge_s: float) -> None:
        self.tracks, self.merge_s = tracks, merge_s
        seconds = np.array([whole_seconds(track.duration_s) for track in tracks])
        self._offset = np.cumsum(seconds + MERGE_S) - seconds - MERGE_S  # too far apart for the scorer to merge
        self._patient = np.unique([track.patient for track in tracks], return_inverse=True)[1]
        self.days = np.bincount(self._patient, [read_seconds(track) for track in tracks]) / 86400

        sizes = [len(track.score) for track in tracks]
        self._start_s = np.concatenate([track.start_s for track in tracks])
        self._end_s = np.concatenate([track.end_s for track in tracks])
        self._start, self._end = np.hstack([rounded(track) for track in tracks]) + np.repeat(self._offset, sizes)
        self._stretch = np.concatenate([stretches(track) for track in tracks])
        self._stretch += np.repeat(np.cumsum(sizes) - sizes, sizes)

        labels = [np.reshape(merged_seizures(track), (-1, 2)) for track in tracks]
        whole = np.concatenate([part + at for part, at in zip(labels, self._offset, strict=True)]).astype(np.int64)

        def tolerated(start: np.ndarray, end: np.ndarray) -> Spans:
            track = self._track(start)
            first = self._offset[track]
            return np.maximum(start - BEFORE_S, first), np.minimum(end + AFTER_S, first + seconds[track])

        self._targets = tolerated(*_split(*whole.T))
        self.seizures = self._by_patient(self._targets[0])
        # Tolerated seconds so far, as a piecewise linear function of time.
        start, end = tolerated(*whole.T)
        so_far = np.cumsum(end - start)
        self._knots = np.append(0, np.column_stack([start, end]))
        self._tolerated_s = np.append(0, np.column_stack([so_far - (end - start), so_far]))
        first, last = groups(np.arange(len(self._start)), np.diff(self._stretch) == 0)
        self.background_s = self._outside(self._start[first], self._end[last])

    def _track(self, time: np.ndarray) -> np.ndarray:
        return self._offset.searchsorted(time, "right") - 1

    def _by_patient(self, time: np.ndarray) -> np.ndarray:
        return np.bincount(self._patient[self._track(time)], minlength=len(self.days))

    def _outside(self, start: np.ndarray, end: np.ndarray) -> float:
        before, after = (np.interp(time, self._knots, self._tolerated_s) for time in (start, end))
        return float(np.sum(end - start - (after - before)))

    def smoothed(self, windows: int) -> np.ndarray:
        return np.concatenate([smooth(track, windows) for track in self.tracks])

    def peaks(self, score: np.ndarray) -> np.ndarray:
        """The highest score within each seizure's tolerance: above it, the seizure is lost."""
        first, stop = self._end.searchsorted(self._targets[0], "right"), self._start.searchsorted(self._targets[1])
        return np.array([score[a:b].max() for a, b in zip(first, stop, strict=True) if a < b])

    def background(self, score: np.ndarray) -> np.ndarray:
        """The scores of the windows outside every seizure's tolerance."""
        return score[~_touched((self._start, self._end), self._targets)]

    def sweep(self, score: np.ndarray, rising: np.ndarray, durations_s: Sequence[float]) -> Iterator[list[Counts]]:
        """For each of the rising thresholds, the counts at each least duration."""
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
        start, end = self._start[first], self._end[last]
        pause = start[1:] - end[:-1]
        joined = pause < MERGE_S
        if self.merge_s > MERGE_S:
            joined |= (pause < self.merge_s) & (np.diff(self._stretch[first]) == 0)
        opening, closing = groups(np.arange(len(start)), joined)
        events = start[opening], end[closing]
        found = _touched(self._targets, events)
        pieces = _split(*events)
        false = ~_touched(pieces, self._targets)
        return Counts(
            self._by_patient(self._targets[0][found]), self._by_patient(pieces[0][false]), self._outside(*events)
        )
