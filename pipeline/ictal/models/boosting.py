"""Gradient-boosted trees, kept as XGBoost's own bytes. NaN marks a missing value."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ictal.models.design import Weights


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
