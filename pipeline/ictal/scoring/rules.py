"""Choosing the event rule on validation recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.scoring.counter import Counter, Counts
from ictal.scoring.szcore import AFTER_S, BEFORE_S, MERGE_S
from ictal.scoring.tracks import EventRule, Track, groups
from ictal.scoring.windows import choose_threshold, midway

SMOOTHING_S = (0, 4, 12, 24)
LEAST_DURATIONS_S = (5, 10, 15)
# The scorer counts five minutes of alarm as one, or none beside a seizure, so "always" would score well.
MOST_BACKGROUND_IN_ALARM = 0.25


@dataclass(frozen=True)
class _Outcome:
    """Means over patients, as they are reported."""

    f1: float
    sensitivity: float
    false_alarms_per_day: float
    selective: bool


def enough_background(tracks: Sequence[Track]) -> bool:
    """Whether a tenth of the windows, and two minutes, are too far from a seizure to be merged into its detection."""
    return is_enough(*clear_background_s(tracks))


def is_enough(clear_s: float, total_s: float) -> bool:
    return clear_s >= max(120, total_s / 10)


def clear_background_s(tracks: Sequence[Track]) -> tuple[float, float]:
    """The scored time in which any alarm would count as false, and all the scored time, of the labelled tracks."""
    clear_s = total_s = 0.0
    for track in tracks:
        if track.seizures is None:
            continue
        added_s = np.minimum(track.end_s - track.start_s, np.diff(track.end_s, prepend=-np.inf))
        clear = np.ones(len(added_s), bool)
        for onset, end in track.seizures:
            clear &= (track.end_s <= onset - BEFORE_S - MERGE_S) | (track.start_s >= end + AFTER_S + MERGE_S)
        clear_s += float(added_s[clear].sum())
        total_s += float(added_s.sum())
    return clear_s, total_s


def _outcome(counter: Counter, counts: Counts) -> _Outcome:
    def mean(part: np.ndarray, whole: np.ndarray) -> float:
        defined = whole > 0
        return round(float((part[defined] / whole[defined]).sum()) / max(int(defined.sum()), 1), 12)

    return _Outcome(
        mean(2 * counts.found, counts.found + counts.false_alarms + counter.seizures),
        mean(counts.found, counter.seizures),
        mean(counts.false_alarms, counter.days),
        counts.alarm_s <= MOST_BACKGROUND_IN_ALARM * counter.background_s,
    )


def _thresholds(counter: Counter, score: np.ndarray) -> np.ndarray:
    """Rising candidates: just under the seizures' peaks, ever closer ranks towards the top, and one above all."""
    rising, peaks = np.sort(score), np.sort(counter.peaks(score))
    ranks = np.geomspace(1, max(len(rising) // 2, 1), 32).astype(int)
    chosen = peaks[np.linspace(0, len(peaks) - 1, min(len(peaks), 32)).astype(int)]
    at = rising.searchsorted(np.concatenate([rising[-ranks], chosen]))
    at = at[at > 0]
    return np.unique([*midway(rising[at - 1], rising[at]), 0.5, np.nextafter(rising[-1], np.inf)])


def _curves(
    counter: Counter, smooth_windows: int | None, min_duration_s: float | None
) -> Iterator[tuple[EventRule, np.ndarray, list[_Outcome]]]:
    """For each smoothing and least duration, simplest first: the thresholds, and the outcome at each."""
    longest = max(counter.tracks, key=lambda track: len(track.score))
    window_s = float(longest.end_s[0] - longest.start_s[0])
    step_s = float(np.median(np.diff(longest.start_s))) if len(longest.score) > 1 else window_s
    durations_s: list[float] = [0, *(least for least in LEAST_DURATIONS_S if least > window_s)]
    smoothings = sorted({2 * round(span / step_s / 2) + 1 for span in SMOOTHING_S})
    durations_s = durations_s if min_duration_s is None else [min_duration_s]
    for windows in [smooth_windows] if smooth_windows else smoothings:
        score = counter.smoothed(windows)
        thresholds = _thresholds(counter, score)
        by_duration = zip(*counter.sweep(score, thresholds, durations_s), strict=True)
        for least, counts in zip(durations_s, by_duration, strict=True):
            yield EventRule(0.5, windows, least, counter.merge_s), thresholds, [_outcome(counter, c) for c in counts]


def _merit(outcome: _Outcome, budget: float | None) -> tuple[float, ...]:
    """Higher is better; the first entry is 0 if of no use, 1 if over the budget, and 2 otherwise."""
    if not outcome.selective or not outcome.sensitivity:
        return (0,)
    if budget is None:
        return 2, outcome.f1, -outcome.false_alarms_per_day
    if outcome.false_alarms_per_day <= budget:
        return 2, outcome.sensitivity, -outcome.false_alarms_per_day
    return 1, -outcome.false_alarms_per_day, outcome.sensitivity


def _outcome_of(counter: Counter, rule: EventRule) -> _Outcome:
    sweep = counter.sweep(counter.smoothed(rule.smooth_windows), np.array([rule.threshold]), [rule.min_duration_s])
    return _outcome(counter, next(sweep)[0])


def _search(
    counter: Counter, budget: float | None, smooth_windows: int | None, min_duration_s: float | None
) -> EventRule:
    curves = list(_curves(counter, smooth_windows, min_duration_s))
    best = max(_merit(outcome, budget) for _, _, outcomes in curves for outcome in outcomes)
    if not best[0]:
        rule, thresholds, outcomes = curves[0]
        quiet = next(
            float(threshold)
            for threshold, outcome in zip(thresholds, outcomes, strict=True)
            if threshold >= 0.5 and outcome.selective and (budget is None or outcome.false_alarms_per_day <= budget)
        )
        return replace(rule, threshold=quiet, chosen_by="false alarms alone (no seizure to find, or none found)")

    # Of equally good rules, take the middle of the widest range of thresholds: it has most room on a new patient.
    plateaus = []
    for rule, thresholds, outcomes in curves:
        tied = np.flatnonzero([_merit(outcome, budget) == best for outcome in outcomes])
        plateaus += [(rule, thresholds[a : b + 1]) for a, b in zip(*groups(tied, np.diff(tied) == 1), strict=True)]
    rule, plateau = max(plateaus, key=lambda each: each[1][-1] - each[1][0])
    rule = replace(rule, threshold=float(plateau[0] + plateau[-1]) / 2)
    if _merit(_outcome_of(counter, rule), budget) != best:
        rule = replace(rule, threshold=float(plateau[np.abs(plateau - rule.threshold).argmin()]))
    if budget is None:
        return replace(rule, chosen_by="event F1")
    if best[0] == 1:
        return replace(rule, chosen_by=f"fewest false alarms (the budget of {budget:g} a day could not be met)")
    return replace(rule, chosen_by=f"sensitivity within {budget:g} false alarms a day")


def choose_rule(
    tracks: Sequence[Track],
    false_alarms_per_day: float | None,
    merge_s: float,
    smooth_windows: int | None = None,
    min_duration_s: float | None = None,
) -> EventRule:
    """The rule with the best event F1, or the best sensitivity within a budget. What is given is not searched."""
    if enough_background(tracks):
        labelled = [track for track in tracks if track.seizures is not None]
        return _search(Counter(labelled, merge_s), false_alarms_per_day, smooth_windows, min_duration_s)
    windows = [(track.label, track.score) for track in tracks if track.label is not None]
    if windows:
        label, score = (np.concatenate(parts) for parts in zip(*windows, strict=True))
        if label.any() and not label.all():
            threshold = choose_threshold(label, score, "f1")
            return EventRule(threshold, merge_s=merge_s, chosen_by="window F1 (too little background for events)")
    return EventRule(0.5, merge_s=merge_s, chosen_by="default (nothing to choose on)")


def tradeoff(tracks: Sequence[Track], rule: EventRule) -> list[tuple[float, float, float]]:
    """Threshold, event sensitivity and false alarms a day, for rising thresholds that include the rule's own.

    It leaves out thresholds so low that alarms run together and their count falls again.
    """
    labelled = [track for track in tracks if track.seizures is not None]
    if not any(track.seizures for track in labelled) or not any(len(track.score) for track in labelled):
        return []
    counter = Counter(labelled, rule.merge_s)
    score = counter.smoothed(rule.smooth_windows)
    thresholds = np.union1d(_thresholds(counter, score), [rule.threshold])
    outcomes = (_outcome(counter, counts) for (counts,) in counter.sweep(score, thresholds, [rule.min_duration_s]))
    return [
        (float(threshold), outcome.sensitivity, outcome.false_alarms_per_day)
        for threshold, outcome in zip(thresholds, outcomes, strict=True)
        if outcome.selective or threshold == rule.threshold
    ]
