"""Seizures found against false alarms, on held-out recordings. Every budget's threshold is read from this curve."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ictal.scoring.background import clear_background_s, enough_background
from ictal.scoring.counter import Counter
from ictal.scoring.tracks import EventRule, Track

CANDIDATES, MOST_POINTS = 600, 64
ROUNDING = 1e-3  # in log odds: a threshold lies this far above a peak, since another processor may round it differently


@dataclass(frozen=True)
class OperatingPoint:
    threshold: float
    seizures_found: int  # those that a flagged window overlaps
    false_alarms: int


@dataclass(frozen=True)
class OperatingCurve:
    scores: str  # "out-of-fold", "validation" or "adaptation"
    patients: int
    seizures: int
    hours: float  # of background, far enough from every seizure for an alarm in it to count as false
    points: tuple[OperatingPoint, ...]  # from the highest threshold, which has no false alarm

    def per_day(self, point: OperatingPoint) -> float:
        """The false alarms to expect in 24 hours of new background like this.

        A threshold lies just above the highest peak that it excludes. New background of the same length has, on
        average, one more peak above that threshold than this had.
        """
        return 24 * (point.false_alarms + 1) / self.hours

    def allowed_alarms(self, false_alarms_per_day: float) -> float:
        """The inverse of `per_day`. It is negative if there are too few hours to confirm such a budget."""
        return false_alarms_per_day / 24 * self.hours - 1

    def at_most(self, false_alarms: float) -> OperatingPoint:
        """The lowest threshold with no more false alarms than this, or with none if this is negative."""
        return [point for point in self.points if point.false_alarms <= max(false_alarms, 0) + 1e-9][-1]

    def within(self, false_alarms_per_day: float) -> OperatingPoint:
        """The lowest threshold that meets a budget; the highest one, if there are too few hours to confirm any."""
        allowed = self.allowed_alarms(false_alarms_per_day)
        return self.at_most(allowed) if allowed >= -1e-9 else self.points[0]

    def described(self, threshold: float) -> dict[str, str | float] | None:
        """The point with this threshold, and the amount of data behind it."""
        data = {name: getattr(self, name) for name in ("scores", "patients", "seizures", "hours")}
        point = next((point for point in self.points if point.threshold == threshold), None)
        return data | asdict(point) | {"false_alarms_per_day": self.per_day(point)} if point else None


def within_budget(rule: EventRule, curve: OperatingCurve, false_alarms_per_day: float) -> EventRule:
    why = f"a budget of {false_alarms_per_day:g} false alarms a day, on {curve.scores} scores"
    return replace(rule, threshold=curve.within(false_alarms_per_day).threshold, chosen_by=why)


def thresholds_above(rising: np.ndarray, highest: int, count: int) -> np.ndarray:
    """Falling thresholds, each just above one of the `highest` sorted scores. They are densest at the top."""
    ranks = np.unique(np.geomspace(1, max(highest, 1), count).astype(int))
    peaks = rising[-ranks] if len(rising) else rising
    return np.nextafter(peaks * (1 + ROUNDING * (1 - peaks)), np.inf)


def operating_points(
    counter: Counter, score: np.ndarray, falling: Sequence[float], min_duration_s: float, selective_only: bool
) -> list[OperatingPoint]:
    """A point for each threshold. `selective_only` drops those whose events cover much of the background."""
    swept = [counts for (counts,) in counter.sweep(score, falling[::-1], [min_duration_s])][::-1]
    # As the threshold falls, alarms merge and their count can drop. That is no improvement, so keep the maximum.
    alarms = np.maximum.accumulate([counts.false_alarms.sum() for counts in swept])
    return [
        OperatingPoint(threshold, int(counts.overlapped.sum()), int(false_alarms))
        for threshold, counts, false_alarms in zip(falling, swept, alarms, strict=True)
        if counts.selective or not selective_only
    ]


def operating_curve(tracks: Sequence[Track], rule: EventRule, scores: str) -> OperatingCurve | None:
    """For the smoothing and minimum duration of `rule`. None if there is too little background."""
    tracks = [track for track in tracks if track.seizures is not None]
    if not enough_background(tracks):
        return None
    counter = Counter(tracks, rule.merge_s)
    score = counter.smoothed(rule.smooth_windows)
    rising = np.unique(counter.background(score))
    falling = thresholds_above(rising, len(rising) // 2, CANDIDATES).tolist()
    swept = operating_points(counter, score, falling, rule.min_duration_s, selective_only=True)
    lowest = {point.false_alarms: point for point in swept}
    # The alarm of a long seizure can run past its tolerance, and is then false at every one of those thresholds.
    lowest.setdefault(0, OperatingPoint(float(np.nextafter(score.max(), np.inf)), 0, 0))
    points = [lowest[false_alarms] for false_alarms in sorted(lowest)]
    if len(points) > MOST_POINTS:
        points = [points[at - 1] for at in np.unique(np.geomspace(1, len(points), MOST_POINTS).round().astype(int))]
    seizures = sum(len(track.seizures or ()) for track in tracks)
    patients = len({track.patient for track in tracks})
    return OperatingCurve(scores, patients, seizures, clear_background_s(tracks)[0] / 3600, tuple(points))


def with_rule(curve: OperatingCurve, tracks: Sequence[Track], rule: EventRule) -> OperatingCurve:
    """The curve with a point for the rule's threshold, if it has none."""
    if curve.described(rule.threshold):
        return curve
    counts = Counter([track for track in tracks if track.seizures is not None], rule.merge_s).count(rule)
    stricter = [point.false_alarms for point in curve.points if point.threshold >= rule.threshold]
    false_alarms = max([int(counts.false_alarms.sum()), *stricter])
    added = OperatingPoint(rule.threshold, int(counts.overlapped.sum()), false_alarms)
    return replace(curve, points=tuple(sorted((*curve.points, added), key=lambda point: -point.threshold)))


def seizures_found(tracks: Sequence[Track], rule: EventRule) -> int:
    """How many seizures a flagged window overlaps."""
    return int(Counter(tracks, rule.merge_s).count(rule).overlapped.sum()) if tracks else 0
