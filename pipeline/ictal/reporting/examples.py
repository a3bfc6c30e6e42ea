"""Choosing the detections, misses and false alarms that the report shows as examples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import Marked, Scored
from ictal.scoring import Event, Match, Track, match
from ictal.scoring.szcore import AFTER_S, BEFORE_S

FOUND, MISSED, FALSE_ALARM, DETECTION = "Seizure found", "Seizure missed", "False alarm", "Detection"
TRACES_S, CONTEXT_S = 12, 120


@dataclass(frozen=True)
class Example:
    kind: str
    entry: Entry
    start_s: float
    end_s: float
    confidence: float | None  # None for a miss
    peak_s: float  # the middle of its highest-scoring window
    fold: int  # that scored this window
    track: Track  # the windows around it only
    events: Sequence[Event]


def choose(recordings: Sequence[Marked], outcomes: Sequence[Match], per_kind: int) -> list[Example]:
    """The most confident detections and false alarms, and the longest misses; of different patients if possible."""
    kinds: dict[str, list[tuple[float, Marked, Event]]] = {FOUND: [], MISSED: [], FALSE_ALARM: [], DETECTION: []}
    for marked, outcome in zip(recordings, outcomes, strict=True):
        scored, events = marked
        kinds[MISSED] += [(end - onset, marked, Event(onset, end, 0)) for onset, end in outcome.missed]
        kinds[FALSE_ALARM] += [(event.confidence, marked, event) for event in outcome.false_alarms]
        if not scored.entry.labelled:
            kinds[DETECTION] += [(event.confidence, marked, event) for event in events]
        for onset, end in outcome.found:
            if confidences := [event.confidence for event in events if _detects(event, onset, end)]:
                kinds[FOUND].append((max(confidences), marked, Event(onset, end, max(confidences))))
    examples = []
    for kind, candidates in kinds.items():
        turns: dict[str, int] = {}
        ranked = []
        for _, (scored, events), event in sorted(candidates, key=lambda candidate: -candidate[0]):
            turns[scored.entry.patient] = turns.get(scored.entry.patient, 0) + 1
            ranked.append((turns[scored.entry.patient], scored, events, event))
        ranked.sort(key=lambda candidate: candidate[0])
        examples += [_example(kind, scored, events, event) for _, scored, events, event in ranked[:per_kind]]
    return examples


def detection(scored: Scored, events: Sequence[Event], event: Event) -> Example:
    """One of a recording's `events`, whether true or false."""
    true = any(_detects(event, onset, end) for onset, end in match(scored.track, events).found)
    return _example(FOUND if true else FALSE_ALARM if scored.entry.labelled else DETECTION, scored, events, event)


def _detects(event: Event, onset: float, end: float) -> bool:
    return event.start_s < end + AFTER_S and event.end_s > onset - BEFORE_S


def _example(kind: str, scored: Scored, events: Sequence[Event], event: Event) -> Example:
    track = scored.track
    peak_s, fold = (event.start_s + event.end_s) / 2, -1
    if len(inside := np.flatnonzero((track.start_s < event.end_s) & (track.end_s > event.start_s))):
        peak = inside[track.score[inside].argmax()]
        middle_s = (track.start_s[peak] + track.end_s[peak]) / 2
        peak_s, fold = float(np.clip(middle_s, event.start_s, event.end_s)), int(scored.fold[peak])
    near = np.abs(track.start_s - peak_s) < CONTEXT_S + 60
    around = replace(track, start_s=track.start_s[near], end_s=track.end_s[near], score=track.score[near], label=None)
    confidence = None if kind == MISSED else event.confidence
    return Example(kind, scored.entry, event.start_s, event.end_s, confidence, peak_s, fold, around, events)
