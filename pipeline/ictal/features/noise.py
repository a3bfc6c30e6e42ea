"""Recorded noise, which augmentation adds to EEG as artefacts."""

from functools import lru_cache
from pathlib import PurePosixPath

import numpy as np
from numpy.random import Generator

from ictal.config import RATE
from ictal.corpus import Recording
from ictal.corpus.patients import UNKNOWN
from ictal.corpus.signals.decode import open_edf
from ictal.errors import BadRecording, IctalError
from ictal.storage import Store

KINDS = ("muscle", "motion", "wander", "ecg")  # a file's name has one of these words
SHORTEST_S = 30
Noise = dict[str, list[np.ndarray]]  # by kind


@lru_cache(maxsize=1)
def read_noise(folder: str | None, setting: str = "features.noise") -> Noise:
    """Every signal of the EDF files in a folder, at the common rate. Their units do not matter."""
    noise: Noise = {kind: [] for kind in KINDS}
    if folder is None:
        return noise
    store = Store.at(folder)
    for file in sorted(store.list(), key=lambda file: file.key):
        name = PurePosixPath(file.key.lower())
        kind = next((kind for kind in KINDS if kind in name.stem), None)
        if kind and name.suffix == ".edf":
            noise[kind] += _signals(Recording(file.key, store, file.key, file.size, file.stamp, UNKNOWN), setting)
    if not any(noise.values()):
        raise IctalError(f"{setting}: {store.url} has no EDF file with {' or '.join(KINDS)} in its name")
    return noise


def _signals(recording: Recording, setting: str) -> list[np.ndarray]:
    path = recording.store.path(recording.key)
    try:
        contents = open_edf(recording, None)
        traces = tuple(((index, 1),) for index, trace in enumerate(contents.traces) if trace.voltage)
        samples = np.zeros((len(traces), contents.spans[0].samples), np.float32)
        if traces:
            contents.samples(traces).fill(samples, 0, 0)
    except BadRecording as error:  # else the EEG recording that is being read would be skipped for it
        raise IctalError(f"{setting}: {path}: {error}") from None
    usable = [signal - np.median(signal) for signal in samples if len(signal) >= SHORTEST_S * RATE and signal.std()]
    if not usable:
        raise IctalError(f"{setting}: {path} has no voltage signal that lasts {SHORTEST_S} s and is not flat")
    return usable


def pieces(signals: list[np.ndarray], count: int, length: int, rng: Generator) -> np.ndarray:
    """(count, length), from random places. A signal that is too short is mirrored at its end."""
    rows = np.empty((count, length), np.float32)
    for row in rows:
        signal = signals[rng.integers(len(signals))]
        at = (rng.integers(len(signal)) + np.arange(length)) % (2 * len(signal))
        row[:] = signal[np.minimum(at, 2 * len(signal) - 1 - at)]
    return rows
