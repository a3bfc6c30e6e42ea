"""A band's seconds summed up, for 16 of the windows' channels at a time."""

from typing import Any

import numpy as np

from ictal.features.bands import BAND_VALUES
from ictal.features.lanes import LANES, absolute, if_less, kernel, load, single, sqrt, store
from ictal.features.logarithm import log
from ictal.features.tiles import fill, new_tile
from ictal.methods.fusion.values import LOGGED, SUMMARY

STEP, WIDTH = len(BAND_VALUES), len(SUMMARY)
PLACES, FLOORS = tuple(map(BAND_VALUES.index, LOGGED)), tuple(LOGGED.values())
ACTIVITY, MOBILITY, ENTROPY, SKEWNESS = map(BAND_VALUES.index, ("activity", "mobility", "spectral_entropy", "skewness"))


@kernel
def _mean(tile: np.ndarray, value: int) -> Any:
    total = single(0)
    for row in range(value, len(tile), STEP):
        total += load(tile, row)
    return total / (len(tile) // STEP)


@kernel
def _spread(tile: np.ndarray, value: int) -> Any:
    mean, total = _mean(tile, value), single(0)
    for row in range(value, len(tile), STEP):
        total += (load(tile, row) - mean) * (load(tile, row) - mean)
    return sqrt(total / (len(tile) // STEP))


@kernel
def summarise(band: np.ndarray) -> np.ndarray:
    """(rows, seconds x 11) to (rows, SUMMARY)."""
    count, length = band.shape
    out, flat, starts = np.empty((count, WIDTH), np.float32), band.ravel(), np.empty(LANES, np.int64)
    tile, result, logged = new_tile(length), new_tile(WIDTH), len(PLACES)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            starts[lane] = min(first + lane, count - 1) * length
        fill(tile, flat, starts)
        # Extremes over the seconds show a seizure that fills only part of the window.
        highest, lowest, steepest = single(-np.inf), single(np.inf), single(-np.inf)
        for row in range(0, length, STEP):
            for at in range(logged):
                store(tile, row + PLACES[at], log(load(tile, row + PLACES[at]) + FLOORS[at]))
            # The sign of the skewness depends only on the polarity of the pair.
            store(tile, row + SKEWNESS, absolute(load(tile, row + SKEWNESS)))
            activity = load(tile, row + ACTIVITY)
            slope = activity * 0.5 + load(tile, row + MOBILITY)
            highest = if_less(activity, highest, highest, activity)
            lowest = if_less(lowest, activity, lowest, activity)
            steepest = if_less(slope, steepest, steepest, slope)
        for at in range(logged):
            store(result, at, _mean(tile, PLACES[at]))
        means, spreads = (
            (_mean(tile, ENTROPY), _mean(tile, SKEWNESS)),
            (_spread(tile, ACTIVITY), _spread(tile, MOBILITY)),
        )
        for at, value in enumerate((*means, *spreads, highest, lowest, steepest)):
            store(result, logged + at, value)
        for lane in range(min(LANES, count - first)):
            for at in range(WIDTH):
                out[first + lane, at] = result[at, lane]
    return out
