"""The figures in a model's card, measured with `ictal.detect` and `ictal.detect_signal`."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal as sp

import ictal
from ictal.config import RATE
from ictal.corpus import Signal, list_corpus, open_signal
from ictal.corpus.signals.scalp import ELECTRODES, pairing
from ictal.features.noise import Noise, pieces, read_noise
from ictal.model.model_card import find_card, rule_of
from ictal.outputs.detections import latest, read_catalog, read_detections
from ictal.scoring.curve import seizures_found
from ictal.scoring.patients import poisson_interval
from ictal.storage import Store
from recipes.corpora import READING

LONG_S = 1800
Fault = Callable[[Noise, list[str], int, np.random.Generator], np.ndarray]  # gives (electrodes, samples) of µV


def measured(
    model: str, source: Path, out: Path, patients: list[str] | None, budget: float | None = None
) -> dict[str, Any]:
    """For each kind of EEG. Alarms are those in the recordings that have no seizure."""
    reading = READING | {"source.patients": patients}
    result = ictal.detect(model, source, out, overrides=reading, false_alarms_per_day=budget)
    rule, store = rule_of(find_card(model), budget), Store.at(out)
    recordings, rows = read_detections(store, [entry for entry in latest(read_catalog(store)) if not entry.skipped]), {}
    (metrics,) = result["metrics"]["models"].values()
    for name, of_corpus in metrics["corpora"].items():
        scored = [each for each, _ in recordings if each.entry.corpus == name]
        free = of_corpus["seizure_free"] or {"hours": 0, "false_alarms": 0}
        alarms, hours = int(free["false_alarms"]), free["hours"]
        rows[name] = {
            "people": len(of_corpus["patients"]),
            "seizures": sum(len(each.track.seizures) for each in scored),
            "found": seizures_found([each.track for each in scored], rule),
            "auroc": of_corpus["mean"]["auroc"] and round(of_corpus["mean"]["auroc"], 3),
            "hours": round(hours, 3),
            "alarms": alarms,
            "a_day": [round(24 * count / hours, 1) for count in (alarms, *poisson_interval(alarms))] if hours else None,
            "rhythmic": sum(bool(each.entry.rhythmic) for each in scored if not each.track.seizures),
            "unread_s": sum(each.entry.unread_s for each in scored),
        }
    total = {key: sum(row[key] for row in rows.values()) for key in ("people", "seizures", "found", "hours", "alarms")}
    return {
        "threshold": round(rule.threshold, 3),
        "corpora": rows,
        "total": total | {"hours": round(total["hours"], 3)},
    }


def in_noise(model: str, source: Path, patients: list[str], noise: Path) -> dict[str, dict[str, int]]:
    """The seizures that a detection overlaps, and the alarms, with each kind of recorded noise added to the EEG."""
    counts = {kind: Counter(found=0, alarms=0) for kind in FAULTS}
    for number, (signal, samples, channels) in enumerate(signals_of(source, patients)):
        names, signs = pairing(channels)
        for kind, fault in FAULTS.items():
            added = fault(read_noise(str(noise)), names, samples.shape[1], np.random.default_rng(number))
            events = ictal.detect_signal(samples + signs @ added, RATE, channels, model=model).events
            counts[kind]["alarms"] += 0 if signal.seizures else len(events)
            for start, end in signal.seizures:
                counts[kind]["found"] += any(event["start_s"] < end and event["end_s"] > start for event in events)
    return {kind: dict(count) for kind, count in counts.items()}


def long_seizures(model: str, source: Path, patients: list[str]) -> dict[str, dict[str, float]]:
    """Each patient's seizures in one file, repeated to half an hour: the shares marked and rhythmic throughout."""
    rows = {}
    for signal, samples, channels in signals_of(source, patients):
        if signal.seizures and signal.recording.patient not in rows:
            ictal_part = np.hstack([samples[:, int(start * RATE) : int(end * RATE)] for start, end in signal.seizures])
            repeated = ictal_part[:, np.arange(LONG_S * RATE) % ictal_part.shape[1]]
            result = ictal.detect_signal(repeated, RATE, channels, model=model)
            rows[signal.recording.patient] = {
                "marked": round(sum(event["end_s"] - event["start_s"] for event in result.events) / LONG_S, 2),
                "rhythmic": round(sum(end - start for start, end in result.rhythmic) / LONG_S, 2),
            }
    return rows


def signals_of(source: Path, patients: list[str]) -> Iterator[tuple[Signal, np.ndarray, list[str]]]:
    config = ictal.Config.load("ward", READING | {"source.patients": patients})
    for recording in list_corpus(Store.at(source), config.source).recordings:
        signal = open_signal(recording, config.channels, config.source)
        channels = [name for name in signal.channels if name not in signal.missing_channels]
        yield signal, signal.read(0, 0, signal.spans[0].samples)[signal.present], channels


def _bursts(length: int, rng: np.random.Generator) -> np.ndarray:
    """15 s of every minute."""
    time = np.arange(length) / RATE + rng.uniform(0, 60)
    return np.clip(np.minimum(time % 60, 15 - time % 60), 0, 1)


def _scaled(signals: np.ndarray, above_hz: float) -> np.ndarray:
    filtered = sp.sosfiltfilt(sp.butter(2, above_hz, "high", fs=RATE, output="sos"), signals)
    return filtered / filtered.std(1, keepdims=True)


def _muscle(noise: Noise, names: list[str], length: int, rng: np.random.Generator) -> np.ndarray:
    at_the_rim = np.array([np.hypot(*ELECTRODES[name]) for name in names])[:, None] ** 2
    return 40 * at_the_rim * _scaled(pieces(noise["muscle"], len(names), length, rng), 10) * _bursts(length, rng)


def _motion(noise: Noise, names: list[str], length: int, rng: np.random.Generator) -> np.ndarray:
    moved = (rng.permutation(len(names)) < 3)[:, None]
    return 100 * moved * _scaled(pieces(noise["motion"], len(names), length, rng), 0.5) * _bursts(length, rng)


def _ecg(noise: Noise, names: list[str], length: int, rng: np.random.Generator) -> np.ndarray:
    beats = _scaled(pieces(noise["ecg"], 1, length, rng), 0.5)
    return 100 * rng.uniform(-1, 1, (len(names), 1)) * beats / np.quantile(np.abs(beats), 0.995)


FAULTS: dict[str, Fault] = {
    "none": lambda noise, names, length, rng: np.zeros((len(names), length)),
    "muscle of 40 µV at the rim, 15 s of every minute": _muscle,
    "motion of 100 µV on three electrodes, 15 s of every minute": _motion,
    "ECG of up to 100 µV, with no ECG channel": _ecg,
}
