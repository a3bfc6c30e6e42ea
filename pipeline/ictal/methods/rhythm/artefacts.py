"""Synthetic artefacts, added to seizures and background alike, so that none of them predicts a class or a hospital.

They are generated at electrodes and reach the channels as differences. They scale with the recording's amplitude.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ictal.config import RATE
from ictal.corpus.signals.scalp import ELECTRODES, pairing

EVERY_S = 20
LASTING_S = (2, 16)


def with_artefacts(samples: np.ndarray, channels: Sequence[str], present: np.ndarray, rng: Generator) -> np.ndarray:
    """A copy of (channels, samples) with blinks, muscle, movement, pops, tapping and dropouts."""
    places, pairs = electrodes_of(channels, present)
    total, copy = samples.shape[1], samples.copy()
    usual = np.median(np.diff(samples[present, ::4]).std(1))
    kinds, dropouts = (_blinks, _muscle, _movement, pops, tapping, None), []
    for _ in range(max(total // (EVERY_S * RATE), 1)):
        length = min(int(rng.uniform(*LASTING_S) * RATE), total)
        start = rng.integers(total - length + 1)
        if kind := kinds[rng.integers(len(kinds))]:
            size = usual * np.exp(rng.uniform(0, 2))
            copy[:, start : start + length] += size * pairs @ kind(np.arange(length) / RATE, places, rng)
        else:
            dropouts.append(slice(start, start + length // 2))
    for during in dropouts:
        copy[rng.random(len(copy)) < rng.choice([0.2, 0.2, 1]), during] = 0
    return copy


def electrodes_of(channels: Sequence[str], present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The electrodes' positions, (electrodes, 2), and their signs in the channels that are present."""
    names, signs = pairing(channels)
    return np.array([ELECTRODES.get(name, (0, 0)) for name in names]), signs * present[:, None]


def near(places: np.ndarray, x: float, y: float) -> np.ndarray:
    return np.exp(-2 * np.square(places - (x, y)).sum(1, keepdims=True))


def one_electrode(places: np.ndarray, rng: Generator) -> np.ndarray:
    return (np.arange(len(places)) == rng.integers(len(places)))[:, None]


def noise(count: int, length: int, corner_hz: float, high: bool, rng: Generator) -> np.ndarray:
    ratio = (np.fft.rfftfreq(length, 1 / RATE) / corner_hz) ** 4
    gain = np.sqrt((ratio if high else 1) / (1 + ratio))
    filtered = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, length))) * gain, length)
    return filtered / filtered.std()


def _swell(time: np.ndarray) -> np.ndarray:
    return np.abs(np.sin(np.pi * time / time[-1]))


def _blinks(time: np.ndarray, places: np.ndarray, rng: Generator) -> np.ndarray:
    at = np.cumsum(rng.uniform(0.4, 1.2, (40, 1)) * rng.uniform(0.7, 2.5), axis=0)
    return 3 * near(places, 0, 1.2) * np.exp(-np.square((time - at) / rng.uniform(0.06, 0.13, at.shape))).sum(0)


def _muscle(time: np.ndarray, places: np.ndarray, rng: Generator) -> np.ndarray:
    """Muscle activity over the temples: sustained, or in bursts as in chewing."""
    chewing = 2 * np.maximum(np.sin(2 * np.pi * rng.uniform(1, 2) * time), 0) ** 2
    envelope, y = chewing if rng.random() < 0.4 else _swell(time) ** 0.3, rng.uniform(-0.5, 0.8)
    field = rng.random() * near(places, 1, y) + rng.random() * near(places, -1, y)
    return 1.4 * field * envelope * noise(len(places), len(time), rng.uniform(12, 30), True, rng)


def _movement(time: np.ndarray, places: np.ndarray, rng: Generator) -> np.ndarray:
    field = rng.normal(size=(len(places), 3)) * (rng.random((len(places), 1)) < rng.uniform(0.2, 1))
    return field @ noise(3, len(time), rng.uniform(1, 4), False, rng) * _swell(time)


def pops(time: np.ndarray, places: np.ndarray, rng: Generator) -> np.ndarray:
    since = time - rng.uniform(0, time[-1], (rng.integers(1, 8), 1))
    steps = (since > 0) * np.exp(-np.maximum(since, 0) / rng.uniform(0.05, 0.5, (len(since), 1)))
    return 3 * one_electrode(places, rng) * (rng.normal(size=len(since)) @ steps)


def tapping(time: np.ndarray, places: np.ndarray, rng: Generator) -> np.ndarray:
    """A rhythm at one electrode, as from patting, sucking or a pulse."""
    hz = rng.uniform(1, 5) * (1 + 0.2 * np.interp(time, np.arange(20), rng.normal(size=20)))
    wave = np.tanh(rng.uniform(1, 8) * (np.sin(2 * np.pi * np.cumsum(hz) / RATE) - rng.uniform(0, 0.9)))
    return 1.5 * one_electrode(places, rng) * (wave - wave.mean())
