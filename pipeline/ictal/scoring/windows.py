"""Metrics and thresholds over windows."""

from typing import Literal

import numpy as np


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _ranked(label: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct scores from the highest down, with the true and false positives at or above each."""
    order = np.argsort(score)[::-1]
    falling = score[order]
    last = np.flatnonzero(np.append(falling[1:] != falling[:-1], True))
    true = np.cumsum(label[order])[last]
    return falling[last], true, last + 1 - true


def window_metrics(label: np.ndarray, score: np.ndarray, predicted: np.ndarray) -> dict[str, float | None]:
    label, predicted = np.asarray(label, bool), np.asarray(predicted, bool)
    ictal, called, hits = int(label.sum()), int(predicted.sum()), int((label & predicted).sum())
    background = len(label) - ictal
    cleared = background - (called - hits)
    balanced = auroc = auprc = None
    if ictal and background:
        _, true, false = _ranked(label, np.asarray(score))
        balanced = (hits / ictal + cleared / background) / 2
        auroc = float(np.trapezoid(np.append(0, true), np.append(0, false)) / (ictal * background))
        auprc = float(np.sum(np.diff(true, prepend=0) * true / (true + false)) / ictal)
    return {
        "accuracy": ratio(hits + cleared, len(label)),
        "balanced_accuracy": balanced,
        "sensitivity": ratio(hits, ictal),
        "specificity": ratio(cleared, background),
        "precision": ratio(hits, called),
        "f1": ratio(2 * hits, ictal + called),
        "auroc": auroc,
        "auprc": auprc,
    }


def midway(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A threshold that `high` reaches and `low` does not, even if they are neighbouring floats."""
    middle = (low + high) / 2
    return np.where(middle > low, middle, high)


def choose_threshold(label: np.ndarray, score: np.ndarray, by: Literal["balanced_accuracy", "f1"]) -> float:
    """The best threshold for `score >= threshold`, midway between two scores; 0.5 if there is only one class."""
    label = np.asarray(label, bool)
    if label.all() or not label.any():
        return 0.5
    level, true, false = _ranked(label, np.asarray(score))
    ictal, background = true[-1], false[-1]
    merit = 2 * true / (true + false + ictal) if by == "f1" else true * background - false * ictal
    tied = np.flatnonzero(merit == merit.max())
    best = tied[(len(tied) - 1) // 2]
    return float(midway(level[best + 1], level[best]) if best + 1 < len(level) else level[best])


def collapsed(label: np.ndarray, predicted: np.ndarray) -> str | None:
    """A description of the fault, if a detector gives the same answer for almost every window."""
    label, predicted = np.asarray(label, bool), np.asarray(predicted, bool)
    if not label.all() and predicted[~label].mean() >= 0.9:
        return "calls everything a seizure" if predicted.all() else "calls almost everything a seizure"
    if label.any() and not predicted.any():
        return "calls nothing a seizure"
    return None
