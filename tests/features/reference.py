"""The features in plain SciPy and double precision, computed on the whole signal at once."""

import numpy as np
from scipy import signal, stats

RATE = 256
FLAT_UV = 1e-4
RATIOS = [0, 2, 3, 4, 5]


def band_pass(x, limits):
    return signal.sosfiltfilt(signal.butter(4, limits, "band", fs=RATE, output="sos"), np.asarray(x, np.float64))


def cut(x, length, hop):
    """(windows, channels, samples)"""
    return np.stack([x[:, start : start + length] for start in range(0, x.shape[1] - length + 1, hop)])


def band_seconds(x, limits):
    """(channels, seconds, 11)"""
    whole = x.shape[1] // RATE * RATE
    y = band_pass(x, limits)[:, :whole].reshape(len(x), -1, RATE)
    slope = np.diff(y)
    variance = y.var(-1)
    with np.errstate(all="ignore"):
        power = signal.periodogram(y, RATE)[1]
        mobility = np.sqrt(slope.var(-1) / variance)
        values = [
            stats.entropy(power, base=2, axis=-1),
            variance,
            mobility,
            np.sqrt(np.diff(slope).var(-1) / slope.var(-1)) / mobility,
            stats.kurtosis(y, axis=-1, fisher=False),
            stats.skew(y, axis=-1),
            np.sqrt(variance),
            np.abs(y).max(-1),
            variance,
            np.median(y, -1),
            y.mean(-1),
        ]
    flat = (np.ptp(x[:, :whole].reshape(y.shape), axis=-1) == 0) | (variance < FLAT_UV**2)
    for ratio in RATIOS:
        values[ratio][flat] = 0
    return np.stack(values, -1)


def bands(x, limits, window_s=6, step_s=6):
    """(windows, channels, seconds * 11)"""
    return cut(band_seconds(x, limits).reshape(len(x), -1), window_s * 11, step_s * 11)


def band_errors(actual, expected):
    """The worst error of each feature.

    It is relative, but absolute for entropy and skewness, and in that second's standard deviations for median and mean.
    Amplitudes under the flatness limit are measured against the limit.
    """
    actual, expected = actual.reshape(-1, 11), expected.reshape(-1, 11)
    scale = np.abs(expected)
    scale[:, [0, 5]] = 1
    scale[:, [9, 10]] = expected[:, [6]]
    floor = np.full(11, FLAT_UV)
    floor[[1, 8]] = FLAT_UV**2
    return (np.abs(actual - expected) / np.maximum(scale, floor)).max(0)


def sequence(x, limits, lags, length, hop):
    y = cut(band_pass(x, limits), length, hop)
    y = y - y.mean(-1, keepdims=True)
    covariance = np.stack([(y[..., lag:] * y[..., :-lag]).sum(-1) / length for lag in lags], -1)
    variance = y.var(-1, keepdims=True)
    flat = (np.ptp(cut(x, length, hop), axis=-1, keepdims=True) == 0) | (variance < FLAT_UV**2)
    hz, power = signal.periodogram(y, RATE)
    line_length = np.abs(np.diff(y)).mean(-1, keepdims=True)
    inside = (limits[0] <= hz) & (hz <= limits[1])
    return np.concatenate(
        [line_length, covariance / np.where(flat, np.inf, variance), covariance, power[..., inside]], -1
    )


def welch(windows, bands):
    y = windows.astype(np.float64)
    hz, psd = signal.welch(y, RATE, nperseg=RATE)
    values = []
    for low, high in bands:
        inside = psd[..., (low <= hz) & (hz <= high)]
        values += [np.sqrt(inside.mean(-1)), inside.std(-1)]
    return np.stack(
        [*values, y.mean(-1), y.std(-1), np.ptp(y, axis=-1), np.abs(np.diff(y)).mean(-1), (y**2).sum(-1)], -1
    )
