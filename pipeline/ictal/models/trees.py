"""Gradient-boosted trees on all bands, pooled over the channels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ictal.config import Config
from ictal.config.models import AllBands, Rhythm
from ictal.models.baseline import all_bands, views
from ictal.models.boosting import fit_trees, tree_scorer
from ictal.models.design import Classifier, Design, Names, Weights

QUANTILES = (0.1, 0.5, 0.9)
BATCH = 64  # windows pooled at a time; all at once, the copies would take gigabytes


def pooled(x: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Quantiles of each value over the channels that are there: no channel has a place of its own."""
    ranked = x.transpose(0, 2, 1).copy()
    ranked.transpose(0, 2, 1)[~present] = np.inf
    ranked.sort()
    last = np.maximum(present.sum(1) - 1, 0)
    parts = [ranked[np.arange(len(x)), :, np.rint(last * quantile).astype(int)] for quantile in QUANTILES]
    return np.nan_to_num(np.concatenate(parts, axis=1), posinf=np.nan)


def boosted(settings: AllBands | Rhythm, view: tuple[slice, slice]) -> Classifier:
    def seen(x: np.ndarray, present: np.ndarray) -> np.ndarray:
        batches = (slice(start, start + BATCH) for start in range(0, len(x), BATCH))
        return np.concatenate([pooled(np.dstack([x[at, :, part] for part in view]), present[at]) for at in batches])

    def fit(x: np.ndarray, present: np.ndarray, label: np.ndarray, seed: int) -> Weights:
        shape: dict[str, Any] = dict(
            n_estimators=settings.trees, max_depth=settings.depth, learning_rate=0.1, max_bin=32
        )
        return fit_trees(seen(x, present), label, seed, subsample=0.7, colsample_bytree=0.1, **shape)

    def scorer(weights: Weights) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        score = tree_scorer(weights)
        return lambda x, present: score(seen(x, present))

    return Classifier(fit, scorer)


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, AllBands)
    return Design(all_bands(config), (boosted(settings, views(config)[-1]),), settings.smoothing)
