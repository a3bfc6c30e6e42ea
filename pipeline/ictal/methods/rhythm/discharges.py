"""Synthetic seizures, which replace some real ones in the augmented copies of a recording.

Every synthetic artefact has one source, so its channels are synchronous. Without synthetic seizures that are too, a
model learns that a regular, synchronous rhythm is an artefact, however large it is.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.random import Generator

from ictal.config import RATE
from ictal.corpus.signals.scalp import ELECTRODES, pairing, positions
from ictal.methods.rhythm.ward import usual_size

SHARE = 0.4  # of the seizures
LEAST_BACKGROUND_S = 20


def with_discharges(
    samples: np.ndarray, channels: Sequence[str], present: np.ndarray, seizures: Iterable[slice], rng: Generator
) -> np.ndarray:
    """A copy of (channels, samples) in which some seizures are a rhythm over the recording's own background."""
    copy, quiet, seizures = samples.copy(), np.ones(samples.shape[1], bool), list(seizures)
    for during in seizures:
        quiet[during] = False
    background = np.flatnonzero(quiet)
    if quiet.all() or len(background) < LEAST_BACKGROUND_S * RATE:
        return copy
    usual = usual_size(samples, present)
    for during in seizures:
        if (length := len(quiet[during])) and rng.random() < SHARE:
            under = samples[:, background.take(rng.integers(len(background)) + np.arange(length), mode="wrap")]
            size = usual * np.exp(rng.uniform(np.log(2), np.log(16)))
            copy[:, during] = under + size * present[:, None] * _rhythm(channels, length, rng)
    return copy


def _rhythm(channels: Sequence[str], length: int, rng: Generator) -> np.ndarray:
    """Spike-waves that slow down, on one side, over a region or everywhere. They may travel across the head."""
    x, y = positions(channels).T
    if rng.random() < 0.6:
        gain = rng.uniform(0.4, 1, len(x)) * (x * rng.choice([-1, 0, 1]) >= 0)
    else:
        centre, width = (rng.uniform(-1, 1), rng.uniform(-0.3, 0.8)), rng.uniform(0.4, 1)
        names, signs = pairing(channels)
        places = np.array([ELECTRODES.get(name, (np.inf, np.inf)) for name in names])  # an unknown one gets nothing
        gain = signs @ np.exp(-np.square(places - centre).sum(1) / (2 * width**2))
    gain = gain / (np.abs(gain).max() + 1e-12)
    hz = np.exp(rng.uniform(np.log(2.5), np.log(9))) * (1 - rng.uniform(0, 0.4) * np.linspace(0, 1, length))
    phase = 2 * np.pi * np.cumsum(hz) / RATE + (rng.random() < 0.3) * rng.uniform(0, 3) * y[:, None]
    sharpness = rng.uniform(0.35, 0.7)
    return np.asarray(gain[:, None] * np.sum([sharpness**n * np.sin((n + 1) * phase) for n in range(4)], axis=0))
