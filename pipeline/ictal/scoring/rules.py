"""Choosing the event rule on held-out recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.scoring.background import enough_background
from ictal.scoring.counter import Counter, Counts
from ictal.scoring.curve import operating_curve, within_budget
from ictal.scoring.tracks import EventRule, Track, groups
from ictal.scoring.windows import choose_threshold, midway

SMOOTHING_S = (0, 4, 12, 24)
MIN_DURATIONS_S = (5, 10, 15)


def choose_rule(
    tracks: Sequence[Track],
    false_alarms_per_day: float | None,
    merge_s: float,
    smooth_windows: int | None = None,
    min_duration_s: float | None = None,
    scores: str = "validation",
) -> EventRule:
    """The rule with the best event F1, or the most seizures found within a budget. A given value is kept fixed."""
    if enough_background(tracks):
        labelled = [track for track in tracks if track.seizures is not None]
        smoothings, durations_s = _candidates(labelled)
        smoothings = [smooth_windows] if smooth_windows else smoothings
        durations_s = durations_s if min_duration_s is None else [min_duration_s]
        if false_alarms_per_day is None:
            return _best_f1(Counter(labelled, merge_s), smoothings, durations_s)
        rules = [EventRule(0.5, windows, least_s, merge_s) for windows in smoothings for least_s in durations_s]
        return _best_within(labelled, rules, false_alarms_per_day, scores)
    windows = [(track.label, track.score) for track in tracks if track.label is not None]
    if windows:
        label, score = (np.concatenate(parts) for parts in zip(*windows, strict=True))
        if label.any() and not label.all():
            threshold = choose_threshold(label, score, "f1")
            return EventRule(threshold, merge_s=merge_s, chosen_by="window F1 (too little background for events)")
    return EventRule(0.5, merge_s=merge_s, chosen_by="default (nothing to choose on)")


def _candidates(tracks: Sequence[Track]) -> tuple[list[int], list[float]]:
    """The smoothings, in windows, and the minimum durations to try. Both are rising."""
    longest = max(tracks, key=lambda track: len(track.score))
    window_s = float(longest.end_s[0] - longest.start_s[0])
    step_s = float(np.median(np.diff(longest.start_s))) if len(longest.score) > 1 else window_s
    smoothings = sorted({2 * round(span / step_s / 2) + 1 for span in SMOOTHING_S})
    return smoothings, [0, *(least_s for least_s in MIN_DURATIONS_S if least_s > window_s)]


def _best_within(tracks: Sequence[Track], rules: Sequence[EventRule], budget: float, scores: str) -> EventRule:
    """The rule whose curve has the most seizures found at the budget. Ties go to fewer false alarms, then the first."""
    curves = {rule: curve for rule in rules if (curve := operating_curve(tracks, rule, scores))}
    points = {rule: curve.within(budget) for rule, curve in curves.items()}
    best = max(points, key=lambda rule: (points[rule].seizures_found, -points[rule].false_alarms))
    rule = within_budget(best, curves[best], budget)
    # An out-of-fold rule keeps the text that stored models have, since it is part of their fingerprint.
    if scores == "validation" and curves[best].per_day(points[best]) > budget + 1e-9:
        return replace(rule, chosen_by=f"{rule.chosen_by} (it could not be met: there is too little background)")
    return rule


@dataclass(frozen=True)
class _Means:
    """Means over patients, as they are reported."""

    f1: float
    sensitivity: float
    false_alarms_per_day: float
    selective: bool

    @property
    def merit(self) -> tuple[float, ...]:
        """Higher is better. It is empty, and so lowest, if the rule finds nothing or marks much of the background."""
        return (self.f1, -self.false_alarms_per_day) if self.selective and self.sensitivity else ()


def _means(counter: Counter, counts: Counts) -> _Means:
    def mean(part: np.ndarray, whole: np.ndarray) -> float:
        defined = whole > 0
        return round(float((part[defined] / whole[defined]).sum()) / max(int(defined.sum()), 1), 12)

    return _Means(
        mean(2 * counts.found, counts.found + counts.false_alarms + counter.seizures),
        mean(counts.found, counter.seizures),
        mean(counts.false_alarms, counter.days),
        counts.selective,
    )


def _thresholds(counter: Counter, score: np.ndarray) -> np.ndarray:
    """Rising candidates: just under the seizures' peaks, at ranks that are densest at the top, and one above all."""
    rising, peaks = np.sort(score), np.sort(counter.peaks(score))
    ranks = np.geomspace(1, max(len(rising) // 2, 1), 32).astype(int)
    chosen = peaks[np.linspace(0, len(peaks) - 1, min(len(peaks), 32)).astype(int)]
    at = rising.searchsorted(np.concatenate([rising[-ranks], chosen]))
    at = at[at > 0]
    return np.unique([*midway(rising[at - 1], rising[at]), 0.5, np.nextafter(rising[-1], np.inf)])


def _best_f1(counter: Counter, smoothings: Sequence[int], durations_s: Sequence[float]) -> EventRule:
    sweeps = []
    for windows in smoothings:
        score = counter.smoothed(windows)
        thresholds = _thresholds(counter, score)
        by_duration = zip(*counter.sweep(score, thresholds, durations_s), strict=True)
        for least_s, swept in zip(durations_s, by_duration, strict=True):
            rule = EventRule(0.5, windows, least_s, counter.merge_s, "event F1")
            sweeps.append((rule, thresholds, [_means(counter, counts) for counts in swept]))
    best = max(means.merit for _, _, results in sweeps for means in results)
    if not best:
        rule, thresholds, results = sweeps[0]
        quiet = thresholds[(thresholds >= 0.5) & [means.selective for means in results]][0]
        return replace(rule, threshold=float(quiet), chosen_by="false alarms alone (no seizure to find, or none found)")

    # Of equally good rules, take the middle of the widest range of thresholds: it leaves the largest margin.
    ranges = []
    for rule, thresholds, results in sweeps:
        tied = np.flatnonzero([means.merit == best for means in results])
        ranges += [(rule, thresholds[a : b + 1]) for a, b in zip(*groups(tied, np.diff(tied) == 1), strict=True)]
    rule, widest = max(ranges, key=lambda pair: np.ptp(pair[1]))
    rule = replace(rule, threshold=float(widest[0] + widest[-1]) / 2)
    if _means(counter, counter.count(rule)).merit == best:
        return rule
    return replace(rule, threshold=float(widest[np.abs(widest - rule.threshold).argmin()]))


def tradeoff(tracks: Sequence[Track], rule: EventRule) -> list[tuple[float, float, float]]:
    """For the report: threshold, event sensitivity and false alarms a day, as the metrics define them.

    The thresholds rise, and include the rule's. Those so low that alarms merge and their count drops are left out.
    """
    labelled = [track for track in tracks if track.seizures is not None]
    if not any(track.seizures for track in labelled) or not any(len(track.score) for track in labelled):
        return []
    counter = Counter(labelled, rule.merge_s)
    score = counter.smoothed(rule.smooth_windows)
    thresholds = np.union1d(_thresholds(counter, score), [rule.threshold])
    results = (_means(counter, counts) for (counts,) in counter.sweep(score, thresholds, [rule.min_duration_s]))
    return [
        (float(threshold), means.sensitivity, means.false_alarms_per_day)
        for threshold, means in zip(thresholds, results, strict=True)
        if means.selective or threshold == rule.threshold
    ]
