"""Random changes to training signal that leave its labels true. They use no other recording and no label."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from ictal.config import RATE
from ictal.config.augment import Augment
from ictal.corpus.signals.resample import TILE, copy_held, needed, resample
from ictal.corpus.signals.scalp import ELECTRODES, mirrored, pairing
from ictal.features.noise import Noise, read_noise
from ictal.features.waveform import SignalFeatures

MOST_DROPPED = 2 / 3  # of the channels that are present
NOISE_LEVELS = (0.25, 3)  # the noise's RMS, relative to the EEG's; so its size says nothing of the label
NOISE_SETTING = "model.augment.noise"


def speed_of(settings: Augment, rng: Generator) -> Fraction:
    """The samples of signal that one sample of a crop stands for. In sixteenths, resampling needs only one matrix."""
    if not settings.stretch or rng.random() < 0.5:
        return Fraction(1)
    return Fraction(round(TILE * (1 + settings.stretch) ** rng.uniform(-1, 1)), TILE)


def stretched(values: np.ndarray, speed: Fraction, count: int) -> np.ndarray:
    """`count` samples that lie `speed` samples apart, from the first."""
    low, high = needed(speed, 0, count)
    inputs = np.empty((len(values), high - low), np.float32)
    for row, target in zip(values, inputs, strict=True):
        copy_held(row, low, target)
    return resample(inputs, speed, 0, count)


@lru_cache(maxsize=4)
def mirror_order(channels: tuple[str, ...]) -> np.ndarray:
    """Each channel's twin on the other side of the head, or itself if it has none among these."""
    known = [all(end in ELECTRODES for end in name.split("-")) and mirrored(name) in channels for name in channels]
    return np.array([channels.index(mirrored(name)) if known[at] else at for at, name in enumerate(channels)])


def kept_channels(present: np.ndarray, settings: Augment, rng: Generator) -> np.ndarray:
    """`present` without a random number of its channels. At least one stays."""
    most = int(present.sum() * MOST_DROPPED)
    if not most or rng.random() >= settings.drop_channels:
        return present
    kept = present.copy()
    kept[rng.permutation(np.flatnonzero(present))[: rng.integers(1, most + 1)]] = False
    return kept


def gains(count: int, settings: Augment, rng: Generator) -> np.ndarray:
    """With their signs."""
    return settings.gain ** rng.uniform(-1, 1, count) * np.where(rng.random(count) < settings.sign, -1, 1)


@lru_cache(maxsize=1)
def noise_for(folder: str, features: SignalFeatures) -> Noise:
    """The kinds of noise that the folder has, filtered as the EEG is, each signal with an RMS of 1."""
    noise: Noise = {}
    for kind, signals in read_noise(folder, NOISE_SETTING).items():
        for signal in signals:
            filtered = features.filtered(signal, 0, len(signal) // RATE)
            noise.setdefault(kind, []).append((filtered / filtered.std()).astype(np.float32))
    return noise


def artefact(noise: Noise, channels: Sequence[str], length: int, rng: Generator) -> np.ndarray:
    """(channels, length) of one kind of noise. It enters at the electrodes, so neighbouring pairs share it."""
    signs, kind = _signs(tuple(channels)), list(noise)[rng.integers(len(noise))]
    electrodes, level = signs.shape[1], np.exp(rng.uniform(*np.log(NOISE_LEVELS)))
    if kind == "ecg":
        mixing = signs @ rng.uniform(-0.4, 0.4, (electrodes, 1))
    else:
        count = rng.integers(1, max(electrodes // (2 if kind == "muscle" else 5), 1) + 1)
        mixing = signs[:, rng.permutation(electrodes)[:count]]
    sources = np.empty((mixing.shape[1], length), np.float32)
    for source in sources:
        signal = noise[kind][rng.integers(len(noise[kind]))]
        first = rng.integers(max(len(signal) - length, 0) + 1)
        source[:] = np.resize(signal[first : first + length], length)
    if kind != "ecg":  # these come and go
        on, off = np.sort(rng.uniform(-0.25, 1.25, 2)) * length
        sources *= np.clip(np.minimum(np.arange(length) - on, off - np.arange(length)) / 32, 0, 1).astype(np.float32)
    return (level * mixing).astype(np.float32) @ sources


@lru_cache(maxsize=4)
def _signs(channels: tuple[str, ...]) -> np.ndarray:
    names, signs = pairing(channels)
    return signs[:, [bool(name) for name in names]]  # a single signal's reference has no name
