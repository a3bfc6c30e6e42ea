"""The power from 29 to 45 Hz, where muscle activity is strong and EEG is weak.

Amplifiers differ much in this band, so a model is shown only how far it rises above the recording's own background.
"""

from functools import cache

import numpy as np

from ictal.config import RATE
from ictal.features.windows import Grid

VALUES = ("muscle_middle", "muscle_high")
HZ = np.arange(32, 44, 2)  # the bins of a tapered half second; the taper keeps mains hum out
HALF = RATE // 2


def values(samples: np.ndarray, grid: Grid) -> np.ndarray:
    """(windows, channels, VALUES): the interquartile mean and the maximum of the half seconds' log power."""
    starts, places = np.unique(grid.starts[:, None] + np.arange(0, grid.length, HALF), return_inverse=True)
    power = np.empty((len(samples), len(starts)), np.float32)
    for row, channel in zip(power, samples, strict=True):
        halves = np.lib.stride_tricks.sliding_window_view(channel, HALF)[starts]
        spectrum = (halves - halves[:, :1]) @ _basis()
        row[:] = np.vecdot(spectrum, spectrum)
    levels = np.sort(np.log(power + np.float32(1e-20))[:, places.reshape(grid.count, -1)].swapaxes(0, 1))
    quarter = levels.shape[-1] // 4
    return np.stack([levels[..., quarter:-quarter].mean(-1), levels[..., -1]], -1)


@cache
def _basis() -> np.ndarray:
    phase = 2 * np.pi * HZ * np.arange(HALF)[:, None] / RATE
    taper = np.sin(np.pi * np.arange(HALF) / HALF)[:, None] ** 2
    return (taper * np.hstack([np.cos(phase), np.sin(phase)]) / HALF).astype(np.float32)
