"""Choosing the detections, misses and false alarms that the report shows as examples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import Marked, Scored
from ictal.reporting.failures import Failure
from ictal.scoring import Event, Match, Track, match
from ictal.scoring.szcore import AFTER_S, BEFORE_S

FOUND, MISSED, FALSE_ALARM, DETECTION = "Seizure found", "Seizure missed", "False alarm", "Detection"
BACKGROUND = "Highest score in background"
_FAILED_BY = {MISSED: "event_sensitivity", FALSE_ALARM: "false_alarms_per_day"}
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


def choose(
    recordings: Sequence[Marked], outcomes: Sequence[Match], per_kind: int, failed: Sequence[Failure] = ()
) -> list[Example]:
    """The most confident detections and false alarms, and the longest misses; of different patients if possible.

    The patients who fail most by misses and by false alarms come first in those, and the worst of all has an example
    of an error.
    """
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
    first = {kind: _worst_by(metric, failed) for kind, metric in _FAILED_BY.items()}
    chosen = {}
    for kind, candidates in kinds.items():
        turns: dict[str, int] = {}
        ranked = []
        for _, (scored, events), event in sorted(candidates, key=lambda candidate: -candidate[0]):
            patient = scored.entry.patient
            turns[patient] = turns.get(patient, 0) + 1
            ranked.append(((turns[patient], patient != first.get(kind)), scored, events, event))
        chosen[kind] = [candidate[1:] for candidate in sorted(ranked, key=lambda candidate: candidate[0])]
    shown = [_example(kind, *candidate) for kind in kinds for candidate in chosen[kind][:per_kind]]
    if failed and not any(e.entry.patient == failed[0].patient and e.kind != FOUND for e in shown):
        worst = failed[0].patient
        errors = (
            (kind, *each) for kind in (MISSED, FALSE_ALARM) for each in chosen[kind] if each[0].entry.patient == worst
        )
        error = next(errors, None)
        shown += [_example(*error)] if error else _background([m for m in recordings if m[0].entry.patient == worst])
    return shown


def _background(recordings: Sequence[Marked]) -> list[Example]:
    """The background window with the highest score, if there is one; one whose traces show no seizure, if possible."""
    candidates = []
    for scored, events in recordings:
        track = scored.track
        apart = np.ones(len(track.score), bool)
        for onset, end in track.seizures or ():
            apart &= (track.end_s <= onset - TRACES_S) | (track.start_s >= end + TRACES_S)
        merit = np.where(np.asarray(track.label, bool), -1, track.score + apart)
        if len(merit) and merit[at := merit.argmax()] >= 0:
            window = Event(float(track.start_s[at]), float(track.end_s[at]), float(track.score[at]))
            candidates.append((merit[at], _example(BACKGROUND, scored, events, window)))
    return [max(candidates, key=lambda candidate: candidate[0])[1]] if candidates else []


def _worst_by(metric: str, failed: Sequence[Failure]) -> str | None:
    severity = {failure.patient: failure.severity[metric] for failure in failed if metric in failure.severity}
    return max(severity, key=severity.__getitem__, default=None)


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
