"""Corpora to measure on."""

import itertools
import os
from pathlib import Path

import edfio
import numpy as np

import ictal
from ictal.config import RATE, Config
from ictal.config.settings import MONTAGES
from tests.synthetic import write_labels, write_recording


def hours(folder: Path, count: int, seconds: int = 3600) -> Path:
    """One recording of 22 channels under `count` names, ten to a patient."""
    names = [f"p{index // 10}/{index}.edf" for index in range(count)]
    write_recording(folder / names[0], seconds, channels=MONTAGES[22])
    for name in names[1:]:
        (folder / name).parent.mkdir(exist_ok=True)
        os.link(folder / names[0], folder / name)
    write_labels(folder, {name: [(1, 5)] for name in names})
    return folder


def write_noise(path: Path, seconds: int) -> None:
    """A minute of noise, repeated; 72 hours take 2.4 GB."""
    rng, channels = np.random.default_rng(0), Config().channels
    signals = [
        edfio.EdfSignal(rng.normal(0, 40, 60 * RATE), RATE, label=channel, physical_dimension="uV")
        for channel in channels
    ]
    minute, header_bytes = edfio.Edf(signals).to_bytes(), 256 * (len(channels) + 1)
    with path.open("wb") as file:
        file.write(minute[:236] + f"{seconds:<8}".encode() + minute[244:header_bytes])  # the record count
        for _ in range(seconds // 60):
            file.write(minute[header_bytes:])


def copied_patients(source: str, folder: Path, count: int, most_recordings: int | None = None) -> Path:
    """`count` patients, made of links that repeat SOURCE's patients. Use them to measure cost, never accuracy."""
    people, labels = dict[str, list[dict]](), {}
    for row in ictal.inspect(source)["recordings"]:
        if row["seizures"] is not None:
            people.setdefault(row["patient"], []).append(row)
    for patient, rows in zip(range(count), itertools.cycle(people.values())):
        (folder / f"p{patient:04}").mkdir(parents=True)
        for number, row in enumerate(rows[:most_recordings]):
            labels[name := f"p{patient:04}/{number}.edf"] = row["seizures"]
            (folder / name).symlink_to(Path(source, row["recording"]).absolute())
    write_labels(folder, labels)
    return folder
