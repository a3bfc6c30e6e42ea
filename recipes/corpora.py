"""Preparing the training EEG of the shipped models as a SOURCE for `ictal run`."""

import lzma
from collections.abc import Sequence
from pathlib import Path

import edfio
import numpy as np

import ictal

FOLDERS = ("chbmit-excerpt", "siena-excerpt", "seizure-free", "patients", "noise")
CORPORA = {
    "chbmit": {"path": "chbmit-excerpt"},
    "siena": {"path": "siena-excerpt"},
    "infants": {"path": "seizure-free", "patients": ["infant-*"]},
    "children": {"path": "seizure-free", "patients": ["child-*"]},
    "adults": {"path": "seizure-free", "patients": ["adult-*"]},
    "dementia": {"path": "patients/dementia"},
    "headset": {"path": "patients/headset"},
    "monitoring": {"path": "patients/monitoring", "patients": ["subject*"]},
    "intensive-care": {"path": "patients/monitoring", "patients": ["gpd-*", "grda-*", "lpd-*", "lrda-*"]},
}
READING = {"source.corpora": CORPORA, "source.max_missing": 0.7}  # the headset gives 6 of the 18 pairs
BACKGROUND = "task-background"


def lay_out(data: Path, folder: Path) -> Path:
    """Unpack DATA, whose EDF files may be compressed with xz, and add copies of Siena's without the seizures."""
    for path in sorted(path for name in FOLDERS for path in (data / name).rglob("*.*")):
        content = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        target = folder / str(path.relative_to(data)).removesuffix(".xz")
        _write(target, content)
    siena = folder / "siena-excerpt"
    for row in ictal.inspect(siena)["recordings"]:
        if row["seizures"]:
            target = siena / row["recording"].replace("task-szMonitoring", BACKGROUND)
            _write(target, _without(siena / row["recording"], row["seizures"]))
            events = target.with_name(target.name.replace("_eeg.edf", "_events.tsv"))
            _write(events, b"onset\tduration\teventType\n0\t60\tbckg\n")
    return folder


def split_noise(noise: Path, folder: Path) -> tuple[Path, Path]:
    """The noise to design with, and that which is set aside: two people's ECG, and the last third of the rest."""
    for path in sorted(noise.glob("*.edf")):
        for part, during in (("design", (0, 400)), ("set-aside", (400, 600))):
            edf = edfio.read_edf(path)
            if not path.name.startswith("ecg"):
                edf.slice_between_seconds(*during)
            elif (path.stem in ("ecg-203", "ecg-209")) != (part == "set-aside"):
                continue
            _write(folder / part / path.name, edf.to_bytes())
    return folder / "design", folder / "set-aside"


def _without(path: Path, seizures: Sequence[Sequence[float]]) -> bytes:
    """The EDF without its seizures. Each was inserted into one minute of background, so that minute remains."""
    signals = []
    for signal in edfio.read_edf(path).signals:
        time = np.arange(len(signal.data)) / signal.sampling_frequency
        kept = ~np.any([(time >= start) & (time < end) for start, end in seizures], axis=0)
        form = {name: getattr(signal, name) for name in ("label", "physical_dimension", "physical_range")}
        signals.append(
            edfio.EdfSignal(np.clip(signal.data[kept], *signal.physical_range), signal.sampling_frequency, **form)
        )
    return edfio.Edf(signals).to_bytes()


def _write(path: Path, content: bytes) -> None:
    """An unchanged file keeps its time, so that a second build resumes the first."""
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
