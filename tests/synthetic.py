"""Small made-up corpora in a lab's own layout."""

import numpy as np

from ictal.corpus.synthetic import CHANNELS, edf_bytes, synthetic_eeg


def write_recording(path, seconds=300, seizures=(), seed=0, focus=range(8), channels=CHANNELS):
    signal = synthetic_eeg(np.random.default_rng(seed), seconds, seizures, 4 + seed % 3, focus)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(edf_bytes(signal[[CHANNELS.index(name) for name in channels]], channels))


def write_labels(folder, labels):
    rows = [f"{name},{start},{end}" for name, own in labels.items() for start, end in own or [("", "")]]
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
