"""Small made-up corpora in a lab's own layout."""

import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
from pyedflib import highlevel

from ictal.config import RATE
from ictal.synthetic import CHANNELS, LIMIT_UV, synthetic_eeg


def write_recording(path, seconds=300, seizures=(), seed=0, focus=range(8), channels=CHANNELS):
    signal = synthetic_eeg(np.random.default_rng(seed), seconds, seizures, 4 + seed % 3, focus)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(edf_bytes(signal[[CHANNELS.index(name) for name in channels]], channels))


def plain_eeg(seed, seconds, rhythms=()):
    """No artefact, and strong spike-waves, each (start, end, Hz, channels): `default` marks those and nothing else."""
    hz = np.fft.rfftfreq(seconds * 256, 1 / 256)
    white = np.random.default_rng(seed).standard_normal((len(CHANNELS), seconds * 256))
    signal = np.fft.irfft(np.fft.rfft(white) / np.maximum(hz, 1))
    signal *= 25 / signal.std()
    for start, end, rhythm_hz, focus in rhythms:
        phase = 2 * np.pi * rhythm_hz * np.arange((end - start) * 256) / 256
        wave = np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.3 * np.sin(3 * phase)
        signal[list(focus), start * 256 : end * 256] += np.linspace(90, 200, len(focus))[:, None] * wave
    return signal


def write_plain(path, seconds, rhythms=(), seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(edf_bytes(plain_eeg(seed, seconds, rhythms), CHANNELS))


def write_labels(folder, labels):
    rows = [f"{name},{start},{end}" for name, seizures in labels.items() for start, end in seizures or [("", "")]]
    (folder / "seizures.csv").write_text("\n".join(["recording,start_s,end_s", *rows]) + "\n")


def write_lab(folder, patients=3, recordings=1, seconds=300, focus=range(8)):
    """Patients p1, p2, ... with one seizure in each recording. Returns the labels by recording."""
    labels = {}
    for patient in range(1, patients + 1):
        for number in range(1, recordings + 1):
            name, start = f"p{patient}/night{number}.edf", seconds // 4 + 7 * patient + 11 * number
            labels[name] = [(start, start + 40)]
            write_recording(folder / name, seconds, labels[name], 100 * patient + number, focus)
    write_labels(folder, labels)
    return labels


def edf_bytes(signal, channels):
    """Written by pyedflib, which ictal itself does not use."""
    headers = highlevel.make_signal_headers(list(channels), "uV", RATE, -LIMIT_UV, LIMIT_UV)
    header = highlevel.make_header(patientname="SYNTHETIC", startdate=datetime(2000, 1, 1))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "synthetic.edf")
        highlevel.write_edf(str(path), np.clip(signal, -LIMIT_UV, LIMIT_UV), headers, header)
        return path.read_bytes()
