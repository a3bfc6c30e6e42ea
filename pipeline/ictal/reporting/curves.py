"""The curves and confusion matrix of one model's scores, small enough to keep in memory for every model."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.outputs.predictions import Marked, labelled_by_patient
from ictal.scoring import EventRule, tradeoff

# Closer together near 0, where useful detectors operate.
FALSE_POSITIVE_RATES = np.linspace(0, 1, 161) ** 2
RECALLS = np.linspace(0, 1, 101)


@dataclass(frozen=True)
class Curves:
    """Means over the patients who have both classes, as for AUROC and AUPRC. Empty if there is no such patient."""

    sensitivity: np.ndarray  # at FALSE_POSITIVE_RATES
    precision: np.ndarray  # at RECALLS


def curves(recordings: Sequence[Marked]) -> Curves:
    from sklearn.metrics import roc_curve  # slow to import, and `detect` draws no such curve

    sensitivities, precisions = [], []
    for results in labelled_by_patient(recordings).values():
        label = np.concatenate([np.asarray(scored.track.label, bool) for scored, _ in results])
        if label.all() or not label.any():
            continue
        score = np.concatenate([scored.track.score for scored, _ in results])
        false, true, _ = roc_curve(label, score, drop_intermediate=False)
        sensitivities.append(np.interp(FALSE_POSITIVE_RATES, false, true))
        reached = true.searchsorted(np.maximum(RECALLS - 1e-12, 1e-12))
        hits, alarms = true[reached] * label.sum(), false[reached] * (~label).sum()
        precisions.append(hits / (hits + alarms))
    if not sensitivities:
        return Curves(np.zeros(0), np.zeros(0))
    return Curves(np.mean(sensitivities, axis=0), np.mean(precisions, axis=0))


def confusion(recordings: Sequence[Marked]) -> list[list[int]]:
    """Counts of windows by label, then by prediction; background first."""
    counts = np.zeros(4, int)
    for scored, _ in recordings:
        if scored.track.label is not None:
            counts += np.bincount(2 * scored.track.label + scored.predicted, minlength=4)
    return counts.reshape(2, 2).tolist()


def alarm_curve(recordings: Sequence[Marked], rules: Iterable[EventRule]) -> list[tuple[float, float]]:
    """False alarms a day, and the most seizures that one threshold finds within them, as the corners of a staircase.

    The smoothing and the minimum duration are those that most folds chose.
    """
    listed = list(rules)
    (usual, _), *_ = Counter(replace(rule, threshold=0, chosen_by="") for rule in listed).most_common()
    rule = replace(usual, threshold=float(np.median([rule.threshold for rule in listed])))
    swept = tradeoff([scored.track for scored, _ in recordings], rule)
    corners: list[tuple[float, float]] = []
    for alarms, sensitivity in sorted((alarms, sensitivity) for _, sensitivity, alarms in swept):
        best = corners[-1][1] if corners else sensitivity
        corners += [(alarms, best), (alarms, max(best, sensitivity))]
    return corners
