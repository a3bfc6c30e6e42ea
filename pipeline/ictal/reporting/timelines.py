"""A strip for each recording that has a seizure, a detection, or unread or rhythmic time. Each has a fixed size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ictal.outputs.predictions import Marked, Scored
from ictal.reporting.plot import path
from ictal.reporting.quality import recording_note
from ictal.scoring import Event, Match, Track, match

WIDTH, SCORE_HEIGHT = 600, 20
SCORE_CELLS = 200
LEAST_WIDTH = 2  # so that a short seizure in a long recording shows
MOST_TIMELINES = 1000


@dataclass(frozen=True)
class TimelineStrip:
    """The last six fields are SVG paths."""

    recording: str
    patient: str
    duration_s: float
    events: int
    outcome: Match | None  # None if unlabelled
    note: str  # on its unread and rhythmic time
    unread: str
    rhythmic: str
    score: str
    labels: str
    detections: str
    false_alarms: str


def timelines(recordings: Sequence[Marked], outcomes: Sequence[Match]) -> tuple[list[TimelineStrip], int]:
    """The strips, and how many more there would be. Recordings with seizures are the last to be left out."""
    eventful = [
        (scored, events, outcome)
        for (scored, events), outcome in zip(recordings, outcomes, strict=True)
        if events or scored.track.seizures or scored.entry.unread or scored.entry.rhythmic
    ]
    eventful.sort(key=lambda row: (not row[0].track.seizures, -len(row[1]), -row[0].entry.unread_s))
    strips = [_timeline(*row) for row in eventful[:MOST_TIMELINES]]
    return sorted(strips, key=lambda strip: strip.recording), len(eventful) - len(strips)


def outcomes_of(recordings: Sequence[Marked]) -> list[Match]:
    return [match(scored.track, events) for scored, events in recordings]


def _timeline(scored: Scored, events: Sequence[Event], outcome: Match) -> TimelineStrip:
    entry, track = scored.entry, scored.track

    def spans(marks: Iterable[Event]) -> str:
        return _spans([(event.start_s, event.end_s) for event in marks], track.duration_s)

    return TimelineStrip(
        entry.recording,
        track.patient,
        track.duration_s,
        len(events),
        None if track.seizures is None else outcome,
        recording_note(entry),
        _spans(entry.unread, track.duration_s),
        _spans(entry.rhythmic, track.duration_s),
        _score(track),
        _spans(track.seizures or (), track.duration_s),
        spans(events),
        spans(outcome.false_alarms),
    )


def _spans(intervals: Iterable[Sequence[float]], duration_s: float) -> str:
    """Strokes along y = 0. Those that would overlap are joined."""
    covered = np.zeros(WIDTH + 2, np.int8)
    for start_s, end_s in intervals:
        start = min(int(start_s / duration_s * WIDTH), WIDTH - LEAST_WIDTH)
        stop = min(max(round(end_s / duration_s * WIDTH), start + LEAST_WIDTH), WIDTH)
        covered[1 + start : 1 + stop] = 1
    return "".join(f"M{start} 0H{stop}" for start, stop in np.flatnonzero(np.diff(covered)).reshape(-1, 2))


def _score(track: Track) -> str:
    """The highest score in each cell, as an area, so that downsampling hides no peak."""
    peak = np.zeros(SCORE_CELLS)
    cell = (track.start_s + track.end_s) / 2 / track.duration_s * SCORE_CELLS
    np.maximum.at(peak, np.minimum(cell, SCORE_CELLS - 1).astype(int), track.score)
    # A short recording has fewer windows than cells.
    middle_s = (np.arange(SCORE_CELLS) + 0.5) / SCORE_CELLS * track.duration_s
    window = track.end_s.searchsorted(middle_s)
    inside = np.append(track.start_s, np.inf)[window] <= middle_s
    peak[inside] = np.maximum(peak[inside], track.score[window[inside]])
    x = np.arange(SCORE_CELLS) * (WIDTH // SCORE_CELLS) + 1
    return path(np.array([0, *x, WIDTH]), SCORE_HEIGHT * (1 - np.array([0, *peak, 0])))
