"""Z-scores from the training windows alone."""

from dataclasses import dataclass

import numpy as np

from ictal.learning.method import Architecture

LIMIT = 50  # standard deviations; a loose electrode must not overflow a network
_CHUNK = 1024


@dataclass(frozen=True)
class Scaler:
    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, present: np.ndarray, architecture: Architecture) -> "Scaler":
        axes = (0,) if architecture.scale_by_channel else (0, 1)
        total, squares = np.zeros(x.shape[len(axes) :]), np.zeros(x.shape[len(axes) :])
        for start in range(0, len(x), _CHUNK):
            chunk = x[start : start + _CHUNK].astype(np.float64) * present[start : start + _CHUNK, :, None]
            total += chunk.sum(axes)
            squares += np.square(chunk, out=chunk).sum(axes)
        count = np.maximum(present[:, :, None].sum(axes), 1)
        mean = total / count
        spread = np.sqrt(np.maximum(squares / count - mean**2, 0))
        spread[spread <= 1e-6 * np.abs(mean) + 1e-12] = 1  # constant, but for rounding
        if kept := architecture.inputs.unscaled:
            mean[..., -kept:], spread[..., -kept:] = 0, 1
        return cls(mean.astype(np.float32), spread.astype(np.float32))

    def scaled(self, x: np.ndarray, present: np.ndarray, in_place: bool = False) -> np.ndarray:
        z = np.subtract(x, self.mean, out=x if in_place else None)
        z /= self.spread
        np.clip(z, -LIMIT, LIMIT, out=z)
        z[~present] = 0
        return z
