"""Recordings with an artefact that recurs in each patient: Siena's EEG and seizures, with artefacts added."""

from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

import ictal

RATE = 256
OCCURRENCES = 3  # in each recording
APART_S = 150  # so that two alarms do not merge, and none lies within the scorer's tolerance of the seizure
LASTING_S = (20, 40)
# Each artefact's weight at the electrodes that it reaches.
FIELDS = {
    "muscle": {"F7": 0.7, "T3": 1, "T5": 0.6, "F8": 0.5, "T4": 0.8, "T6": 0.4},
    "chewing": {"F7": 0.8, "T3": 1, "T5": 0.5, "F8": 0.8, "T4": 1, "T6": 0.5},
    "electrode motion": {"T4": 1, "T6": 0.7, "C4": 0.5},
    "head tremor": {"T5": 1, "T6": -0.8, "P3": 0.6, "P4": -0.5, "Pz": 0.2},
    "patting": {"T3": 1, "T5": 0.8, "C3": 0.5, "P3": 0.4, "F7": 0.3},
}


@dataclass(frozen=True, eq=False)
class Clip:
    """One of Siena's recordings: a minute of background and a seizure, each (electrodes, samples)."""

    patient: str
    electrodes: list[str]
    background: np.ndarray
    seizure: np.ndarray


def _read(path: Path) -> tuple[np.ndarray, list[str]]:
    """The samples and their names, sorted by name, since the files' orders differ."""
    signals = sorted(edfio.read_edf(path).signals, key=lambda signal: signal.label.lower())
    samples = resample_poly([signal.data for signal in signals], RATE, round(signals[0].sampling_frequency), axis=1)
    return samples, [signal.label.split()[-1].capitalize() for signal in signals]


def clips_of(siena: Path) -> list[Clip]:
    clips = []
    for row in ictal.inspect(siena)["recordings"]:
        samples, electrodes = _read(siena / row["recording"])
        ictal_samples = slice(*(round(edge * RATE) for edge in row["seizures"][0]))
        background = np.delete(samples, ictal_samples, axis=1)
        clips.append(Clip(row["patient"], electrodes, background, samples[:, ictal_samples]))
    return clips


def noise_of(folder: Path, half: int) -> dict[str, np.ndarray]:
    """The first or the second half of the real muscle and electrode motion, with a standard deviation of 1."""
    halves = {
        name: np.array_split(_read(folder / f"{name}.edf")[0], 2, axis=1)[half]
        for name in ("muscle", "electrode-motion")
    }
    return {name: (x - x.mean(1, keepdims=True)) / x.std(1, keepdims=True) for name, x in halves.items()}


def occurrence(kind: str, clip: Clip, length: int, noise: dict[str, np.ndarray], rng: Generator) -> np.ndarray:
    """(electrodes, length). Its place is fixed; its size, rate and course differ each time."""
    time_s = np.arange(length) / RATE
    field = np.array([FIELDS[kind].get(name, 0) for name in clip.electrodes]) * rng.uniform(
        0.8, 1.2, len(clip.electrodes)
    )

    def real(name: str) -> np.ndarray:
        starts = rng.integers(noise[name].shape[1] - length, size=len(field))
        pieces = np.array([noise[name][row % 2, start : start + length] for row, start in enumerate(starts)])
        return pieces / pieces.std(1, keepdims=True)

    def phase(hz: float) -> np.ndarray:
        drift = np.interp(time_s, np.linspace(0, time_s[-1], 10), rng.normal(1, 0.04, 10))
        return 2 * np.pi * np.cumsum(hz * rng.uniform(0.85, 1.15) * drift) / RATE

    if kind == "muscle":
        microvolts = 100 * real("muscle")
    elif kind == "chewing":
        microvolts = 200 * real("muscle") * np.maximum(np.sin(phase(1.5)), 0) ** 2
    elif kind == "electrode motion":
        microvolts = 100 * real("electrode-motion")
    elif kind == "head tremor":
        turn = phase(5)
        microvolts = 80 * (np.sin(turn) + 0.3 * np.sin(2 * turn))
    else:
        pats = np.exp(3 * (np.cos(phase(2.5)) - 1))
        microvolts = 200 * (pats - pats.mean())
    ramp = np.minimum(np.minimum(time_s, time_s[::-1]) / 2, 1)
    return field[:, None] * microvolts * ramp * rng.uniform(0.7, 1.4)


def background_of(clip: Clip, seconds: int) -> np.ndarray:
    """The minute played forward and backward in turn, which leaves no step."""
    return np.pad(clip.background, ((0, 0), (0, seconds * RATE - clip.background.shape[1])), "symmetric")


def recording(kind: str, clip: Clip, noise: dict[str, np.ndarray], rng: Generator) -> tuple[np.ndarray, float]:
    """The samples, and the time of the seizure, which comes after the occurrences and lasts to the end."""
    samples = background_of(clip, OCCURRENCES * APART_S + 30)
    for number in range(OCCURRENCES):
        start, length = (30 + number * APART_S) * RATE, round(rng.uniform(*LASTING_S) * RATE)
        samples[:, start : start + length] += occurrence(kind, clip, length, noise, rng)
    return np.hstack([samples, clip.seizure]), samples.shape[1] / RATE


def covered_seizure(kind: str, clip: Clip, noise: dict[str, np.ndarray], rng: Generator) -> tuple[np.ndarray, float]:
    """Background, and then the seizure with the artefact over all of it; and the time of the seizure."""
    seizure = clip.seizure + occurrence(kind, clip, clip.seizure.shape[1], noise, rng)
    return np.hstack([background_of(clip, APART_S), seizure]), APART_S
