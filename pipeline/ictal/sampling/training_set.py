"""The windows that a fit may learn from. They are read in loads, each of which fits in `train.memory_gb`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ictal.config import Config
from ictal.errors import IctalError
from ictal.model.detector import Scorer
from ictal.model.method import Architecture, Batch
from ictal.model.scaler import Scaler
from ictal.sampling import smote
from ictal.sampling.folds import Fold
from ictal.sampling.sampling import Examples, least_background
from ictal.sampling.shards import Sample, Shard

BATCH_BYTES = 16 << 20  # of windows that are processed and not kept
RUN_BYTES = 1 << 20  # windows are assigned to the loads in runs, so that a load is read in few requests
SMOTE_AMONG = 4096  # seizure windows; the search for neighbours is quadratic in this
SHARE_RUNS = 64  # a worker's share is about this many runs, spread over the sample
ClassCounts = dict[str, dict[str, int]]  # as sampled and as oversampled, by class


@dataclass(frozen=True)
class Load:
    """The examples that are in memory together: all of them if they fit, and otherwise a stratified part."""

    real: np.ndarray  # their indices in the sample
    synthetic: np.ndarray  # SMOTE's recipes, which also refer to indices in the sample

    def __len__(self) -> int:
        return len(self.real) + len(self.synthetic)

    def only(self, indices: np.ndarray) -> "Load":
        synthetic = indices >= len(self.real)
        return Load(self.real[indices[~synthetic]], self.synthetic[indices[synthetic] - len(self.real)])


def worker_share(count: int, rank: int, workers: int) -> np.ndarray:
    """The indices below `count` that one of several workers reads."""
    return np.flatnonzero(np.arange(count) // max(count // (SHARE_RUNS * workers), 1) % workers == rank)


class TrainingSet:
    """A fold's training and validation windows, scaled. It never reads the fold's test parts."""

    def __init__(
        self,
        sample: Sample,
        fold: Fold,
        config: Config,
        model: str,
        architecture: Architecture,
        *,
        channels: Sequence[int] | None,  # None for all that are stored
        seed: int,
        smote_seed: int,
        mined: Shard | None,  # hard negatives
        scaler: Scaler | None,  # None to fit one
        rank: int,
        workers: int,
    ) -> None:
        self._config, self._model, self._architecture, self._channels = config, model, architecture, channels
        self._smote_seed, self._given_scaler, self.rank, self.workers = smote_seed, scaler, rank, workers
        self.sample, chosen = sample, _training_examples(sample, fold, config, seed)
        self._validating = np.flatnonzero(sample.within(fold.validation) & ~sample.perturbed)
        if mined is not None:
            self.sample = Sample.of([*sample.shards, mined])
            chosen = np.append(chosen, np.arange(len(sample.label), len(self.sample.label)))
        _, stored_channels, self.values = sample.shards[0].shape
        self._window_bytes = 4 * (stored_channels if channels is None else len(channels)) * self.values
        self._batch = max(BATCH_BYTES // self._window_bytes, 1)
        room = config.train.memory_gb * 1e9 / self._window_bytes
        needed = len(self._windows(chosen)) + self._synthetic_count(chosen)
        self._holds_validation = needed + len(self._windows(self._validating)) <= room
        self._parts = self._stratified(chosen, math.ceil(needed / room), RUN_BYTES // self._window_bytes)
        self.load_count = len(self._parts)
        if not architecture.streams:
            self._parts = self._parts[:1]
        self._held: dict[int, Examples] = {}

    @cached_property
    def scaler(self) -> Scaler:
        used = self._windows(np.concatenate(self._parts))
        batches = (self.sample.windows(batch, self._channels) for batch in self._in_batches(used))
        return self._given_scaler or Scaler.fit(batches, self._architecture)

    @cached_property
    def loads(self) -> list[Load]:
        return [Load(real, self._recipes(real, number)) for number, real in enumerate(self._parts)]

    @property
    def counts(self) -> ClassCounts:
        label = self.sample.label[np.concatenate(self._parts)]
        synthetic = sum(len(load.synthetic) for load in self.loads)
        sampled = {"background": int((~label).sum()), "seizure": int(label.sum())}
        return {"sampled": sampled, "oversampled": sampled | {"seizure": sampled["seizure"] + synthetic}}

    def held(self, number: int) -> Examples:
        """This worker's share of a load. It replaces the one that was in memory."""
        if number not in self._held:
            self._held.clear()
            load = self.loads[number]
            share = worker_share(len(load), self.rank, self.workers)
            self._held[number] = self._examples(load.only(share if len(share) else np.arange(1)))
        return self._held[number]

    def whole(self) -> Batch:
        """The first load, for a classifier that cannot stream. The classifier may keep or change the arrays."""
        self._held.clear()
        return _last_windows(self._examples(self.loads[0]))

    def batches(self) -> Iterator[Batch]:
        """Every example once, a few at a time."""
        self._held.clear()
        for load in self.loads:
            for batch in self._in_batches(np.arange(len(load))):
                yield _last_windows(self._examples(load.only(batch)))

    @cached_property
    def validation_label(self) -> np.ndarray | None:
        """The labels of the validation windows, never perturbed or oversampled; None without both classes."""
        label = self.sample.label[self._validating]
        return label if label.any() and not label.all() else None

    def validation_log_odds(self, score: Scorer) -> np.ndarray:
        """For the validation windows; 0 for those that other workers read."""
        share, log_odds = worker_share(len(self._validating), self.rank, self.workers), np.zeros(len(self._validating))
        for at in [share] if self._holds_validation and len(share) else self._in_batches(share):
            examples = self._held_validation if self._holds_validation else self._read(self._validating[at])
            log_odds[at] = score(examples.x, examples.present, examples.rows)
        return log_odds

    @cached_property
    def _held_validation(self) -> Examples:
        return self._read(self._validating[worker_share(len(self._validating), self.rank, self.workers)])

    def _in_batches(self, indices: np.ndarray) -> Iterator[np.ndarray]:
        return (indices[first : first + self._batch] for first in range(0, len(indices), self._batch))

    def _windows(self, chosen: np.ndarray) -> np.ndarray:
        return np.unique(self.sample.rows[chosen])

    def _stratified(self, chosen: np.ndarray, count: int, run: int) -> list[np.ndarray]:
        """Split into `count` parts, each with the same class balance and with examples from the whole corpus."""
        classes = [chosen[self.sample.label[chosen] == kind] for kind in (False, True)]
        count = min(count, *map(len, classes))
        turns = [np.arange(len(part)) // max(min(run, len(part) // (8 * count)), 1) % count for part in classes]
        joined, turn = np.concatenate(classes), np.concatenate(turns)
        return [np.sort(joined[turn == number]) for number in range(count)]

    def _read(self, chosen: np.ndarray, spare: int = 0) -> Examples:
        scaler, examples = self.scaler, self.sample.examples(chosen, self._channels, spare)
        for batch in self._in_batches(np.arange(len(examples.x) - spare)):
            at = slice(batch[0], batch[-1] + 1)
            scaler.scaled(examples.x[at], examples.present[at], in_place=True)
        return examples

    def _examples(self, load: Load) -> Examples:
        examples, count = self._read(load.real, len(load.synthetic)), len(load.synthetic)
        if not count:
            return examples
        recipe = load.synthetic.copy()
        used, indices = np.unique([recipe["parent"], recipe["neighbour"]], return_inverse=True)
        recipe["parent"], recipe["neighbour"] = indices.reshape(2, -1)
        parents, new = self._read(used), np.arange(len(examples.x) - count, len(examples.x))
        smote.make(recipe, parents.x, parents.present, examples.x[-count:], examples.present[-count:])
        label = np.append(examples.label, np.ones(count, bool))
        return replace(examples, rows=np.concatenate([examples.rows, new[:, None]]), label=label)

    def _synthetic_count(self, chosen: np.ndarray) -> int:
        """The seizure windows that SMOTE must make to balance the classes."""
        ictal = int(self.sample.label[chosen].sum())
        if self._config.sampling.oversample == "none" or ictal < 2 or len(chosen) <= 2 * ictal:
            return 0
        if self.sample.rows.shape[1] > 1:
            raise IctalError(f"{self._model} reads sequences, which SMOTE cannot make; set sampling.oversample=none")
        return len(chosen) - 2 * ictal

    def _recipes(self, real: np.ndarray, load: int) -> np.ndarray:
        label, recipes = self.sample.label, [np.zeros(0, smote.RECIPE)]
        for number, among in enumerate(self._stratified(real, math.ceil(label[real].sum() / SMOTE_AMONG), 1)):
            if count := self._synthetic_count(among):
                candidates = among[label[among]] if self._config.sampling.oversample == "smote" else among
                seed, examples = (self._smote_seed + 7919 * load + number) % 2**32, self._read(candidates)
                new = smote.recipes(examples.x, examples.present, examples.label, count, seed)
                new["parent"], new["neighbour"] = candidates[new["parent"]], candidates[new["neighbour"]]
                recipes.append(new)
        return np.concatenate(recipes)


def _last_windows(examples: Examples) -> Batch:
    last = examples.rows[:, -1]
    at = slice(None) if np.array_equal(last, np.arange(len(examples.x))) else last  # a slice makes no copy
    return examples.x[at], examples.present[at], examples.label


def _training_examples(sample: Sample, fold: Fold, config: Config, seed: int) -> np.ndarray:
    inside = sample.within(fold.train)
    ictal, background = np.flatnonzero(inside & sample.label), np.flatnonzero(inside & ~sample.label)
    if not len(ictal) or not len(background):
        lacking = "background" if len(ictal) else "seizure"
        raise IctalError(f"fold {fold.number} has no {lacking} window to train on; it needs more recordings")
    budget = max(round(config.sampling.background_ratio * (~sample.perturbed[ictal]).sum()), 1)
    budget += least_background(config) * len({name for name, _ in fold.train})
    budget = round(budget * len(background) / (~sample.perturbed[background]).sum())  # room for their copies
    shuffled = np.random.default_rng([seed, fold.number]).permutation(background)
    neighbours_first = shuffled[np.argsort(~sample.neighbour[shuffled], kind="stable")]
    if config.sampling.balanced:
        ictal = np.random.default_rng([seed, fold.number, 1]).permutation(ictal)[: min(budget, len(background))]
    classes = [ictal, neighbours_first[:budget]]
    total = sum(map(len, classes))
    if (most := config.sampling.max_windows) and total > most:
        rng, seizures = np.random.default_rng([seed, fold.number, 3]), round(most * len(ictal) / total)
        seizures = min(max(seizures, 1), most - 1)
        classes = [rng.permutation(ictal)[:seizures], rng.permutation(classes[1])[: most - seizures]]
    return np.sort(np.concatenate(classes))
