"""Pearson's r between the channels of each window."""

from typing import Any

import numpy as np

from ictal.features.extractor import FLAT_UV
from ictal.features.lanes import LANES, if_less, kernel, load, single, sqrt, store
from ictal.features.tiles import centre, fill, new_tile
from ictal.features.windows import Grid

TOGETHER = 4  # independent sums in one loop, so that no step waits for the last


def correlations(samples: np.ndarray, grid: Grid) -> np.ndarray:
    """(windows, channels, channels)."""
    return _correlation(samples.ravel(), np.arange(len(samples)) * samples.shape[1], grid.starts, grid.length)


@kernel
def dot(x: np.ndarray, y: np.ndarray) -> Any:
    """Each lane's dot product, over the rows of `x`."""
    a = b = c = d = single(0)
    whole = len(x) - len(x) % TOGETHER
    for time in range(0, whole, TOGETHER):
        a += load(x, time) * load(y, time)
        b += load(x, time + 1) * load(y, time + 1)
        c += load(x, time + 2) * load(y, time + 2)
        d += load(x, time + 3) * load(y, time + 3)
    for time in range(whole, len(x)):
        a += load(x, time) * load(y, time)
    return a + b + c + d


@kernel
def _correlation(flat: np.ndarray, offsets: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Pearson's r of the unfiltered channels, with a window in each lane. A flat channel has 0, even with itself."""
    channels = len(offsets)
    out = np.empty((len(starts), channels, channels), np.float32)
    tiles = new_tile(channels * length).reshape(channels, length, LANES)
    scale, r, begins = new_tile(channels), new_tile(1), np.empty(LANES, np.int64)
    for first in range(0, len(starts), LANES):
        for a in range(channels):
            for lane in range(LANES):
                begins[lane] = offsets[a] + starts[min(first + lane, len(starts) - 1)]
            fill(tiles[a], flat, begins)
            centre(tiles[a], 0, tiles[a])
            squares = dot(tiles[a], tiles[a])
            store(scale, a, if_less(squares, length * FLAT_UV**2, 0, 1 / sqrt(squares)))
            for b in range(a + 1):
                store(r, 0, dot(tiles[a], tiles[b]) * load(scale, a) * load(scale, b))
                for lane in range(min(LANES, len(starts) - first)):
                    out[first + lane, a, b] = out[first + lane, b, a] = min(max(r[0, lane], -1), 1)
    return out
