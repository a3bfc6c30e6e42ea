"""What the checks of signal quality measure in each trace and second.

Every sample of every recording passes through `measure`, so it is one matrix product and little else. The other
measures cost more, and are taken only where a check has a suspicion.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy import fft

from ictal.config import RATE

HALF = RATE // 2  # the spectrum is taken of half seconds
EEG_HZ = np.arange(2, 26, 2)
MAINS_HZ = np.array([50, 60])
SLOW_BINS = 7  # up to 14 Hz, where muscle is weak
POINTS = 16  # samples a second in which plateaus are looked for
LARGEST_UV = 1e7  # beyond any amplifier's range
TINY = np.float32(1e-20)


@dataclass(frozen=True)
class Measures:
    """Each is (traces, seconds) unless it says otherwise. Powers are in µV²."""

    missing: np.ndarray
    points: np.ndarray  # (traces, seconds, POINTS)
    low: np.ndarray  # the lowest of those
    high: np.ndarray
    stepped: np.ndarray  # whether most of them are close to the one before, as in a square wave
    spectra: np.ndarray  # (traces, seconds, 2 halves, 2 x SLOW_BINS): cosine and sine of each bin
    slow: np.ndarray  # 1 to 15 Hz
    fast: np.ndarray  # 15 to 25 Hz
    hum: np.ndarray  # 50 and 60 Hz


def measure(traces: list[np.ndarray]) -> Measures:
    """Of the whole seconds in each trace."""
    shape = (len(traces), len(traces[0]) // RATE)
    points, low, high = np.empty((*shape, POINTS), np.float32), *np.empty((2, *shape), np.float32)
    spectra, powers = np.empty((*shape, 2, 2 * SLOW_BINS), np.float32), np.empty((3, *shape), np.float32)
    stepped, (basis, bands) = np.empty(shape, bool), _transform()
    with np.errstate(all="ignore"):
        for row, trace in enumerate(traces):  # one at a time, so that it stays in the cache
            seconds = trace[: shape[1] * RATE].reshape(-1, RATE)
            found = (seconds.reshape(-1, HALF) @ basis).reshape(shape[1], 2, basis.shape[1])
            spectra[row] = found[..., : 2 * SLOW_BINS]
            powers[:, row] = (np.square(found, out=found).reshape(shape[1], len(bands)) @ bands).T
            points[row] = seconds[:, :: RATE // POINTS]
            by_point = points[row].T.copy()  # NumPy is slow along a short last axis
            low[row], high[row] = by_point.min(0), by_point.max(0)
            close = np.abs(np.diff(by_point, axis=0)) < 0.05 * (high[row] - low[row])
            stepped[row] = close.sum(0, np.int8) >= POINTS // 2 - 1
        missing = ~((low > -LARGEST_UV) & (high < LARGEST_UV) & (powers.sum(0) < LARGEST_UV**2))
    for values in (points, low, high, spectra, *powers) if missing.any() else ():
        values[missing] = 0
    return Measures(missing, points, low, high, stepped, spectra, *powers)


@cache
def _transform() -> tuple[np.ndarray, np.ndarray]:
    """A tapered Fourier basis that ignores an offset and a slope, and the sums from its squares to band powers."""
    hz, time = np.repeat([*EEG_HZ, *MAINS_HZ], 2), np.arange(HALF) / RATE
    taper = np.sin(np.pi * (np.arange(HALF) + 0.5) / HALF) ** 2
    basis = taper[:, None] * np.cos(2 * np.pi * hz * time[:, None] - np.pi / 2 * (np.arange(len(hz)) % 2))
    line = np.vander(time, 2)
    weighted = taper[:, None] * line
    basis -= weighted @ np.linalg.solve(line.T @ weighted, line.T @ basis)
    basis *= np.sqrt(2 / (HALF * taper @ taper))
    slow = np.arange(len(hz)) < 2 * SLOW_BINS
    bands = np.stack([slow, ~slow & (hz <= EEG_HZ[-1]), hz > EEG_HZ[-1]], 1)
    return basis.astype(np.float32), np.tile(bands / 2, (2, 1)).astype(np.float32)


def around(values: np.ndarray, reach: int) -> list[np.ndarray]:
    """`values` shifted by each number of seconds up to `reach`, both ways. The first and last second repeat."""
    padded = np.pad(values, ((0, 0), (reach, reach)), "edge")
    return [padded[:, at : at + values.shape[1]] for at in range(2 * reach + 1)]


def widened(flags: np.ndarray, seconds: int) -> np.ndarray:
    return np.asarray(np.any(around(flags, seconds), axis=0)) if flags.any() else flags


def lasting(flags: np.ndarray, reach: int) -> np.ndarray:
    """The flags that belong to a run of at least 2 x `reach` + 1 seconds."""
    return widened(~widened(~flags, reach), reach) if flags.any() else flags


def bridged(flags: np.ndarray, reach: int) -> np.ndarray:
    """The flags, and the pauses of up to 2 x `reach` seconds between them."""
    return ~widened(~widened(flags, reach), reach) if flags.any() else flags


def mostly(flags: np.ndarray, reach: int) -> np.ndarray:
    """Whether more than half of the seconds within `reach` are flagged."""
    return np.asarray(np.sum(around(flags, reach), axis=0, dtype=np.int8) > reach) if flags.any() else flags


def correlations(measures: Measures, seconds: np.ndarray, reach: int) -> np.ndarray:
    """(seconds, traces, traces): the size of the correlation from 1 to 15 Hz, within `reach` of each second.

    Every half second counts alike, so that one blink or pop does not decide.
    """
    near = np.clip(seconds[:, None] + np.arange(-reach, reach + 1), 0, measures.slow.shape[1] - 1)
    used, near = np.unique(near, return_inverse=True)
    whitened = measures.spectra[:, used] * np.sqrt(np.repeat(EEG_HZ[:SLOW_BINS], 2), dtype=np.float32)
    unit = whitened / np.sqrt(2 * np.vecdot(whitened, whitened) + TINY)[..., None]
    by_second = unit.reshape(*unit.shape[:2], -1).swapaxes(0, 1)
    each = by_second @ by_second.swapaxes(1, 2)
    return np.abs(sum(each[column] for column in near.reshape(len(seconds), -1).T)) / (2 * reach + 1)


@dataclass(frozen=True)
class Waves:
    """Of pieces of signal, between 1 and 25 Hz."""

    autocorrelation: np.ndarray  # (pieces, lags), from one sample to half the length
    power: np.ndarray
    peak_hz: np.ndarray
    peak_share: np.ndarray  # of the power
    skewness: np.ndarray


def waves(pieces: np.ndarray, stride: int = 1) -> Waves:
    """A `stride` of up to 4 takes fewer samples, and so gives fewer lags."""
    count, hz = pieces.shape[1], fft.rfftfreq(pieces.shape[1], 1 / RATE)
    rise = pieces[:, -1:] - pieces[:, :1]
    spectrum = fft.rfft(pieces - pieces[:, :1] - rise * np.linspace(0, 1, count, dtype=np.float32))
    gain = np.sin(np.pi / 2 * np.clip(np.minimum((hz - 0.25) / 2, (28 - hz) / 8), 0, 1)) ** 2
    edge = RATE // 2 // stride  # the filter rings at the ends
    wave = fft.irfft(spectrum * (gain / stride).astype(np.float32), count // stride)[:, edge:-edge]
    length = wave.shape[1]
    power = np.abs(fft.rfft(wave, 2 * length)) ** 2
    energy = np.cumsum(np.square(wave, dtype=np.float64), 1)
    lag = np.arange(1, length // 2)
    scale = np.sqrt(energy[:, length - 1 - lag] * (energy[:, -1:] - energy[:, lag - 1])) + TINY
    peak = power.argmax(1)
    near = np.abs(np.arange(power.shape[1]) - peak[:, None]) <= 6
    share = (power * near).sum(1) / (power.sum(1) + TINY)
    variance = energy[:, -1] / length
    skewness = (wave.astype(np.float64) * wave * wave).mean(1) / (variance**1.5 + TINY)
    return Waves(fft.irfft(power)[:, lag] / scale, variance, peak * RATE / (2 * length * stride), share, skewness)
