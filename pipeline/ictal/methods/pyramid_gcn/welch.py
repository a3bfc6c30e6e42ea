"""Welch's spectrum summarised by band, five values of the waveform, and the same for perturbed copies."""

import hashlib
from collections.abc import Callable

import numpy as np

from ictal.config import RATE
from ictal.features import window_labels
from ictal.features.extractor import Epochs, band_bins
from ictal.features.fft import HALF, one_sided_power
from ictal.features.lanes import LANES, absolute, if_less, kernel, load, single, sqrt, store
from ictal.features.tiles import centre, fill, new_tile
from ictal.features.windows import Grid

TIME_VALUES = 5
_HANN = np.sin(np.pi * np.arange(RATE) / RATE) ** 2
TAPER = (_HANN / np.sqrt(RATE * np.sum(_HANN**2))).astype(np.float32)  # scaled to give a density


def columns(samples: np.ndarray, grid: Grid, bands: dict[str, tuple[float, float]]) -> dict[str, np.ndarray]:
    starts = grid.starts[:, None] + samples.shape[1] * np.arange(len(samples))
    values = _windows(samples.ravel(), starts.ravel(), grid.length, _bin_ranges(bands))
    return {"welch": values.reshape(*starts.shape, -1)}


def perturbed(
    epochs: Epochs, copies: Callable[..., np.ndarray], per_window: int, bands: dict[str, tuple[float, float]]
) -> dict[str, np.ndarray]:
    """The features of each window's copies, which depend on nothing but that window, its time and its recording."""
    ictal = window_labels(epochs.start_s, epochs.end_s, epochs.signal.seizures)
    windows, start_s = epochs.grid.cut(epochs.samples)[ictal], epochs.start_s[ictal]
    recording = epochs.signal.recording.id
    count, channels, length = windows.shape
    bins = _bin_ranges(bands)
    out = np.empty((count, per_window, channels, 2 * len(bins) + TIME_VALUES), np.float32)
    starts = length * np.arange(per_window * channels)
    for window, time, values in zip(windows, start_s, out, strict=True):
        seed = hashlib.sha256(f"{recording}@{time:.4f}".encode(errors="surrogatepass")).digest()
        signal = copies(window, np.random.default_rng(int.from_bytes(seed)))
        values[:] = _windows(signal.ravel(), starts, length, bins).reshape(values.shape)
    return {"welch": out}


def copies(
    window: np.ndarray, random: np.random.Generator, count: int, shift_s: float, noise: float, gain: float
) -> np.ndarray:
    """(copies, channels, samples): the window shifted in time, with noise added, times a gain.

    A shift is padded by reflection, since the adjacent samples could belong to the other side of a data split.
    """
    length = window.shape[1]
    reach = min(round(shift_s * RATE), length - 1)
    padded = np.pad(window, ((0, 0), (reach, reach)), mode="reflect")
    offsets = random.integers(0, 2 * reach + 1, count)
    signal = np.stack([padded[:, offset : offset + length] for offset in offsets])
    signal += random.standard_normal(signal.shape, np.float32) * (noise * window.std(1, keepdims=True))
    signal *= random.uniform(1 - gain, 1 + gain, (len(signal), 1, 1)).astype(np.float32)
    return signal


def _bin_ranges(bands: dict[str, tuple[float, float]]) -> np.ndarray:
    return np.array([band_bins(limits, RATE)[[0, -1]] for limits in bands.values()])


@kernel
def _windows(flat: np.ndarray, starts: np.ndarray, length: int, bins: np.ndarray) -> np.ndarray:
    out = np.empty((len(starts), 2 * len(bins) + TIME_VALUES), np.float32)
    y, values, begins = new_tile(length), new_tile(out.shape[1]), np.empty(LANES, np.int64)
    for first in range(0, len(starts), LANES):
        for lane in range(LANES):
            begins[lane] = starts[min(first + lane, len(starts) - 1)]
        fill(y, flat, begins)
        _spectral(y, bins, values)
        _waveform(y, values[2 * len(bins) :])
        for lane in range(min(LANES, len(starts) - first)):
            for value in range(len(values)):
                out[first + lane, value] = values[value, lane]
    return out


@kernel
def _spectral(y: np.ndarray, bins: np.ndarray, values: np.ndarray) -> None:
    second, power, psd = new_tile(RATE), new_tile(HALF + 1), new_tile(HALF + 1)
    segments = (len(y) - RATE) // HALF + 1
    for k in range(len(psd)):
        store(psd, k, 0)
    for segment in range(segments):
        centre(y, segment * HALF, second)
        for time in range(RATE):
            store(second, time, load(second, time) * TAPER[time])
        one_sided_power(second, power)
        for k in range(len(psd)):
            store(psd, k, load(psd, k) + load(power, k) * (1 / segments))
    for band in range(len(bins)):
        inside = psd[bins[band, 0] : bins[band, 1] + 1]
        deviations = power[: len(inside)]
        store(values, 2 * band, sqrt(absolute(centre(inside, 0, deviations))))
        squares = single(0)
        for k in range(len(inside)):
            squares += load(deviations, k) * load(deviations, k)
        store(values, 2 * band + 1, sqrt(squares / len(inside)))


@kernel
def _waveform(y: np.ndarray, values: np.ndarray) -> None:
    """It overwrites `y`."""
    mean = centre(y, 0, y)
    squares = change = single(0)
    low = high = previous = load(y, 0)
    for time in range(len(y)):
        x = load(y, time)
        squares, change, previous = squares + x * x, change + absolute(x - previous), x
        low, high = if_less(x, low, x, low), if_less(high, x, x, high)
    energy = squares + mean * mean * len(y)
    for index, value in enumerate((mean, sqrt(squares / len(y)), high - low, change / (len(y) - 1), energy)):
        store(values, index, value)
