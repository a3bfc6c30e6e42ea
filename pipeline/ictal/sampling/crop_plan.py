"""Where the crops of some parts of a cohort may lie, and how often each place is drawn. It reads no signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.config import Config
from ictal.features.waveform import TICKS
from ictal.intervals import Intervals
from ictal.model.method import Architecture
from ictal.outputs.catalog import Entry
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import Split
from ictal.sampling.parts import Parts
from ictal.sampling.sampling import LEAST_ICTAL, away_from_cuts, least_background

# Consecutive windows of one class. `start` and `stop` are ticks of the span; `weight` is in seconds for each epoch.
STRETCH = np.dtype(
    [("recording", "i4"), ("span", "i4"), ("start", "i8"), ("stop", "i8"), ("ictal", "?"), ("weight", "f8")]
)


@dataclass(frozen=True)
class CropSource:
    """What cutting a crop needs to know of a recording."""

    recording: str
    patient: str
    fingerprint: str
    span_starts_s: tuple[float, ...]
    seizures: Intervals
    own: np.ndarray | None  # (intervals, 2) of seconds that belong to the parts, if not all of the recording does


@dataclass(frozen=True)
class CropPlan:
    sources: tuple[CropSource, ...]
    stretches: np.ndarray  # of `STRETCH`
    contiguous: bool  # whether signal outside the parts can be hidden; scattered windows would leave no crop whole

    def seconds(self, ictal: bool | None = None) -> float:
        """Of one epoch, or of one class in it."""
        rows = self.stretches if ictal is None else self.stretches[self.stretches["ictal"] == ictal]
        return float(rows["weight"].sum())

    @property
    def has_both_classes(self) -> bool:
        return bool(self.seconds(True) and self.seconds(False))


def plan_crops(cohort: Cohort, split: Split, parts: Parts, architecture: Architecture) -> CropPlan:
    """The plan has only the recordings of `parts`, so no crop can come from another."""
    config, patients = cohort.config, {name for name, _ in parts}
    sources: list[CropSource] = []
    by_patient: dict[str, list[np.ndarray]] = {}
    for entry in (entry for entry in cohort.entries if entry.patient in patients):
        start_s, end_s = entry.times(config)
        usable = split.within(parts, entry.patient, entry.recording, len(start_s))
        if entry.recording in split.groups:
            usable &= away_from_cuts(split.groups[entry.recording], split, config, architecture)
        if usable.any():
            rows = _stretches(entry, len(sources), start_s[usable], end_s[usable], entry.labels(config)[usable], config)
            span_starts_s = tuple(float(start) for start, _ in entry.spans)
            edges = np.stack([rows["start"], rows["stop"]], 1) / TICKS + np.take(span_starts_s, rows["span"])[:, None]
            own = None if usable.all() else edges
            known = (entry.recording, entry.patient, entry.fingerprint, span_starts_s, entry.intervals or ())
            sources.append(CropSource(*known, own))
            by_patient.setdefault(entry.patient, []).append(rows)
    weighted = [_weighted(rows, config) for rows in by_patient.values()]
    stretches = np.concatenate([np.zeros(0, STRETCH), *weighted])
    if (most := config.sampling.max_windows) and len(stretches):
        stretches["weight"] *= min(most * config.features.hop_s / stretches["weight"].sum(), 1)
    return CropPlan(tuple(sources), stretches, split.contiguous)


def _stretches(
    entry: Entry, number: int, start_s: np.ndarray, end_s: np.ndarray, label: np.ndarray, config: Config
) -> np.ndarray:
    origins_s, hop_s = np.array([start for start, _ in entry.spans]), config.features.hop_s
    span = origins_s.searchsorted(start_s + 1e-6) - 1
    breaks = np.flatnonzero((np.diff(start_s) > hop_s + 1e-6) | np.diff(label) | (np.diff(span) > 0)) + 1
    first, last = np.append(0, breaks), np.append(breaks, len(label)) - 1
    rows = np.zeros(len(first), STRETCH)
    rows["recording"], rows["span"], rows["ictal"] = number, span[first], label[first]
    rows["start"] = np.rint((start_s[first] - origins_s[span[first]]) * TICKS)
    rows["stop"] = np.rint((end_s[last] - origins_s[span[first]]) * TICKS)
    rows["weight"] = (last - first + 1) * hop_s
    return rows


def _weighted(of_recordings: Sequence[np.ndarray], config: Config) -> np.ndarray:
    """One patient's stretches, with as many seconds of each class as `sampling.*` draws for a model of features.

    A patient with too little background has it drawn more often, and so is as balanced as the others.
    """
    rows, settings, hop_s = np.concatenate(of_recordings), config.sampling, config.features.hop_s
    ictal = min(rows["weight"][rows["ictal"]].sum() / hop_s, settings.max_seizure_windows)
    background = max(settings.background_ratio * max(ictal, LEAST_ICTAL), least_background(config))
    for kind, windows in ((True, ictal), (False, background)):
        if (chosen := rows["ictal"] == kind).any():
            rows["weight"][chosen] *= windows * hop_s / rows["weight"][chosen].sum()
    return rows
