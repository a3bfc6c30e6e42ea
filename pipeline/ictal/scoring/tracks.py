"""A recording's window scores, and the rule that turns them into events."""

from dataclasses import dataclass

import numpy as np

from ictal.intervals import Interval

SLACK_S = 1e-3  # under one sample, and above the rounding error of window times


@dataclass(frozen=True)
class Track:
    """The scored windows of one recording, in time order. They may overlap, leave gaps, or be none at all."""

    start_s: np.ndarray
    end_s: np.ndarray
    score: np.ndarray
    label: np.ndarray | None
    duration_s: float
    seizures: tuple[Interval, ...] | None
    patient: str
    unread: tuple[Interval, ...] = ()  # sorted and disjoint; no window overlaps them
    untested_s: float = 0  # its start, if a model was trained on that; it is part of `unread`

    @property
    def added_s(self) -> np.ndarray:
        """For each window, the seconds that no earlier window covers."""
        return np.minimum(self.end_s - self.start_s, np.diff(self.end_s, prepend=-np.inf))

    @property
    def unread_s(self) -> float:
        return sum(end_s - start_s for start_s, end_s in self.unread)


@dataclass(frozen=True)
class EventRule:
    threshold: float
    smooth_windows: int = 1
    min_duration_s: float = 0
    merge_s: float = 90
    chosen_by: str = "fixed"


@dataclass(frozen=True)
class Event:
    start_s: float
    end_s: float
    confidence: float  # the mean score of its flagged windows


def whole_seconds(duration_s: float) -> int:
    """The length of SzCORE's 1 Hz mask, given the duration as the TSV stores it."""
    return max(int(round(duration_s, 2)), 1)


def read_seconds(track: Track) -> float:
    """The time that false alarms are counted over: SzCORE's whole seconds, minus those that were not read."""
    seconds = whole_seconds(track.duration_s)
    return max(min(seconds, track.duration_s) - track.unread_s, 0) if track.unread else seconds


def stretches(track: Track) -> np.ndarray:
    """For each window, how many gaps lie before it."""
    gap = np.zeros(len(track.score), bool)
    gap[1:] = track.start_s[1:] > track.end_s[:-1] + SLACK_S
    return np.cumsum(gap)


def rounded(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """Window edges at the nearest second, so that a 1 Hz mask and a list of events agree."""
    last = whole_seconds(track.duration_s)
    start = np.clip(np.floor(track.start_s + 0.5), 0, last - 1).astype(np.int64)
    return start, np.clip(np.floor(track.end_s + 0.5), start + 1, last).astype(np.int64)


def groups(items: np.ndarray, joined: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last item of each group, where `joined[i]` puts item i + 1 in the group of item i."""
    if not len(items):
        return items, items
    return items[np.concatenate(([True], ~joined))], items[np.concatenate((~joined, [True]))]


def smooth(track: Track, windows: int) -> np.ndarray:
    """The centred mean over this many windows, or over fewer at an edge or a gap."""
    score = np.asarray(track.score, np.float64)
    if windows <= 1 or not len(score):
        return score
    kernel, ahead, means = np.ones(windows), (windows - 1) // 2, []
    for part in np.split(score, np.flatnonzero(np.diff(stretches(track))) + 1):
        at = np.arange(len(part)) + ahead
        count = np.minimum(at, len(part) - 1) - np.maximum(at - windows, -1)
        means.append(np.convolve(part, kernel)[at] / count)
    return np.concatenate(means)


def flagged(track: Track, rule: EventRule) -> np.ndarray:
    """Which windows are called a seizure, after smoothing, threshold and minimum duration."""
    flags = smooth(track, rule.smooth_windows) >= rule.threshold
    above = np.flatnonzero(flags)
    first, last = groups(above, np.diff(above + stretches(track)[above]) == 1)
    lasting = track.end_s[last] - track.start_s[first] >= rule.min_duration_s - SLACK_S
    flags[above] = np.repeat(lasting, last - first + 1)
    return flags


def events_of(track: Track, flags: np.ndarray, merge_s: float) -> list[Event]:
    """Flagged windows as events. Those that touch or are closer than `merge_s` merge, but never across a gap."""
    above = np.flatnonzero(flags)
    start, end = (edge[above] for edge in rounded(track))
    pause = start[1:] - end[:-1]
    joined = ((pause <= 0) | (pause < merge_s)) & (np.diff(stretches(track)[above]) == 0)
    score = np.asarray(track.score, np.float64)[above]
    return [
        Event(float(start[first]), float(end[last]), round(float(score[first : last + 1].mean()), 4))
        for first, last in zip(*groups(np.arange(len(above)), joined), strict=True)
    ]


def _window_seconds(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """The seconds whose middle lies in each window, window after window, and how many each window has."""
    first, stop = (np.ceil(edge - 0.5).astype(np.int64) for edge in (track.start_s, track.end_s))
    length = stop - first
    return np.arange(length.sum()) + np.repeat(stop - np.cumsum(length), length), length


def scored_seconds(track: Track) -> np.ndarray:
    """The numbers of the seconds that `on_second_grid` gives for a labelled track."""
    return np.flatnonzero(np.bincount(_window_seconds(track)[0]))


def on_second_grid(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """Label and mean score of each second whose middle lies in a window. An unlabelled track gives no seconds."""
    if track.seizures is None or not len(track.score):
        return np.zeros(0, bool), np.zeros(0)
    second, length = _window_seconds(track)
    count = np.bincount(second)
    covered = np.flatnonzero(count)
    label = np.zeros(len(covered), bool)
    for onset, end in track.seizures:
        label |= (covered < end) & (covered + 1 > onset)
    return label, np.bincount(second, np.repeat(track.score, length))[covered] / count[covered]
