"""Resampling of any range of a signal, by any ratio.

Each output is a windowed-sinc mean of the inputs around its exact time, so there is no drift and adjacent ranges join
exactly. The weights sum to one, so a constant stays constant; `scipy.signal.resample_poly` leaves a ripple on it.
"""

from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

ZERO_CROSSINGS = 16  # each side; with the window below, flat to 0.84 of the lower Nyquist rate, and 80 dB down
KAISER_BETA = 8.0
TILE = 16  # outputs that share one matrix of weights; in a larger one, most weights are zero


def needed(step: Fraction, start: int, stop: int) -> tuple[int, int]:
    """The input range for outputs `[start, stop)`, which lie `step` inputs apart. It may extend beyond the signal."""
    if step == 1:
        return start, stop
    first_tile, last_tile = start // TILE, (stop - 1) // TILE
    return int(first_tile * TILE * step) - _reach(step), int(last_tile * TILE * step) - _reach(step) + _width(step)


def resample(inputs: np.ndarray, step: Fraction, start: int, stop: int) -> np.ndarray:
    """Outputs `[start, stop)` from just the `needed` inputs, (channels, samples)."""
    if step == 1:
        return inputs
    tiles = range(start // TILE, (stop - 1) // TILE + 1)
    outputs = np.empty((len(inputs), len(tiles), TILE), np.float32)
    down, up, origin = step.numerator, step.denominator, int(tiles[0] * TILE * step)
    # After `cycle` tiles the weights repeat, `stride` inputs later. One matrix product gives all tiles that share them.
    stride, cycle = (TILE * step).as_integer_ratio()
    rows = 1 if cycle < len(tiles) // 32 else len(inputs)  # one row stays in the cache, if its products are not tiny
    for row in range(0, len(inputs), rows):
        pieces = sliding_window_view(inputs[row : row + rows].astype(np.float64), _width(step), axis=1)
        for index, tile in enumerate(tiles[:cycle]):
            at, phase = divmod(tile * TILE * down, up)
            outputs[row : row + rows, index::cycle] = pieces[:, at - origin :: stride] @ _weights(down, up, phase)
    return outputs.reshape(len(inputs), -1)[:, start % TILE : start % TILE + stop - start]


def copy_held(values: np.ndarray, low: int, target: np.ndarray) -> None:
    """Copy from `values[low:]`, repeating the first and last value beyond the ends, where zeros would make a step."""
    before = max(0, -low)
    inside = values[low + before : low + len(target)]
    target[:before] = values[0]
    target[before : before + len(inside)] = inside
    target[before + len(inside) :] = values[-1]


def _reach(step: Fraction) -> int:
    return int(ZERO_CROSSINGS * max(float(step), 1)) + 1


def _width(step: Fraction) -> int:
    return int(TILE * step) + 2 * _reach(step) + 2


@lru_cache(maxsize=128)
def _weights(down: int, up: int, phase: int) -> np.ndarray:
    """(inputs, TILE), in float64 so that its rounding never shows in a float32 result."""
    step = Fraction(down, up)
    times = _reach(step) + phase / up + np.arange(TILE) * float(step)
    distance = np.abs(np.arange(_width(step))[:, None] - times) / max(float(step), 1)
    weights = np.interp(distance, *_kernel(), right=0)
    return weights / weights.sum(axis=0)


@cache
def _kernel() -> tuple[np.ndarray, np.ndarray]:
    distance = np.linspace(0, ZERO_CROSSINGS, 1024 * ZERO_CROSSINGS + 1)
    return distance, np.sinc(distance) * np.kaiser(2 * len(distance) - 1, KAISER_BETA)[len(distance) - 1 :]
