"""The Ray Datasets of `ictal.data`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ictal import engine
from ictal.config import RATE, Config, augment
from ictal.corpus import Span
from ictal.corpus.signals.faults import overlapping
from ictal.errors import IctalError
from ictal.evaluation.splits import splits_of
from ictal.features import window_labels
from ictal.features.waveform import SIGNAL, TICKS, SignalFeatures
from ictal.features.windows import span_grid
from ictal.model.method import Architecture, architecture_of
from ictal.outputs.catalog import Entry, of_patients
from ictal.outputs.feature_files import layout, opened_features, read_features
from ictal.outputs.feature_sets import AGAIN, FeatureSet, current_entries, find_set
from ictal.outputs.receipts import EVALUATION
from ictal.outputs.signal_files import SignalFile
from ictal.progress import some
from ictal.sampling.cohort import Cohort
from ictal.sampling.crop_set import DRAW_BYTES, cutter_for
from ictal.sampling.crops import Cutter
from ictal.sampling.folds import Split
from ictal.sampling.parts import Parts
from ictal.sampling.sampling import away_from_cuts
from ictal.storage import Store
from ictal.training.stage_run import StageRun

Rows = dict[str, np.ndarray]
Wanted = tuple[Entry, np.ndarray | None]  # a recording, and which of its windows that are read; None for all
SIDES = ("train", "validation", "test")


@dataclass(frozen=True)
class Selection:
    out: Store
    config: Config
    patients: Sequence[str] | None
    fold: int | None
    side: str | None

    def __post_init__(self) -> None:
        if isinstance(self.patients, str):
            raise IctalError(f"patients must be a list, such as [{self.patients!r}]")
        if (self.fold is None) != (self.side is None) or self.side not in (None, *SIDES):
            raise IctalError(f"give both a fold and a side, or neither; the sides are {', '.join(SIDES)}")

    @cached_property
    def stored(self) -> FeatureSet:
        return find_set(self.out, self.config)

    @cached_property
    def entries(self) -> list[Entry]:
        """Those of `patients`."""
        every = [entry for entry in current_entries(self.stored, self.config) if not entry.skipped]
        if unknown := [name for name in self.patients or () if not of_patients(every, [name])]:
            raise IctalError(f"{self.stored.folder.url} has no recording of {some(unknown)}")
        self.stored.damage(entries := of_patients(every, self.patients)).refuse(AGAIN)
        return entries

    @cached_property
    def cohort(self) -> Cohort:
        return StageRun.open(self.out, self.config, EVALUATION).cohort

    @property
    def architecture(self) -> Architecture:
        return architecture_of(self.config, self.config.main_model, self.cohort.names)

    @cached_property
    def parts(self) -> tuple[Split, Parts]:
        patients = {entry.patient for entry in self.entries}
        if self.side is None:
            return Split(()), frozenset((name, 0) for name in patients)
        every = {fold.number: (split, fold) for split in splits_of(self.cohort) for fold in split.folds}
        if self.fold not in every:
            raise IctalError(f"there is no fold {self.fold}; {self.config.protocol} has 0 to {max(every)} here")
        split, fold = every[self.fold]
        return split, frozenset(part for part in getattr(fold, self.side) if part[0] in patients)

    def wanted(self) -> list[Wanted]:
        if self.side is None:
            return [(entry, None) for entry in self.entries]
        (split, parts), wanted = self.parts, list[Wanted]()
        for entry in (entry for entry in self.entries if entry.labelled):
            inside = split.within(parts, entry.patient, entry.recording, len(entry.times(self.config)[0]))
            if self.side != "test" and entry.recording in split.groups:
                inside &= away_from_cuts(split.groups[entry.recording], split, self.config, self.architecture)
            if inside.any():
                wanted.append((entry, None if inside.all() else inside))
        return wanted

    def signal(self) -> SignalFeatures:
        if not isinstance(features := self.config.features, SignalFeatures):
            raise IctalError(f"{self.config.name} stores features, and not the signal; extract with --config unet")
        return features


def folds(out: Store, config: Config) -> list[dict[str, Any]]:
    cohort = StageRun.open(out, config, EVALUATION).cohort
    return [fold.to_json() for split in splits_of(cohort) for fold in split.folds]


def features(selection: Selection) -> Any:
    if isinstance(selection.config.features, SignalFeatures):
        raise IctalError(f"{selection.config.name} stores the signal; use ictal.data.windows or ictal.data.crops")
    return _dataset(partial(_feature_rows, selection.stored.folder, selection.config), selection.wanted())


def windows(selection: Selection, window_s: float | None, step_s: float | None) -> Any:
    stored, wanted = selection.signal(), selection.wanted()
    given = {"features.window_s": window_s, "features.step_s": step_s} if window_s else {"features.step_s": step_s}
    cut = replace(selection, config=Config.load(selection.config, given)).signal() if window_s or step_s else stored
    if cut != stored and any(inside is not None for _, inside in wanted):
        raise IctalError(
            f"{selection.config.protocol} divides recordings by the config's windows, and others would cross its "
            "cuts; set features.window_s and features.step_s instead, and extract again"
        )
    return _dataset(partial(_signal_rows, selection.stored.folder, cut), wanted)


def crops(selection: Selection, count: int | None, seed: int) -> Any:
    selection.signal()
    cutter = cutter_for(selection.cohort, *selection.parts, selection.architecture)
    if selection.side in ("validation", "test"):
        cutter = replace(cutter, augment=augment.NONE)
    if (count is not None and count < 1) or seed < 0:
        raise IctalError("count must be 1 or more, and seed 0 or more")
    count = (count or math.ceil(cutter.plan.seconds() / cutter.crop_s)) if cutter.plan.seconds() else 0
    size = max(DRAW_BYTES // cutter.crop_bytes, 1)
    draws = [((seed, first), min(size, count - first)) for first in range(0, count, size)]
    return _dataset(partial(_crop_rows, cutter), draws)


def _dataset(make: Callable[[Any], Iterator[Rows]], items: Sequence[Any]) -> Any:
    if not items:
        raise IctalError("no window is in this selection; for a fold or crops, the recordings must have labels")
    engine.startup.connect_until_exit()
    return engine.feed.dataset(make, items)


def _identity(entry: Entry, start_s: np.ndarray, end_s: np.ndarray) -> Rows:
    label = window_labels(start_s, end_s, entry.intervals) if entry.labelled else np.full(len(start_s), -1)
    names = {"patient": np.full(len(label), entry.patient), "recording": np.full(len(label), entry.recording)}
    return names | {"start_s": start_s, "end_s": end_s, "label": label.astype(np.int8)}


def _taken(read: np.ndarray, inside: np.ndarray | None, earlier: int) -> np.ndarray:
    """The indices of the wanted windows among some that follow `earlier` read ones."""
    indices = np.flatnonzero(read)
    return indices if inside is None else indices[inside[earlier : earlier + len(indices)]]


def _feature_rows(folder: Store, config: Config, wanted: Wanted) -> Iterator[Rows]:
    (entry, inside), earlier = wanted, 0
    for block in read_features(folder, entry, list(layout(config, entry)[1])):
        at, earlier = _taken(block.read, inside, earlier), earlier + int(block.read.sum())
        if len(at):
            values = {name: column[at] for name, column in block.columns.items()}
            yield _identity(entry, block.start_s[at], block.end_s[at]) | {"present": block.present[at]} | values


def _signal_rows(folder: Store, features: SignalFeatures, wanted: Wanted) -> Iterator[Rows]:
    (entry, inside), earlier, rate = wanted, 0, features.rate_hz
    with opened_features(folder, entry.recording, entry.fingerprint) as (file, metadata):
        size = max(int(DRAW_BYTES / (4 * len(metadata["channels"]) * features.window_s * rate)), 1)
        for number in map(int, metadata["spans"]):
            span = Span(*entry.spans[number])
            grid = span_grid(span, features, segment=False)
            start_s, end_s = grid.times(span, RATE)
            read = ~overlapping(start_s, end_s, entry.unread)
            taken, earlier = _taken(read, inside, earlier), earlier + int(read.sum())
            for at in np.split(taken, np.flatnonzero(np.diff(taken // size)) + 1) if len(taken) else ():
                starts, length = grid.starts[at] * TICKS // RATE, grid.length * TICKS // RATE
                first = int(starts[0]) // TICKS
                signal = SignalFile(file, metadata).read(number, first, math.ceil((starts[-1] + length) / TICKS))
                ticks = (starts - first * TICKS)[:, None] + np.arange(length)
                values = signal.values.reshape(len(signal.good), -1, rate // TICKS)[:, ticks].swapaxes(0, 1)
                yield _identity(entry, start_s[at], end_s[at]) | {
                    "present": signal.good[:, ticks // TICKS].min(2).T,
                    SIGNAL: values.reshape(*values.shape[:2], -1),
                }


def _crop_rows(cutter: Cutter, draw: tuple[tuple[int, int], int]) -> Iterator[Rows]:
    drawn = cutter.draw(*draw)
    sources = [cutter.plan.sources[index] for index in drawn.pop("source")]
    yield {name: np.array([getattr(source, name) for source in sources]) for name in ("patient", "recording")} | drawn
