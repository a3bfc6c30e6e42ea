"""Event scoring by `timescoring`, the package of the SzCORE benchmark. Every published figure comes from here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.intervals import Interval, Intervals, union
from ictal.scoring.tracks import Event, Track, whole_seconds

_RULES = EventScoring.Parameters()
BEFORE_S, AFTER_S = _RULES.toleranceStart, _RULES.toleranceEnd
MERGE_S, SPLIT_S = _RULES.minDurationBetweenEvents, _RULES.maxEventDuration


@dataclass(frozen=True)
class Match:
    """Seizures and false alarms as the scorer counts them: merged if close, split if long."""

    found: tuple[Interval, ...]
    missed: tuple[Interval, ...]
    false_alarms: tuple[Event, ...]


def merged_seizures(track: Track) -> Intervals:
    """The labels on SzCORE's 1 Hz mask, close ones merged. A seizure shorter than a second keeps that second."""
    last = whole_seconds(track.duration_s)
    floored = ((max(int(onset), 0), int(end)) for onset, end in track.seizures or ())
    return union(((start, min(max(end, start + 1), last)) for start, end in floored if start < last), MERGE_S)


def scored(track: Track, events: Sequence[Event]) -> EventScoring:
    seconds = whole_seconds(track.duration_s)
    detected = [(event.start_s, event.end_s) for event in events]
    return EventScoring(Annotation(list(merged_seizures(track)), 1, seconds), Annotation(detected, 1, seconds))


def _overlapping(events: Sequence[Event], start_s: float, end_s: float) -> list[Event]:
    return [event for event in events if event.start_s < end_s and event.end_s > start_s]


def latencies(track: Track, events: Sequence[Event]) -> tuple[float, ...]:
    """From each found seizure's onset to the start of the first event that counts for it; negative if earlier."""
    return tuple(
        float(near[0].start_s - onset)
        for onset, end in merged_seizures(track)
        if (near := _overlapping(events, onset - BEFORE_S, end + AFTER_S))
    )


def match(track: Track, events: Sequence[Event]) -> Match:
    """Which seizures were found and missed, and which events are false alarms. Empty for an unlabelled track."""
    if track.seizures is None:
        return Match((), (), ())
    result = scored(track, events)

    def marked(mask: np.ndarray, start_s: float, end_s: float) -> bool:
        return bool(mask[round(max(start_s, 0) * result.fs) : round(end_s * result.fs)].any())

    seizures = [(float(onset), float(end)) for onset, end in result.ref.events]
    found = tuple((onset, end) for onset, end in seizures if marked(result.hyp.mask, onset - BEFORE_S, end + AFTER_S))
    alarms = tuple(
        Event(start, end, max(event.confidence for event in _overlapping(events, start, end)))
        for start, end in result.hyp.events
        if not marked(result.tpMask, start, end)
    )
    return Match(found, tuple(seizure for seizure in seizures if seizure not in found), alarms)
