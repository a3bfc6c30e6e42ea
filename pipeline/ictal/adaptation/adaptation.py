"""Fitting a model to a few recordings, and measuring that on the ones left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import bdtr

from ictal.adaptation.evidence import Piece
from ictal.adaptation.tally import Outcome, figures, hours_of, totals
from ictal.model.correction import Correction, fit_weight, levelled
from ictal.model.detector import Detector
from ictal.model.method import probability
from ictal.scoring import EventRule, OperatingCurve, smooth
from ictal.scoring.curve import ROUNDING, OperatingPoint

FOLDS = 4
FEWEST_PATIENTS = 3  # for whole patients to be left out
LEAST_WINDOWS, MOST_WINDOWS = 3, 2000  # of each class, in a fit
CANDIDATES = 60
ENOUGH_SEIZURES, ENOUGH_HOURS = 10, 3  # for no difference to mean anything


@dataclass(frozen=True)
class Adapted:
    correction: Correction | None
    rule: EventRule
    curve: OperatingCurve | None
    within_budget: bool


@dataclass
class Adapter:
    """`start` and its `rule` are the model to begin from. A `firm` budget is kept even if it costs seizures."""

    start: Detector
    rule: EventRule
    false_alarms_per_day: float
    firm: bool
    _corrections: dict[frozenset[Piece], Correction | None] = field(default_factory=dict)

    def fit(self, folds: Sequence[Sequence[Piece]]) -> Adapted:
        """The threshold rests on each fold's scores by a correction that was fitted on the others, if there are any."""
        pieces = [piece for fold in folds for piece in fold]
        correction = self._correction(pieces)
        outcomes = []
        for fold in folds:
            others = self._correction([piece for piece in pieces if piece not in fold]) if correction else None
            outcomes += self.outcomes(fold, others or correction, self.rule)
        return Adapted(correction, *self._threshold(outcomes))

    def outcomes(self, pieces: Sequence[Piece], correction: Correction | None, rule: EventRule) -> list[Outcome]:
        return [Outcome(piece, self.start.scores(piece.corrected(correction)), rule) for piece in pieces]

    def _correction(self, pieces: Sequence[Piece]) -> Correction | None:
        if (key := frozenset(pieces)) not in self._corrections:
            self._corrections[key] = _fitted(pieces, self.rule.threshold)
        return self._corrections[key]

    def _threshold(self, outcomes: Sequence[Outcome]) -> tuple[EventRule, OperatingCurve | None, bool]:
        """The lowest that keeps the budget. It falls only if the background is long enough to vouch for that."""
        pieces, own = [each.piece for each in outcomes], self.rule.threshold
        clear_h, budget = hours_of(pieces, clear=True), self.false_alarms_per_day / 24
        vouched = budget * clear_h >= 1
        allowed = budget * clear_h - 1 if vouched else budget * hours_of(pieces)
        points, worst = [], 0
        for threshold in _candidates(outcomes, own, vouched):
            found, false, _ = totals([each.at(threshold) for each in outcomes])
            worst = max(worst, false)  # alarms run together as the threshold falls, which must not pass for fewer
            points.append(OperatingPoint(threshold, int(found.sum()), worst))
        point = [each for each in points if each.false_alarms <= max(allowed, 0) + 1e-9][-1]
        why, kept = f"adaptation, for a budget of {self.false_alarms_per_day:g} false alarms a day", True
        if not self.firm and point.threshold > own:
            before = totals(self.outcomes(pieces, None, self.rule))[0].sum()
            harmless = next(each for each in points if each.seizures_found >= before or each.threshold == own)
            if harmless.false_alarms > point.false_alarms:
                point, why, kept = harmless, "adaptation, to lose no seizure", False
        lowest = {each.false_alarms: each for each in points}
        listed = tuple(sorted({*lowest.values(), point}, key=lambda each: -each.threshold))
        people, seizures = len({p.track.patient for p in pieces}), sum(len(p.track.seizures or ()) for p in pieces)
        curve = OperatingCurve("adaptation", people, seizures, clear_h, listed) if clear_h >= 1 else None
        return replace(self.rule, threshold=point.threshold, chosen_by=why), curve, kept


def _candidates(outcomes: Sequence[Outcome], own: float, lower_too: bool) -> list[float]:
    """Falling, from one that no background window reaches."""
    smoothed = [smooth(replace(o.piece.track, score=o.score), o.rule.smooth_windows)[o.piece.clear] for o in outcomes]
    rising = np.sort(np.concatenate(smoothed))
    ranks = np.geomspace(1, max(len(rising) // 20, (rising >= own).sum(), 1), CANDIDATES).astype(int)
    peaks = rising[-np.unique(ranks)] if len(rising) else rising
    above = np.nextafter(peaks * (1 + ROUNDING * (1 - peaks)), np.inf)
    return sorted({own, *(float(each) for each in above if lower_too or each > own)}, reverse=True)


def _fitted(pieces: Sequence[Piece], threshold: float) -> Correction | None:
    """Each patient weighs alike in each class. Half of the background's weight is on its highest scores."""
    rng, parts = np.random.default_rng(0), []
    for ictal in (True, False):
        rows = [(p, at) for p in pieces for at in np.flatnonzero(p.live & (p.seizure if ictal else p.background))]
        if len(rows) < LEAST_WINDOWS:
            return None
        order = np.argsort([-piece.track.score[at] for piece, at in rows], kind="stable")
        hardest = order[: 0 if ictal else min(len(rows) // 10 + 1, MOST_WINDOWS // 4)]
        draws = [own for own in (rng.permutation(len(rows))[:MOST_WINDOWS], hardest) if len(own)]
        for drawn in ([rows[at] for at in own] for own in draws):
            counts = Counter(piece.track.patient for piece, _ in drawn)
            share = 1 / (2 * len(draws) * len(counts))
            parts += [(p.summary[at], p.track.score[at], ictal, share / counts[p.track.patient]) for p, at in drawn]
    weight = fit_weight(*(np.array(column) for column in zip(*parts, strict=True)))
    # Unjudged time is no label, but it does show how high this EEG usually scores.
    rest = [(piece, at) for piece in pieces for at in np.flatnonzero(piece.live & piece.counted & ~piece.seizure)]
    rest = [rest[at] for at in rng.permutation(len(rest))[: 2 * MOST_WINDOWS]]
    quiet = [(piece, at) for piece, at in rest if probability(piece.track.score[at]) < threshold] or rest
    return levelled(
        weight, np.array([p.summary[at] for p, at in quiet]), np.array([p.track.score[at] for p, at in quiet])
    )


def folds_of(pieces: Sequence[Piece]) -> tuple[list[list[Piece]], str]:
    """Whole patients of a ward, else whole recordings; and which of the two. Seizures are spread over the folds."""
    by_patient = len({piece.track.patient for piece in pieces}) >= FEWEST_PATIENTS
    names = [piece.known.entry.patient if by_patient else piece.known.entry.recording for piece in pieces]
    first: dict[str, int] = {}
    for at, piece in enumerate(pieces):  # copies of one signal stay together, and so do their owners
        old, new = names[at], names[first.setdefault(piece.known.entry.digest, at)]
        names = names if old == new else [new if name == old else name for name in names]
    units: dict[str, list[Piece]] = {}
    for name, piece in zip(names, pieces, strict=True):
        units.setdefault(name, []).append(piece)
    ranked = sorted(units, key=lambda name: (-sum(len(own.track.seizures or ()) for own in units[name]), name))
    count = min(FOLDS, len(ranked))
    folds = [[piece for name in ranked[at::count] for piece in units[name]] for at in range(count)]
    return folds, "patients" if by_patient else "recordings"


def held_out(adapter: Adapter, folds: Sequence[Sequence[Piece]]) -> dict[str, Any]:
    """Each fold by the starting model, and by the whole adaptation, threshold included, of the other folds."""
    before, after = [], []
    for at, fold in enumerate(folds):
        adapted = adapter.fit([*folds[:at], *folds[at + 1 :]])
        before += adapter.outcomes(fold, None, adapter.rule)
        after += adapter.outcomes(fold, adapted.correction, adapted.rule)
    was, now = totals(before)[0], totals(after)[0]
    changes = [new.counts()[1] - old.counts()[1] for old, new in zip(before, after, strict=True)]
    seizures, hours = len(was), hours_of([own.piece for own in before], clear=True)
    found = _change(int((now & ~was).sum()), int((was & ~now).sum()), seizures >= ENOUGH_SEIZURES)
    alarms = _change(sum(max(own, 0) for own in changes), sum(max(-own, 0) for own in changes), hours >= ENOUGH_HOURS)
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
