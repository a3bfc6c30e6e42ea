"""Pooling a window's values over its channels."""

import numpy as np

QUANTILES = (0.1, 0.5, 0.9)


def pooled(x: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Quantiles of each value over the channels that are present. The order of the channels has no effect."""
    ranked = x.transpose(0, 2, 1).copy()
    ranked.transpose(0, 2, 1)[~present] = np.inf
    ranked.sort()
    last = np.maximum(present.sum(1) - 1, 0)
    parts = [ranked[np.arange(len(x)), :, np.rint(last * quantile).astype(int)] for quantile in QUANTILES]
    return np.nan_to_num(np.concatenate(parts, axis=1), posinf=np.nan)
