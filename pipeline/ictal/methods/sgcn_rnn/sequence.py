"""Line length, autocorrelation, autocovariance and periodogram of each band, and the channels' correlations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ictal.config import RATE
from ictal.features.extractor import FLAT_UV, band_bins
from ictal.features.filters import filter_backward, filtered_forward
from ictal.features.lanes import (
    LANES,
    PART,
    absolute,
    if_less,
    kernel,
    load,
    load_part,
    single,
    sqrt,
    store,
    store_part,
    zero_part,
)
from ictal.features.tiles import centre, constant, fill, new_tile
from ictal.features.windows import Grid

TOGETHER = 4  # independent sums in one loop, so that no step waits for the last


def columns(
    samples: np.ndarray, grid: Grid, bands: dict[str, tuple[float, float]], lags: Sequence[int]
) -> dict[str, np.ndarray]:
    bins = [band_bins(limits, grid.length) for limits in bands.values()]
    most = -(-max(map(len, bins)) // TOGETHER) * TOGETHER
    feedback = 2 * np.cos(2 * np.pi / grid.length * np.stack([np.resize(of_band, most) for of_band in bins]))
    flat = constant(samples, grid.starts, grid.length)
    lagged = 1 + 2 * len(lags)
    out = [np.empty((grid.count, len(samples), lagged + len(of_band)), np.float32) for of_band in bins]
    for channel, band, tile, taps, state in filtered_forward(samples, list(bands.values())):
        filter_backward(tile, taps, state)
        values = _windows(tile, grid.starts, grid.length, np.array(lags), feedback[band].T.copy(), flat.T[channel])
        for index, column in enumerate(out):
            _scatter(values, np.flatnonzero(band == index), channel, column)
    correlation = _correlation(samples.ravel(), np.arange(len(samples)) * samples.shape[1], grid.starts, grid.length)
    return dict(zip(bands, out, strict=True)) | {"correlation": correlation}


@kernel
def _windows(
    tile: np.ndarray, starts: np.ndarray, length: int, lags: np.ndarray, feedback: np.ndarray, flat: np.ndarray
) -> np.ndarray:
    """(windows, values, lanes). `flat` is (lanes, windows)."""
    out = np.empty((len(starts), 1 + 2 * len(lags) + len(feedback), LANES), np.float32)
    y, scale = new_tile(length), new_tile(1)
    for window, start in enumerate(starts):
        values = out[window]
        centre(tile, start, y)
        line = single(0)
        for time in range(1, length):
            line += absolute(load(y, time) - load(y, time - 1))
        store(values, 0, line / (length - 1))
        store(scale, 0, _dot(y, y) / length)
        for lane in range(LANES):
            variance = scale[0, lane]
            scale[0, lane] = 0 if flat[lane, window] or variance < FLAT_UV**2 else 1 / variance
        for index, lag in enumerate(lags):
            covariance = _dot(y[lag:], y) / length
            store(values, 1 + index, covariance * load(scale, 0))
            store(values, 1 + len(lags) + index, covariance)
        _periodogram(y, feedback, values[1 + 2 * len(lags) :])
    return out


@kernel
def _dot(x: np.ndarray, y: np.ndarray) -> Any:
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
def _periodogram(y: np.ndarray, feedback: np.ndarray, out: np.ndarray) -> None:
    """Goertzel's algorithm, since a band has few bins, each lane has different ones, and it allows any length."""
    for lane in range(0, LANES, PART):
        for k in range(0, len(feedback), TOGETHER):
            fa, fb = load_part(feedback, k, lane), load_part(feedback, k + 1, lane)
            fc, fd = load_part(feedback, k + 2, lane), load_part(feedback, k + 3, lane)
            a1 = a2 = b1 = b2 = c1 = c2 = d1 = d2 = zero_part()
            for time in range(len(y)):
                x = load_part(y, time, lane)
                a1, a2 = x - a2 + fa * a1, a1
                b1, b2 = x - b2 + fb * b1, b1
                c1, c2 = x - c2 + fc * c1, c1
                d1, d2 = x - d2 + fd * d1, d1
            for index, (f, s1, s2) in enumerate(((fa, a1, a2), (fb, b1, b2), (fc, c1, c2), (fd, d1, d2))):
                store_part(out, k + index, lane, absolute(s1 * s1 + s2 * s2 - f * s1 * s2) * (2 / (RATE * len(y))))


@kernel
def _scatter(values: np.ndarray, lanes: np.ndarray, channel: np.ndarray, column: np.ndarray) -> None:
    """Copies the values of each of the `lanes` to its channel in `column`."""
    for window in range(len(column)):
        for lane in lanes:
            target = column[window, channel[lane]]
            for value in range(len(target)):
                target[value] = values[window, value, lane]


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
            squares = _dot(tiles[a], tiles[a])
            store(scale, a, if_less(squares, length * FLAT_UV**2, 0, 1 / sqrt(squares)))
            for b in range(a + 1):
                store(r, 0, _dot(tiles[a], tiles[b]) * load(scale, a) * load(scale, b))
                for lane in range(min(LANES, len(starts) - first)):
                    out[first + lane, a, b] = out[first + lane, b, a] = min(max(r[0, lane], -1), 1)
    return out
