"""Variance, fluctuation index and the area of the difference plot's ellipse, for each empirical mode."""

import math

import numpy as np

from ictal.features.lanes import kernel
from ictal.features.windows import Grid
from ictal.methods.emd_pcs.sifting import decompose


def columns(samples: np.ndarray, grid: Grid, modes: int, sifts: int) -> dict[str, np.ndarray]:
    out = np.empty((grid.count, len(samples), modes, 3), np.float32)
    for windows, values in zip(grid.cut(samples), out, strict=True):
        for window, of_channel in zip(windows, values, strict=True):
            _describe(decompose(window, modes, sifts), of_channel)
        values[~np.isfinite(windows).all(1)] = np.nan  # sifting would treat it as a trend, and give zeros
    return {"emd": out.reshape(grid.count, len(samples), -1)}


@kernel
def _describe(modes: np.ndarray, out: np.ndarray) -> None:
    length = modes.shape[1]
    for index in range(len(out)):
        mode = modes[index]
        x = mode[1] - mode[0]
        total, squares, change = mode[0] + mode[1], mode[0] ** 2 + mode[1] ** 2, abs(x)
        xx = yy = xy = 0.0
        for time in range(length - 2):
            sample = mode[time + 2]
            y = sample - mode[time + 1]
            total, squares, change = total + sample, squares + sample * sample, change + abs(y)
            xx, yy, xy, x = xx + x * x, yy + y * y, xy + x * y, y
        out[index, 0] = max(squares / length - (total / length) ** 2, 0)
        out[index, 1] = change / (length - 1)
        out[index, 2] = 6 * math.pi * math.sqrt(max(xx * yy - xy * xy, 0)) / (length - 2)
