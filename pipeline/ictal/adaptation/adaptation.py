"""Fitting a model to a few recordings, and measuring that on the ones left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import bdtr

from ictal.adaptation.evidence import ScoredExcerpt, hours_of
from ictal.adaptation.outcomes import Outcome, counter_of, detected, figures
from ictal.model.correction import Correction, fit_weight, with_bias
from ictal.model.detector import Detector
from ictal.model.method import probability
from ictal.outputs.recognition import signal_ids
from ictal.scoring import EventRule, OperatingCurve
from ictal.scoring.curve import operating_points, thresholds_above

FOLDS = 4
FEWEST_PATIENTS = 3  # for whole patients to be left out
LEAST_WINDOWS, MOST_WINDOWS = 3, 2000  # of each class, in a fit
CANDIDATES = 60
ENOUGH_SEIZURES, ENOUGH_HOURS = 10, 3  # with less, the lack of a difference is not informative


@dataclass(frozen=True)
class Adapted:
    correction: Correction | None
    rule: EventRule
    curve: OperatingCurve | None
    within_budget: bool


@dataclass
class Adapter:
    """`start` and its `rule` are the model to adapt. A `firm` budget is met even if that misses seizures."""

    start: Detector
    rule: EventRule
    false_alarms_per_day: float
    firm: bool
    _corrections: dict[frozenset[ScoredExcerpt], Correction | None] = field(default_factory=dict)

    def fit(self, folds: Sequence[Sequence[ScoredExcerpt]]) -> Adapted:
        """The threshold is chosen on out-of-fold scores, if there are several folds."""
        excerpts = [excerpt for fold in folds for excerpt in fold]
        correction = self._correction(excerpts)
        outcomes = []
        for fold in folds:
            others = self._correction([excerpt for excerpt in excerpts if excerpt not in fold]) if correction else None
            outcomes += self.outcomes(fold, others or correction, self.rule)
        return Adapted(correction, *self._threshold(outcomes))

    def outcomes(
        self, excerpts: Sequence[ScoredExcerpt], correction: Correction | None, rule: EventRule
    ) -> list[Outcome]:
        return [Outcome(excerpt, self.start.scores(excerpt.corrected(correction)), rule) for excerpt in excerpts]

    def _correction(self, excerpts: Sequence[ScoredExcerpt]) -> Correction | None:
        if (key := frozenset(excerpts)) not in self._corrections:
            self._corrections[key] = _fit_correction(excerpts, self.rule.threshold)
        return self._corrections[key]

    def _threshold(self, outcomes: Sequence[Outcome]) -> tuple[EventRule, OperatingCurve | None, bool]:
        """The rule with the lowest threshold that meets the budget, its curve, and whether the budget is met.

        The threshold is lowered only if there is enough background to confirm the budget.
        """
        excerpts, counter = [outcome.excerpt for outcome in outcomes], counter_of(outcomes)
        current, budget = self.rule.threshold, self.false_alarms_per_day
        seizures = sum(len(track.seizures or ()) for track in counter.tracks)
        curve = OperatingCurve("adaptation", len(counter.days), seizures, hours_of(excerpts, clear=True), ())
        confirmable = curve.allowed_alarms(budget) >= 0

        score = counter.smoothed(self.rule.smooth_windows)
        rising = np.sort(counter.background(score))
        above = thresholds_above(rising, max(len(rising) // 20, (rising >= current).sum()), CANDIDATES)
        falling = sorted({current, *(above if confirmable else above[above > current]).tolist()}, reverse=True)
        points = operating_points(counter, score, falling, self.rule.min_duration_s, selective_only=False)
        curve = replace(curve, points=tuple(points))
        # In an unfinished review, the only known background may be the rejected alarms. By the curve's hours no budget
        # would then allow even one of them, so they are counted against all the hours that were scored.
        point = curve.within(budget) if confirmable else curve.at_most(budget / 24 * hours_of(excerpts))

        why, met = f"adaptation, for a budget of {budget:g} false alarms a day", True
        if not self.firm and point.threshold > current:
            before = detected(self.outcomes(excerpts, None, self.rule)).sum()
            lossless = next(other for other in points if other.seizures_found >= before or other.threshold == current)
            if lossless.false_alarms > point.false_alarms:
                point, why, met = lossless, "adaptation, to lose no seizure", False
        kept = {*{other.false_alarms: other for other in points}.values(), point}
        curve = replace(curve, points=tuple(other for other in points if other in kept))
        return replace(self.rule, threshold=point.threshold, chosen_by=why), curve if curve.hours >= 1 else None, met


def _fit_correction(excerpts: Sequence[ScoredExcerpt], threshold: float) -> Correction | None:
    """Each patient has the same weight in each class. Half of the background's weight is on its highest scores."""
    rng, examples = np.random.default_rng(0), []
    for ictal in (True, False):
        rows = [(e, at) for e in excerpts for at in np.flatnonzero(e.live & (e.seizure if ictal else e.background))]
        if len(rows) < LEAST_WINDOWS:
            return None
        order = np.argsort([-e.track.score[at] for e, at in rows], kind="stable")
        hardest = order[: 0 if ictal else min(len(rows) // 10 + 1, MOST_WINDOWS // 4)]
        draws = [draw for draw in (rng.permutation(len(rows))[:MOST_WINDOWS], hardest) if len(draw)]
        for drawn in ([rows[at] for at in draw] for draw in draws):
            counts = Counter(e.track.patient for e, _ in drawn)
            share = 1 / (2 * len(draws) * len(counts))
            examples += [(e.summary[at], e.track.score[at], ictal, share / counts[e.track.patient]) for e, at in drawn]
    if not len(examples[0][0]):  # a network on the signal has no features to weigh
        return None
    weight = fit_weight(*(np.array(column) for column in zip(*examples, strict=True)))
    # Unjudged time has no label, but it does show how high this EEG usually scores.
    rest = [(e, at) for e in excerpts for at in np.flatnonzero(e.live & e.counted & ~e.seizure)]
    rest = [rest[at] for at in rng.permutation(len(rest))[: 2 * MOST_WINDOWS]]
    quiet = [(e, at) for e, at in rest if probability(e.track.score[at]) < threshold] or rest
    return with_bias(
        weight, np.array([e.summary[at] for e, at in quiet]), np.array([e.track.score[at] for e, at in quiet])
    )


def folds_of(excerpts: Sequence[ScoredExcerpt]) -> tuple[list[list[ScoredExcerpt]], str]:
    """Folds of whole patients, or with few patients of whole recordings; and which. Seizures are spread over them."""
    by_patient = len({excerpt.track.patient for excerpt in excerpts}) >= FEWEST_PATIENTS
    names = [excerpt.truth.entry.patient if by_patient else excerpt.truth.entry.recording for excerpt in excerpts]
    first, signal = dict[str, int](), signal_ids(excerpt.truth.entry for excerpt in excerpts)
    for at, excerpt in enumerate(excerpts):  # copies of one signal stay together, and so do their patients
        old, new = names[at], names[first.setdefault(signal[excerpt.truth.entry.recording], at)]
        names = names if old == new else [new if name == old else name for name in names]
    units: dict[str, list[ScoredExcerpt]] = {}
    for name, excerpt in zip(names, excerpts, strict=True):
        units.setdefault(name, []).append(excerpt)
    ranked = sorted(units, key=lambda name: (-sum(len(e.track.seizures or ()) for e in units[name]), name))
    count = min(FOLDS, len(ranked))
    folds = [[excerpt for name in ranked[at::count] for excerpt in units[name]] for at in range(count)]
    return folds, "patients" if by_patient else "recordings"


def held_out(adapter: Adapter, folds: Sequence[Sequence[ScoredExcerpt]]) -> dict[str, Any]:
    """Results on each fold, of the starting model and of one adapted on the other folds, threshold included."""
    before, after = [], []
    for at, fold in enumerate(folds):
        adapted = adapter.fit([*folds[:at], *folds[at + 1 :]])
        before += adapter.outcomes(fold, None, adapter.rule)
        after += adapter.outcomes(fold, adapted.correction, adapted.rule)
    was, now = detected(before), detected(after)
    changes = [new.false_alarms - old.false_alarms for old, new in zip(before, after, strict=True)]
    seizures, hours = len(was), hours_of([outcome.excerpt for outcome in before], clear=True)
    found = _change(int((now & ~was).sum()), int((was & ~now).sum()), seizures >= ENOUGH_SEIZURES)
    added, removed = sum(max(change, 0) for change in changes), sum(max(-change, 0) for change in changes)
    alarms = _change(added, removed, hours >= ENOUGH_HOURS)
    return {
        "seizures": seizures,
        "background_hours": hours,
        "before": figures(before),
        "after": figures(after),
        "change": {"seizures_found": found, "false_alarms": alarms},
    }


def _change(gained: int, lost: int, enough: bool) -> str:
    """By a two-sided sign test at 5%."""
    if gained + lost and 2 * bdtr(min(gained, lost), gained + lost, 0.5) < 0.05:
        return "more" if gained > lost else "fewer"
    return "no clear difference" if enough else "too little data to tell"
