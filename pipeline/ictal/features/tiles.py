"""Tiles: (samples, 16) arrays that hold 16 signals side by side, one in each lane."""

from typing import Any

import numpy as np

from ictal.features.lanes import LANES, kernel, load, single, store, transpose

CACHE_LINE = 64


@kernel
def new_tile(rows: int) -> np.ndarray:
    """Uninitialised, with each row on one cache line."""
    spare = np.empty((rows + 1) * LANES, np.float32)
    skip = -np.int64(spare.ctypes.data) % CACHE_LINE // spare.itemsize
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@kernel
def fill(tile: np.ndarray, flat: np.ndarray, starts: np.ndarray) -> None:
    """Lane i gets the samples of `flat` from `starts[i]` on."""
    whole = len(tile) - len(tile) % 4
    for time in range(0, whole, 4):
        transpose(flat, starts, time, tile)
    for time in range(whole, len(tile)):
        for lane in range(LANES):
            tile[time, lane] = flat[starts[lane] + time]


@kernel
def centre(tile: np.ndarray, start: int, out: np.ndarray) -> Any:
    """Copies the rows from `start` on to `out`, minus their mean, and returns the mean."""
    # Subtracting the first sample keeps precision under a large offset, and a constant gives exactly 0.
    origin = load(tile, start)
    total = single(0)
    for time in range(len(out)):
        total += load(tile, start + time) - origin
    shift = total / len(out)
    for time in range(len(out)):
        store(out, time, load(tile, start + time) - origin - shift)
    return origin + shift


@kernel
def constant(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(windows, channels): whether all of a window's samples are equal."""
    result = np.ones((len(starts), len(samples)), np.bool_)
    for channel in range(len(samples)):
        for window, start in enumerate(starts):
            for time in range(start + 1, start + length):
                if samples[channel, time] != samples[channel, start]:
                    result[window, channel] = False
                    break
    return result
