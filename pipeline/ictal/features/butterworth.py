"""The filter design of `scipy.signal.butter(4, band, "band")`. Importing SciPy's is slower than an hour's features."""

import math

import numpy as np

from ictal.config import RATE

ORDER = 4
SETTLED = 1e-12


def design(limits: tuple[float, float]) -> tuple[float, np.ndarray]:
    """The gain, and (a1, a2) of each of four sections (1 - z^-2) / (1 + a1 z^-1 + a2 z^-2)."""
    low, high = np.tan(np.pi * np.array(limits) / RATE)
    # One pole of each conjugate pair of the analogue low-pass; each gives two sections of the band-pass.
    shifted = (high - low) / 2 * np.exp(1j * np.pi * (ORDER + 1 + 2 * np.arange(ORDER // 2)) / (2 * ORDER))
    spread = np.sqrt(shifted**2 - low * high)
    analogue = np.concatenate([shifted + spread, shifted - spread])
    poles = (1 + analogue) / (1 - analogue)
    gain = (high - low) ** ORDER / np.prod(np.abs(1 - analogue) ** 2)
    return float(gain), np.stack([-2 * poles.real, np.abs(poles) ** 2], axis=1)


def settling_samples(limits: tuple[float, float]) -> int:
    """The number of samples after which the filter's initial state no longer affects its output."""
    return math.ceil(2 * math.log(SETTLED) / math.log(design(limits)[1][:, 1].max()))
