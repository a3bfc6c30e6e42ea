"""A small synthetic corpus for the demo. It shows that the pipeline works, and is not realistic EEG."""

from collections.abc import Sequence
from datetime import date

import edfio
import numpy as np

from ictal.config.settings import MONTAGES, RATE
from ictal.storage import Store

PATIENTS, RECORDINGS, SECONDS = 5, 2, 1200
CHANNELS = MONTAGES[22]
LIMIT_UV = 1500
NOTICE = "SYNTHETIC DATA. `ictal demo` generated these signals. They come from no person.\n"


def write_corpus(store: Store) -> None:
    """Labelled patients, and one unlabelled recording to be marked. It is left alone if it is already there."""
    if store.stat("README.txt"):
        return
    rows = ["recording,start_s,end_s"]
    for patient in range(PATIENTS + 1):
        rng = np.random.default_rng(patient)
        side = slice(0, 8) if patient % 2 else slice(8, 16)
        hz, size = rng.uniform(3, 8), rng.uniform(0.7, 1.5)
        for number in range(RECORDINGS if patient < PATIENTS else 1):
            name = f"synthetic-{patient + 1:02}/night-{number + 1}.edf"
            starts = [int(rng.integers(150, 300)), int(rng.integers(750, 950))][number:]
            seizures = [(start, start + int(rng.integers(30, 70))) for start in starts]
            signal = synthetic_eeg(rng, SECONDS, seizures, hz, range(len(CHANNELS))[side])
            store.write(name, edf_bytes(size * signal, CHANNELS))
            rows += [f"{name},{start},{end}" for start, end in seizures if patient < PATIENTS]
    store.write("seizures.csv", "\n".join(rows) + "\n")
    store.write("README.txt", NOTICE)


def synthetic_eeg(
    rng: np.random.Generator, seconds: int, seizures: Sequence[tuple[int, int]], hz: float, focus: Sequence[int]
) -> np.ndarray:
    """Pink noise with alpha and some bursts of artefact; a seizure is a slowing spike-wave in the `focus` channels."""
    time, frequency = np.arange(seconds * RATE) / RATE, np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    shape = 1 / np.maximum(frequency, 1) ** 0.8 + 0.3 * np.exp(-((frequency - 10) ** 2))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((len(CHANNELS), len(time)))) * shape)
    signal = 25 * noise / noise.std() * (1 + 0.25 * np.sin(time / 97 + rng.uniform(0, 6)))
    for start in rng.integers(0, seconds - 8, seconds // 300):
        burst = signal[:, start * RATE : (start + rng.integers(2, 8)) * RATE]
        burst += rng.uniform(0, 50, (len(CHANNELS), 1)) * rng.standard_normal(burst.shape)
    for start, end in seizures:
        since = time[: (end - start) * RATE]
        phase = 2 * np.pi * hz * (since - 0.15 * since**2 / (end - start))
        wave = (np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.3 * np.sin(3 * phase)) * np.minimum(0.3 + since / 8, 1)
        signal[list(focus), start * RATE : end * RATE] += rng.uniform(30, 80, (len(focus), 1)) * wave
    return signal


def edf_bytes(signal: np.ndarray, channels: Sequence[str]) -> bytes:
    limits = (-LIMIT_UV, LIMIT_UV)
    signals = [
        edfio.EdfSignal(np.clip(row, *limits), RATE, label=name, physical_dimension="uV", physical_range=limits)
        for name, row in zip(channels, signal, strict=True)
    ]
    patient, recording = edfio.Patient(name="SYNTHETIC"), edfio.Recording(startdate=date(2000, 1, 1))
    return edfio.Edf(signals, patient=patient, recording=recording, annotations=()).to_bytes()
