"""Seizures found against false alarms, on recordings that the scoring model was not trained on."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ictal.scoring.counter import Counter
from ictal.scoring.rules import MOST_BACKGROUND_IN_ALARM, clear_background_s, enough_background
from ictal.scoring.tracks import EventRule, Track, flagged

CANDIDATES, MOST_POINTS = 600, 64
ROUNDING = 1e-3  # in log odds: a threshold stands this far above a peak, which another processor rounds otherwise


@dataclass(frozen=True)
class OperatingPoint:
    threshold: float
    seizures_found: int
    false_alarms: int


@dataclass(frozen=True)
class OperatingCurve:
    scores: str  # "out-of-fold" or "validation"
    patients: int
    seizures: int
    hours: float  # of background, far enough from every seizure for an alarm in it to count as false
    points: tuple[OperatingPoint, ...]  # from the strictest, which has no false alarm

    def per_day(self, point: OperatingPoint) -> float:
        """The false alarms to expect of new EEG like this.

        A threshold lies just above the highest peak that it leaves out. As many hours again will, on average, pass
        that peak once more often than these did.
        """
        return 24 * (point.false_alarms + 1) / self.hours

    def within(self, false_alarms_per_day: float) -> OperatingPoint:
        """The most sensitive point that keeps a budget; the strictest, if these hours can vouch for none."""
        kept = [point for point in self.points if self.per_day(point) <= false_alarms_per_day + 1e-9]
        return kept[-1] if kept else self.points[0]

    def described(self, threshold: float) -> dict[str, Any] | None:
        """One point, with what it rests on."""
        known = {name: getattr(self, name) for name in ("scores", "patients", "seizures", "hours")}
        own = (each for each in self.points if each.threshold == threshold)
        return next((known | asdict(each) | {"false_alarms_per_day": self.per_day(each)} for each in own), None)


def within_budget(rule: EventRule, curve: OperatingCurve, false_alarms_per_day: float) -> EventRule:
    why = f"a budget of {false_alarms_per_day:g} false alarms a day, on {curve.scores} scores"
    return replace(rule, threshold=curve.within(false_alarms_per_day).threshold, chosen_by=why)


def operating_curve(tracks: Sequence[Track], rule: EventRule, scores: str) -> OperatingCurve | None:
    """For the thresholds of `rule`'s smoothing and least duration. None with too little background."""
    tracks = [track for track in tracks if track.seizures is not None]
    if not enough_background(tracks):
        return None
    counter = Counter(tracks, rule.merge_s)
    score = counter.smoothed(rule.smooth_windows)
    rising = np.unique(counter.background(score))
    ranks = np.unique(np.geomspace(1, max(len(rising) // 2, 1), CANDIDATES).astype(int))
    thresholds = np.nextafter(rising[-ranks] * (1 + ROUNDING * (1 - rising[-ranks])), np.inf)  # falling
    counts = [own for (own,) in counter.sweep(score, thresholds[::-1], [rule.min_duration_s])][::-1]
    # Alarms run together as the threshold falls, which must not pass for fewer of them.
    alarms = np.maximum.accumulate([own.false_alarms.sum() for own in counts])
    lowest = {
        int(count): float(threshold)
        for count, threshold, own in zip(alarms, thresholds, counts, strict=True)
        if own.alarm_s <= MOST_BACKGROUND_IN_ALARM * counter.background_s
    }
    lowest.setdefault(0, float(np.nextafter(score.max(), np.inf)))  # a long seizure's own alarm can run over
    levels = sorted(lowest)
    if len(levels) > MOST_POINTS:
        levels = [levels[at - 1] for at in np.unique(np.geomspace(1, len(levels), MOST_POINTS).round().astype(int))]
    points = [
        OperatingPoint(lowest[count], seizures_found(tracks, replace(rule, threshold=lowest[count])), count)
        for count in levels
    ]
    seizures = sum(len(track.seizures or ()) for track in tracks)
    patients = len({track.patient for track in tracks})
    return OperatingCurve(scores, patients, seizures, clear_background_s(tracks)[0] / 3600, tuple(points))


def with_rule(curve: OperatingCurve, tracks: Sequence[Track], rule: EventRule) -> OperatingCurve:
    """With a point for a threshold that was chosen in another way."""
    counter = Counter([track for track in tracks if track.seizures is not None], rule.merge_s)
    ((counts,),) = counter.sweep(
        counter.smoothed(rule.smooth_windows), np.array([rule.threshold]), [rule.min_duration_s]
    )
    stricter = [point.false_alarms for point in curve.points if point.threshold >= rule.threshold]
    own = OperatingPoint(rule.threshold, seizures_found(tracks, rule), max([int(counts.false_alarms.sum()), *stricter]))
    return replace(curve, points=tuple(sorted({*curve.points, own}, key=lambda point: -point.threshold)))


def seizures_found(tracks: Sequence[Track], rule: EventRule) -> int:
    """Those that a flagged window overlaps. SzCORE's tolerance and merging would credit one alarm with a cluster."""
    found = 0
    for track in tracks:
        if track.seizures:
            flags = flagged(track, rule)
            start_s, end_s = track.start_s[flags], track.end_s[flags]
            found += sum(bool(((start_s < end) & (end_s > onset)).any()) for onset, end in track.seizures)
    return found
