"""A model's results on excerpts, of which only some of the time may have been judged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ictal.adaptation.evidence import ScoredExcerpt
from ictal.scoring import EventRule, Track, events_of, flagged
from ictal.scoring.counter import Counter, Counts
from ictal.scoring.windows import window_metrics


@dataclass(frozen=True, eq=False)
class Outcome:
    """One model's scores of an excerpt, and its rule."""

    excerpt: ScoredExcerpt
    score: np.ndarray
    rule: EventRule

    @property
    def track(self) -> Track:
        return replace(self.excerpt.track, score=self.score)

    @cached_property
    def counts(self) -> Counts:
        return counter_of([self]).count(self.rule)

    @property
    def false_alarms(self) -> int:
        return int(self.counts.false_alarms.sum())

    @property
    def unjudged_alarms(self) -> int:
        """The events that lie wholly in time that nobody has judged."""
        track, judged = self.track, self.excerpt.judged
        events = events_of(track, flagged(track, self.rule) & self.excerpt.counted, self.rule.merge_s)
        return sum(not judged[(track.start_s < event.end_s) & (track.end_s > event.start_s)].any() for event in events)


def counter_of(outcomes: Sequence[Outcome]) -> Counter:
    clear = np.concatenate([outcome.excerpt.clear for outcome in outcomes])
    return Counter([outcome.track for outcome in outcomes], outcomes[0].rule.merge_s, clear)


def detected(outcomes: Sequence[Outcome]) -> np.ndarray:
    """For each seizure, whether a flagged window overlaps it."""
    return np.concatenate([outcome.counts.overlapped for outcome in outcomes])


def figures(outcomes: Sequence[Outcome]) -> dict[str, float | None]:
    """The AUROC is a mean over recordings, since each may have been scored by a different fit."""
    judged = [(outcome, outcome.excerpt.judged) for outcome in outcomes]
    windows = ((outcome.excerpt.seizure[rows], outcome.score[rows]) for outcome, rows in judged if rows.any())
    areas = [area for label, score in windows if (area := window_metrics(label, score, label)["auroc"]) is not None]
    return {
        "seizures_found": int(detected(outcomes).sum()),
        "false_alarms": sum(outcome.false_alarms for outcome in outcomes),
        "unjudged_alarms": sum(outcome.unjudged_alarms for outcome in outcomes),
        "auroc": float(np.mean(areas)) if areas else None,
    }
