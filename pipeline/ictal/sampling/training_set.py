"""The windows that a trial may learn from, never more of them in memory than `train.memory_gb` allows."""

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

BATCH_BYTES = 16 << 20  # of windows that pass through, and are not held
RUN_BYTES = 1 << 20  # windows are dealt to the loads in runs, so that a load is read in few requests
SMOTE_AMONG = 4096  # seizure windows; the search for neighbours is quadratic in this
STRETCHES = 64  # a worker's share is about so many stretches from all over the sample
ClassCounts = dict[str, dict[str, int]]  # as sampled and as oversampled, by class


@dataclass(frozen=True)
class Load:
    """The examples that are in memory together: all of them if they fit, and else a likeness of the whole."""

    real: np.ndarray  # their places in the sample
    made: np.ndarray  # SMOTE's recipes, which name places in the sample too

    def __len__(self) -> int:
        return len(self.real) + len(self.made)

    def only(self, rising: np.ndarray) -> "Load":
        made = rising >= len(self.real)
        return Load(self.real[rising[~made]], self.made[rising[made] - len(self.real)])


def worker_share(count: int, rank: int, workers: int) -> np.ndarray:
    """The places among `count` that one of several workers reads."""
    return np.flatnonzero(np.arange(count) // max(count // (STRETCHES * workers), 1) % workers == rank)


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
        needed = len(self._windows(chosen)) + self._lacking(chosen)
        self._holds_validation = needed + len(self._windows(self._validating)) <= room
        self._dealt = self._deal(chosen, math.ceil(needed / room), RUN_BYTES // self._window_bytes)
        self.load_count = len(self._dealt)
        if not architecture.streams:
            self._dealt = self._dealt[:1]
        self._held: dict[int, Examples] = {}

    @cached_property
    def scaler(self) -> Scaler:
        used = self._windows(np.concatenate(self._dealt))
        batches = (self.sample.windows(own, self._channels) for own in self._in_batches(used))
        return self._given_scaler or Scaler.fit(batches, self._architecture)

    @cached_property
    def loads(self) -> list[Load]:
        return [Load(real, self._recipes(real, number)) for number, real in enumerate(self._dealt)]

    @property
    def counts(self) -> ClassCounts:
        label, made = self.sample.label[np.concatenate(self._dealt)], sum(len(load.made) for load in self.loads)
        sampled = {"background": int((~label).sum()), "seizure": int(label.sum())}
        return {"sampled": sampled, "oversampled": sampled | {"seizure": sampled["seizure"] + made}}

    def held(self, number: int) -> Examples:
        """This worker's share of a load. It replaces the one that was in memory."""
        if number not in self._held:
            self._held.clear()
            load = self.loads[number]
            own = worker_share(len(load), self.rank, self.workers)
            self._held[number] = self._examples(load.only(own if len(own) else np.arange(1)))
        return self._held[number]

    def whole(self) -> Batch:
        """For a classifier that takes all at once. The load is the classifier's to keep or change."""
        self._held.clear()
        return _last_windows(self._examples(self.loads[0]))

    def batches(self) -> Iterator[Batch]:
        """Every example once, a few at a time."""
        self._held.clear()
        for load in self.loads:
            for own in self._in_batches(np.arange(len(load))):
                yield _last_windows(self._examples(load.only(own)))

    @cached_property
    def validation_label(self) -> np.ndarray | None:
        """Of the sample's validation windows, never perturbed or oversampled; None without both classes."""
        label = self.sample.label[self._validating]
        return label if label.any() and not label.all() else None

    def validation_log_odds(self, score: Scorer) -> np.ndarray:
        """Of those windows; 0 for the ones that other workers read."""
        own, log_odds = worker_share(len(self._validating), self.rank, self.workers), np.zeros(len(self._validating))
        for at in [own] if self._holds_validation and len(own) else self._in_batches(own):
            examples = self._held_validation if self._holds_validation else self._read(self._validating[at])
            log_odds[at] = score(examples.x, examples.present, examples.rows)
        return log_odds

    @cached_property
    def _held_validation(self) -> Examples:
        return self._read(self._validating[worker_share(len(self._validating), self.rank, self.workers)])

    def _in_batches(self, places: np.ndarray) -> Iterator[np.ndarray]:
        return (places[first : first + self._batch] for first in range(0, len(places), self._batch))

    def _windows(self, chosen: np.ndarray) -> np.ndarray:
        return np.unique(self.sample.rows[chosen])

    def _deal(self, chosen: np.ndarray, hands: int, run: int) -> list[np.ndarray]:
        """Each class is dealt in turn, so every hand has its share of it, from all over the corpus."""
        classes = [chosen[self.sample.label[chosen] == kind] for kind in (False, True)]
        hands = min(hands, *map(len, classes))
        turns = [np.arange(len(own)) // max(min(run, len(own) // (8 * hands)), 1) % hands for own in classes]
        dealt, turn = np.concatenate(classes), np.concatenate(turns)
        return [np.sort(dealt[turn == hand]) for hand in range(hands)]

    def _read(self, chosen: np.ndarray, spare: int = 0) -> Examples:
        scaler, examples = self.scaler, self.sample.examples(chosen, self._channels, spare)
        for own in self._in_batches(np.arange(len(examples.x) - spare)):
            at = slice(own[0], own[-1] + 1)
            scaler.scaled(examples.x[at], examples.present[at], in_place=True)
        return examples

    def _examples(self, load: Load) -> Examples:
        examples, count = self._read(load.real, len(load.made)), len(load.made)
        if not count:
            return examples
        recipe = load.made.copy()
        used, places = np.unique([recipe["parent"], recipe["neighbour"]], return_inverse=True)
        recipe["parent"], recipe["neighbour"] = places.reshape(2, -1)
        parents, new = self._read(used), np.arange(len(examples.x) - count, len(examples.x))
        smote.make(recipe, parents.x, parents.present, examples.x[-count:], examples.present[-count:])
        label = np.append(examples.label, np.ones(count, bool))
        return replace(examples, rows=np.concatenate([examples.rows, new[:, None]]), label=label)

    def _lacking(self, chosen: np.ndarray) -> int:
        """The seizure windows that SMOTE must make to even the classes."""
        ictal = int(self.sample.label[chosen].sum())
        if self._config.sampling.oversample == "none" or ictal < 2 or len(chosen) <= 2 * ictal:
            return 0
        if self.sample.rows.shape[1] > 1:
            raise IctalError(f"{self._model} reads sequences, which SMOTE cannot make; set sampling.oversample=none")
        return len(chosen) - 2 * ictal

    def _recipes(self, real: np.ndarray, load: int) -> np.ndarray:
        label, found = self.sample.label, [np.zeros(0, smote.RECIPE)]
        for number, among in enumerate(self._deal(real, math.ceil(label[real].sum() / SMOTE_AMONG), 1)):
            if count := self._lacking(among):
                shown = among[label[among]] if self._config.sampling.oversample == "smote" else among
                seed, own = (self._smote_seed + 7919 * load + number) % 2**32, self._read(shown)
                found.append(smote.recipes(own.x, own.present, own.label, count, seed))
                found[-1]["parent"], found[-1]["neighbour"] = shown[found[-1]["parent"]], shown[found[-1]["neighbour"]]
        return np.concatenate(found)


def _last_windows(examples: Examples) -> Batch:
    last = examples.rows[:, -1]
    own = slice(None) if np.array_equal(last, np.arange(len(examples.x))) else last  # a slice makes no copy
    return examples.x[own], examples.present[own], examples.label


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
    return np.sort(np.concatenate([ictal, neighbours_first[:budget]]))
