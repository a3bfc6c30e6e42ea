"""Z-scores from the training windows alone."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ictal.model.method import Architecture

LIMIT = 50  # standard deviations; a loose electrode must not overflow a network
_CHUNK = 64  # windows; they stay in the cache


@dataclass(frozen=True)
class Scaler:
    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, batches: Iterable[tuple[np.ndarray, np.ndarray]], architecture: Architecture) -> "Scaler":
        """In one pass over windows and their `present`."""
        axes = (0,) if architecture.scale_by_channel else (0, 1)
        total = squares = count = np.zeros(())
        for x, present in batches:
            for at in (slice(start, start + _CHUNK) for start in range(0, len(x), _CHUNK)):
                chunk = x[at].astype(np.float64)
                chunk[~present[at]] = 0
                total = total + chunk.sum(axes)
                squares = squares + np.square(chunk, out=chunk).sum(axes)
            count = count + present[:, :, None].sum(axes)
        count = np.maximum(count, 1)
        mean = total / count
        spread = np.sqrt(np.maximum(squares / count - mean**2, 0))
        spread[spread <= 1e-6 * np.abs(mean) + 1e-12] = 1  # constant, except for rounding errors
        if kept := architecture.inputs.unscaled:
            mean[..., -kept:], spread[..., -kept:] = 0, 1
        return cls(mean.astype(np.float32), spread.astype(np.float32))

    def scaled(self, x: np.ndarray, present: np.ndarray, in_place: bool = False) -> np.ndarray:
        z = np.subtract(x, self.mean, out=x if in_place else None)
        z /= self.spread
        np.clip(z, -LIMIT, LIMIT, out=z)
        z[~present] = 0
        return z
