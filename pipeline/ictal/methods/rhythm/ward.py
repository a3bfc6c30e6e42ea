"""Hospital ward artefacts, added to seizures and background alike: longer and larger than the brief ones, partly real.

Seizure clips are full of muscle and most background is not, so a model that never sees these learns that muscle means
seizure. Channels are dropped as well, or it learns that a montage with few channels means background.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy import fft

from ictal.config import RATE
from ictal.features.noise import Noise, pieces
from ictal.methods.rhythm import artefacts
from ictal.methods.rhythm.artefacts import near, one_electrode

EVERY_S = 30
LASTING_S = (4, 40)
INTERVAL_S = 120  # the length of the intervals in which the same channels are dropped, or the same ECG is added
DROPPED_SHARE, ECG_SHARE = 0.4, 0.2  # of those intervals


@dataclass(frozen=True)
class _Scene:
    """The inputs for generating one artefact."""

    time: np.ndarray
    places: np.ndarray  # (electrodes, 2)
    noise: Noise
    rng: Generator

    def size(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def recorded(self, kind: str, count: int, above_hz: float, below_hz: float) -> np.ndarray:
        """(count, samples) of recorded noise at unit variance. If there is none, random noise up to `below_hz`."""
        length = len(self.time)
        hz = fft.rfftfreq(size := fft.next_fast_len(length, True), 1 / RATE).astype(np.float32)
        gain = hz**2 / np.sqrt(hz**4 + np.float32(above_hz) ** 4)
        if self.noise[kind]:
            signals = pieces(self.noise[kind], count, size, self.rng)
            signals -= np.linspace(signals[:, 0], signals[:, -1], size, axis=1)
        else:
            signals, gain = self.rng.standard_normal((count, size), np.float32), gain / (1 + (hz / below_hz) ** 2)
        signals = fft.irfft(fft.rfft(signals) * gain, size)[:, :length]
        return np.asarray(signals / (signals.std(1, keepdims=True) + 1e-12))

    def envelope(self, hz: float, depth: float) -> np.ndarray:
        """A random envelope that varies at about `hz`, and fades in and out."""
        knots = np.arange(0, self.time[-1] + 1 / hz, 1 / hz)
        fade = np.clip(np.minimum(self.time, self.time[-1] - self.time) / self.rng.uniform(0.1, 1.5), 0, 1)
        return np.asarray(fade * np.exp(depth * np.interp(self.time, knots, self.rng.normal(size=len(knots))) - depth))


def with_artefacts(
    samples: np.ndarray, channels: Sequence[str], present: np.ndarray, noise: Noise, rng: Generator
) -> np.ndarray:
    """A copy of (channels, samples). A dropped channel is zeros."""
    places, signs = artefacts.electrodes_of(channels, present)
    pairs = signs.astype(np.float32)
    total, copy = samples.shape[1], samples.copy()
    usual = usual_size(samples, present)

    def add(kind: Callable[[_Scene], np.ndarray], start: int, length: int) -> None:
        wave = kind(_Scene(np.arange(length) / RATE, places, noise, rng)).astype(np.float32)
        copy[:, start : start + length] += np.float32(usual) * pairs @ wave

    kinds, shares = zip(*_KINDS.items(), strict=True)
    for _ in range(max(total // (EVERY_S * RATE), 1)):
        length = min(int(np.exp(rng.uniform(*np.log(LASTING_S))) * RATE), total)
        add(kinds[rng.choice(len(kinds), p=np.divide(shares, sum(shares)))], rng.integers(total - length + 1), length)
    edges = np.linspace(0, total, max(round(total / RATE / INTERVAL_S), 1) + 1).astype(int)
    for start, stop in pairwise(edges):
        if rng.random() < ECG_SHARE:
            add(_ecg, start, stop - start)
        dropped = np.asarray((pairs[:, _lost_electrodes(places, rng)] != 0).any(1))
        if rng.random() < DROPPED_SHARE and (present & ~dropped).sum() >= 4:
            copy[dropped, start:stop] = 0
    return copy


def usual_size(samples: np.ndarray, present: np.ndarray) -> float:
    """The standard deviation of the slope in the quiet seconds, so that seizures do not make artefacts larger."""
    seconds = samples[present, : samples.shape[1] // RATE * RATE : 4].reshape(int(present.sum()), -1, RATE // 4)
    return float(np.quantile(np.median(np.diff(seconds).std(-1), axis=0), 0.3))


def _lost_electrodes(places: np.ndarray, rng: Generator) -> np.ndarray:
    """The electrodes to drop: a random few, one side, or the top of the head, which headsets do not cover."""
    x, y = places.T
    choices = (*[rng.random(len(places)) < 0.15] * 2, x * rng.choice([-1, 1]) > 0.1, (np.hypot(x, y) < 0.8) | (y > 0.9))
    return choices[rng.integers(len(choices))]


def _muscle(scene: _Scene) -> np.ndarray:
    """Muscle activity of the jaw, the forehead, the neck or all of them: sustained, in bursts, or chewing."""
    rng, places = scene.rng, scene.places
    centres = ((1, 0.2), (-1, 0.2), (0.4, 1), (-0.4, 1), (0, -1.1))
    field = np.sum([rng.random() ** 2 * near(places, *centre) for centre in centres], 0) + 0.3 * rng.random() ** 2
    field = field / field.max() * np.exp(0.4 * rng.normal(size=field.shape))
    envelope = scene.envelope(scene.size(0.2, 3), rng.uniform(0.1, 0.9))
    if rng.random() < 0.15:
        envelope *= 2 * np.maximum(np.sin(2 * np.pi * rng.uniform(1, 2) * scene.time), 0) ** 2
    return scene.size(2, 25) * field * envelope * scene.recorded("muscle", len(places), scene.size(8, 35), 80)


def _motion(scene: _Scene) -> np.ndarray:
    """Electrodes or their wires move: each alone, or many together."""
    rng, count = scene.rng, len(scene.places)
    kind = "wander" if rng.random() < 0.25 else "motion"
    field = rng.normal(size=(count, 4)) * (rng.random((count, 4)) < scene.size(0.05, 0.7))
    waves = scene.recorded(kind, 4, scene.size(0.3, 2), scene.size(1, 6))
    return scene.size(1.5, 15) * field @ waves * scene.envelope(scene.size(0.2, 1), rng.uniform(0.2, 0.9))


def _eyes(scene: _Scene) -> np.ndarray:
    """Blinks, eyelid flutter, and lateral eye movements."""
    rng, time, places = scene.rng, scene.time, scene.places
    apart, width = scene.size(0.3, 2.5), rng.uniform(0.05, 0.13)
    at = np.cumsum(apart * np.exp(rng.uniform(0.1, 0.7) * rng.normal(size=int(time[-1] / apart) + 2)))
    train = np.bincount((at * RATE).astype(int), rng.uniform(0.5, 1.2, len(at)), len(time))[: len(time)]
    shape = np.exp(-np.square(np.arange(-RATE // 2, RATE // 2) / RATE / width))
    blinks = np.convolve(train, shape)[RATE // 2 :][: len(time)]
    looks = np.diff(np.tanh(np.sin(np.cumsum(rng.random(len(time))) * rng.uniform(2, 8) / RATE) * 6), prepend=0)
    looks = np.convolve(looks * (time > 0), np.exp(-np.arange(RATE) / (0.3 * RATE)))[: len(time)]
    sideways = rng.random() ** 2 * 0.3 * (near(places, 1, 0.8) - near(places, -1, 0.8)) * looks
    return scene.size(4, 40) * (near(places, 0, 1.3) * blinks + sideways)


def _arousal(scene: _Scene) -> np.ndarray:
    return _muscle(scene) + (scene.rng.random() < 0.7) * _eyes(scene) + (scene.rng.random() < 0.6) * _motion(scene)


def _tremor(scene: _Scene) -> np.ndarray:
    """The head shakes against the pillow, at one rate."""
    rng, time = scene.rng, scene.time
    hz = rng.uniform(3, 7.5) * (1 + 0.04 * np.interp(time, np.arange(0, 60, 2), rng.normal(size=30)))
    phase = 2 * np.pi * np.cumsum(hz) / RATE
    wave = np.sin(phase) + rng.uniform(0, 0.35) * np.sin(2 * phase + rng.uniform(0, 6))
    field = near(scene.places, rng.uniform(-0.5, 0.5), -1.1) ** rng.uniform(0.5, 1.5)
    field *= np.exp(rng.uniform(0, 0.4) * rng.normal(size=field.shape))
    return scene.size(3, 25) * field * wave * scene.envelope(0.3, rng.uniform(0, 0.3))


def _loose(scene: _Scene) -> np.ndarray:
    """The noise of a loose electrode, at a level that the signal quality checks do not detect."""
    wave = artefacts.noise(1, len(scene.time), scene.size(2, 30), False, scene.rng)
    return scene.size(2, 20) * one_electrode(scene.places, scene.rng) * wave * scene.envelope(0.5, 0.3)


def _ecg(scene: _Scene) -> np.ndarray:
    """ECG that could not be removed: recorded beats if there are any, at a random heart rate."""
    rng, time, speed = scene.rng, scene.time, scene.rng.uniform(0.8, 2)
    if scene.noise["ecg"]:
        (beats,) = pieces(scene.noise["ecg"], 1, int(len(time) * speed) + 2, rng)
        wave = np.interp(np.arange(len(time)) * speed, np.arange(len(beats)), beats)
    else:
        wave = np.exp(-np.square((time % (0.8 / speed) - 0.1) / 0.015))
    wave /= np.quantile(np.abs(wave), 0.995)
    return scene.size(3, 30) * rng.uniform(-1, 1, (len(scene.places), 1)) * wave


def _brief(scene: _Scene) -> np.ndarray:
    kind = (artefacts.pops, artefacts.tapping)[scene.rng.integers(2)]
    return scene.size(1, 10) * kind(scene.time, scene.places, scene.rng)


_KINDS = {_arousal: 3, _muscle: 3, _motion: 2, _eyes: 1, _tremor: 0.4, _loose: 1, _brief: 2}
