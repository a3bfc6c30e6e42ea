"""Eleven features of each second of each channel in each band."""

import math

import numpy as np

from ictal.config import RATE
from ictal.features.extractor import FLAT_UV
from ictal.features.fft import HALF, one_sided_power
from ictal.features.filters import filter_backward, filtered_forward
from ictal.features.lanes import (
    LANES,
    absolute,
    count_less,
    counted,
    frexp,
    if_less,
    kernel,
    less_bits,
    load,
    single,
    sqrt,
    store,
)
from ictal.features.tiles import centre, constant, new_tile
from ictal.features.windows import Grid

VALUES = 11  # in the order of `bands.BAND_VALUES`
ENTROPY, ACTIVITY, MOBILITY, COMPLEXITY, KURTOSIS, SKEWNESS, STD, PEAK, VARIANCE, MEDIAN, MEAN = range(VALUES)
BISECTIONS = 16
TINY = 1e-30


def columns(samples: np.ndarray, grid: Grid, bands: dict[str, tuple[float, float]]) -> dict[str, np.ndarray]:
    starts = np.arange(grid.start, grid.stop, RATE)
    flat = constant(samples, starts, RATE)
    # Windows that do not overlap are written directly. Overlapping ones are cut from one long window.
    count = grid.count if grid.hop == grid.length else 1
    out = np.empty((len(bands), count, len(samples), len(starts) // count, VALUES), np.float32)
    for channel, band, tile, taps, state in filtered_forward(samples, list(bands.values())):
        _seconds(tile, taps, state, starts, flat, channel, band, out)
    values = out.reshape(*out.shape[:3], -1)
    if count == grid.count:
        return dict(zip(bands, values, strict=True))
    windows = Grid(0, grid.length // RATE * VALUES, grid.hop // RATE * VALUES, grid.count)
    return {name: windows.cut(of_band[0]).copy() for name, of_band in zip(bands, values, strict=True)}


@kernel
def _seconds(
    tile: np.ndarray,
    taps: np.ndarray,
    state: np.ndarray,
    starts: np.ndarray,
    flat: np.ndarray,
    channel: np.ndarray,
    band: np.ndarray,
    out: np.ndarray,
) -> None:
    """Compute the features from the last second to the first, while the backward filter's output is in the cache."""
    y, power, values, done = new_tile(RATE), new_tile(HALF + 1), new_tile(VALUES), len(tile)
    for second in range(len(starts) - 1, -1, -1):
        filter_backward(tile[starts[second] : done], taps, state)
        done, (window, within) = starts[second], divmod(second, out.shape[3])
        store(values, MEAN, centre(tile, done, y))
        _moments(y, values)
        _median(y, values)
        one_sided_power(y, power)
        _entropy(power, values)
        for lane in range(LANES):
            if flat[second, channel[lane]] or values[STD, lane] < FLAT_UV:
                for ratio in (ENTROPY, MOBILITY, COMPLEXITY, KURTOSIS, SKEWNESS):
                    values[ratio, lane] = 0
            target = out[band[lane], window, channel[lane], within]
            for value in range(VALUES):
                target[value] = values[value, lane]


@kernel
def _moments(y: np.ndarray, values: np.ndarray) -> None:
    m2 = m3 = m4 = peak = slopes = bends = single(0)
    mean = load(values, MEAN)
    for time in range(RATE):
        x = load(y, time)
        square, size = x * x, absolute(x + mean)
        m2, m3, m4 = m2 + square, m3 + square * x, m4 + square * square
        peak = if_less(peak, size, size, peak)
    # A sum of differences telescopes, so their mean follows from the first and last samples.
    slope = load(y, 1) - load(y, 0)
    mean_slope = (load(y, RATE - 1) - load(y, 0)) / (RATE - 1)
    mean_bend = (load(y, RATE - 1) - load(y, RATE - 2) - slope) / (RATE - 2)
    slopes = (slope - mean_slope) * (slope - mean_slope)
    for time in range(2, RATE):
        previous, slope = slope, load(y, time) - load(y, time - 1)
        a, b = slope - mean_slope, slope - previous - mean_bend
        slopes, bends = slopes + a * a, bends + b * b
    variance, slopes, bends = m2 / RATE, slopes / (RATE - 1), bends / (RATE - 2)
    mobility = sqrt(slopes / variance)
    store(values, ACTIVITY, variance)
    store(values, VARIANCE, variance)
    store(values, STD, sqrt(variance))
    store(values, PEAK, peak)
    store(values, MOBILITY, mobility)
    store(values, COMPLEXITY, if_less(0, slopes, sqrt(bends / slopes) / mobility, 0))
    store(values, KURTOSIS, m4 / m2 / variance)
    store(values, SKEWNESS, m3 / m2 / sqrt(variance))


@kernel
def _median(y: np.ndarray, values: np.ndarray) -> None:
    """Bisects for a level with half of the samples on each side, which is several times quicker than sorting.

    A median lies within one standard deviation of the mean. The result is exact unless the two middle samples are
    closer than the last interval, 3e-5 standard deviations, and then it lies in that interval.
    """
    high = load(values, STD) * 1.001
    low = 0 - high
    for _ in range(BISECTIONS):
        level = (low + high) * 0.5
        count = single(0)
        for time in range(RATE):
            count = count_less(count, level, load(y, time))
        above = counted(count)
        low, high = if_less(above, HALF, low, level), if_less(HALF, above, high, level)
        if not less_bits(low, high):
            break
    lower, upper = single(-np.inf), single(np.inf)
    for time in range(RATE):
        x = load(y, time)
        under, over = if_less(high, x, -np.inf, x), if_less(low, x, x, np.inf)
        lower, upper = if_less(lower, under, under, lower), if_less(over, upper, over, upper)
    store(values, MEDIAN, load(values, MEAN) + if_less(0, load(values, STD), (lower + upper) * 0.5, 0))


@kernel
def _entropy(power: np.ndarray, values: np.ndarray) -> None:
    scale = 1 / (load(values, VARIANCE) * RATE**2 + TINY)  # the spectrum's sum, by Parseval
    entropy = single(0)
    for k in range(1, HALF + 1):
        share = load(power, k) * scale + TINY
        mantissa, exponent = frexp(share)
        # The series of the logarithm about √2, good to 2e-6.
        z = (mantissa - math.sqrt(2)) / (mantissa + math.sqrt(2))
        entropy -= share * (exponent + 0.5 + z * (1 + z * z * (1 / 3 + z * z * (1 / 5))) * (2 / math.log(2)))
    store(values, ENTROPY, entropy)
