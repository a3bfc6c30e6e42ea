"""Line length, autocorrelation, autocovariance and periodogram of each band, and the channels' correlations."""

from collections.abc import Sequence

import numpy as np

from ictal.config import RATE
from ictal.features.correlation_kernel import TOGETHER, correlations, dot
from ictal.features.extractor import FLAT_UV, band_bins
from ictal.features.filters import filter_backward, filtered_forward
from ictal.features.lanes import (
    LANES,
    PART,
    absolute,
    kernel,
    load,
    load_part,
    single,
    store,
    store_part,
    zero_part,
)
from ictal.features.tiles import centre, constant, new_tile
from ictal.features.windows import Grid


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
    return dict(zip(bands, out, strict=True)) | {"correlation": correlations(samples, grid)}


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
        store(scale, 0, dot(y, y) / length)
        for lane in range(LANES):
            variance = scale[0, lane]
            scale[0, lane] = 0 if flat[lane, window] or variance < FLAT_UV**2 else 1 / variance
        for index, lag in enumerate(lags):
            covariance = dot(y[lag:], y) / length
            store(values, 1 + index, covariance * load(scale, 0))
            store(values, 1 + len(lags) + index, covariance)
        _periodogram(y, feedback, values[1 + 2 * len(lags) :])
    return out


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
