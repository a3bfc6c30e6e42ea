"""Gradient-boosted trees, kept as XGBoost's own bytes. NaN marks a missing value."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ictal.learning.method import Classifier, Weights

QUANTILES = (0.1, 0.5, 0.9)
BATCH = 64  # windows pooled at a time; all at once, the copies would take gigabytes


def fit_trees(x: np.ndarray, label: np.ndarray, seed: int, n_estimators: int = 100, **params: Any) -> Weights:
    """Fits rows of `x` on one thread. The parameters have `XGBClassifier`'s names."""
    import xgboost

    data = xgboost.QuantileDMatrix(x, label, nthread=1, max_bin=params.get("max_bin"))
    booster = xgboost.train({"objective": "binary:logistic", "nthread": 1, "seed": seed} | params, data, n_estimators)
    return {"trees": np.frombuffer(booster.save_raw("ubj"), np.uint8)}


def tree_scorer(weights: Weights) -> Callable[[np.ndarray], np.ndarray]:
    import xgboost

    booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(weights["trees"].tobytes()))
    return lambda x: booster.inplace_predict(x) if len(x) else np.zeros(0, np.float32)


def pooled(x: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Quantiles of each value over the channels that are there: no channel has a place of its own."""
    ranked = x.transpose(0, 2, 1).copy()
    ranked.transpose(0, 2, 1)[~present] = np.inf
    ranked.sort()
    last = np.maximum(present.sum(1) - 1, 0)
    parts = [ranked[np.arange(len(x)), :, np.rint(last * quantile).astype(int)] for quantile in QUANTILES]
    return np.nan_to_num(np.concatenate(parts, axis=1), posinf=np.nan)


def pooled_trees(view: tuple[slice, slice], trees: int, depth: int) -> Classifier:
    """Trees on the values in `view`, pooled over the channels."""

    def seen(x: np.ndarray, present: np.ndarray) -> np.ndarray:
        batches = (slice(start, start + BATCH) for start in range(0, len(x), BATCH))
        return np.concatenate([pooled(np.dstack([x[at, :, part] for part in view]), present[at]) for at in batches])

    def fit(x: np.ndarray, present: np.ndarray, label: np.ndarray, seed: int) -> Weights:
        shape: dict[str, Any] = dict(n_estimators=trees, max_depth=depth, learning_rate=0.1, max_bin=32)
        return fit_trees(seen(x, present), label, seed, subsample=0.7, colsample_bytree=0.1, **shape)

    def scorer(weights: Weights) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        score = tree_scorer(weights)
        return lambda x, present: score(seen(x, present))

    return Classifier(fit, scorer)
