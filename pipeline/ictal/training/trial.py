"""A `Trial` says what to fit. A `FitJob` adds what earlier steps have produced, and the worker that runs it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import safetensors.numpy

from ictal.config import Config
from ictal.config.loading import with_row
from ictal.engine.worker import Gpus, Worker
from ictal.model.detector import Detector
from ictal.model.method import Architecture, Layers, Network, architecture_of
from ictal.model.model_folder import Thresholds, save_model
from ictal.model.scaler import Scaler
from ictal.outputs.catalog import Entry
from ictal.sampling.cohort import Cohort
from ictal.sampling.crop_set import CropSet
from ictal.sampling.folds import Fold, Split
from ictal.sampling.shards import Shard, drawn_sample
from ictal.sampling.training_set import TrainingSet
from ictal.storage import Store


@dataclass(frozen=True)
class Workplace:
    """The folders that a stage's trials write to, and the GPUs that they may use."""

    trials: Store  # holds the results of finished trials until the stage publishes them
    sample: Store  # holds the shards
    logs: Store  # for TensorBoard
    gpus: Gpus


@dataclass(frozen=True)
class Trial:
    """One model to fit on one fold."""

    config: Config  # with one value for each setting that is searched
    model: str
    cohort: Cohort
    split: Split
    fold: Fold
    repeat: int
    place: Workplace
    key: str  # its name, and that of its files
    chosen_channels: tuple[int, ...] | None = None
    ranking: bool = False  # fit the small network that ranks channels, instead of the model

    @property
    def work(self) -> Store:
        return self.place.trials

    @property
    def model_folder(self) -> Store:
        """Where its model is kept until the stage publishes it."""
        return self.work.child(self.key)

    @property
    def seed(self) -> int:
        return self.config.seed + self.repeat

    @property
    def channels(self) -> tuple[str, ...]:
        stored, chosen = self.cohort.channels, self.chosen_channels
        return stored if chosen is None else tuple(stored[index] for index in chosen)

    @property
    def architecture(self) -> Architecture:
        architecture = architecture_of(self.config, self.model, self.cohort.names)
        small = self.ranking and not architecture.takes_crops
        return replace(architecture, members=(Network(_ranking_network),)) if small else architecture

    def start_weights(self) -> bytes | None:
        """As safetensors, if it is fine-tuned. Channels are ranked without them."""
        return self.work.read(start_key(self.model)) if self.cohort.start and not self.ranking else None

    def start_scaler(self) -> Scaler | None:
        if self.chosen_channels or (data := self.start_weights()) is None:
            return None
        arrays = safetensors.numpy.load(data)
        return Scaler(arrays["scaler.mean"], arrays["scaler.spread"]) if "scaler.mean" in arrays else None

    def on_channels(self, names: Sequence[str]) -> "Trial":
        return replace(self, chosen_channels=tuple(sorted(map(self.cohort.channels.index, names))))

    def save_model(self, detector: Detector, thresholds: Thresholds, trained_on: Sequence[Entry]) -> None:
        segment, start = self.cohort.segment, self.cohort.start
        save_model(self.model_folder, detector, thresholds, self.config, self.model, segment, trained_on, start)


@dataclass(frozen=True)
class FitJob:
    """One fit of a trial. A trial may make several: for calibration folds, for hard negatives, and a refit."""

    trial: Trial
    shards: tuple[Shard, ...]  # the sampled windows; none if the model takes crops
    worker: Worker = field(default_factory=Worker)
    calibration_fold: int | None = None  # set if the trial's fold is a calibration fold
    scaler: Scaler | None = None  # if it has been fitted already
    epochs: tuple[int, ...] | None = None  # for each member, if an earlier fit has chosen them
    mined: Shard | None = None  # hard negatives, which are added to the sample

    @property
    def nbytes(self) -> int:
        return sum(shard.nbytes for shard in self.shards)

    def with_trial(self, **changes: Any) -> "FitJob":
        return replace(self, trial=replace(self.trial, **changes))

    def for_refit(self, epochs: Sequence[int] | None) -> "FitJob":
        """The same fit, trained on the validation data too, for the number of epochs that validation chose."""
        fold = self.trial.fold
        merged = replace(fold, train=fold.train | fold.validation, validation=frozenset())
        return replace(self.with_trial(fold=merged), epochs=tuple(epochs) if epochs else None)

    def training_set(self) -> TrainingSet | CropSet:
        trial = self.trial
        if trial.architecture.takes_crops:
            cohort = replace(trial.cohort, config=trial.config)  # a search may have changed the settings
            seed = self.member_seed(0)
            return CropSet.of(cohort, trial.split, trial.fold, trial.architecture, trial.chosen_channels, seed)
        return TrainingSet(
            drawn_sample(self.shards),
            trial.fold,
            trial.config,
            trial.model,
            trial.architecture,
            channels=trial.chosen_channels,
            seed=trial.seed,
            smote_seed=self.member_seed(0),
            mined=self.mined,
            scaler=self.scaler or trial.start_scaler(),
            rank=self.worker.rank,
            workers=self.worker.size,
        )

    def fit_name(self, member: int) -> str:
        """A name for each network that one trial fits, for its checkpoints and its TensorBoard charts."""
        channels = self.trial.chosen_channels
        steps = {
            f"channels-{'-'.join(map(str, channels or ()))}": channels,
            f"calibration-{(self.calibration_fold or 0) + 1}": self.calibration_fold is not None,
            "refit": self.epochs,
            "hard-negatives": self.mined,
            f"network-{member + 1}": len(self.trial.architecture.members) > 1,
        }
        return "/".join(step for step, taken in steps.items() if taken)

    def member_seed(self, member: int) -> int:
        inner = [] if self.calibration_fold is None else [self.calibration_fold + 1]
        entropy = [self.trial.seed, self.trial.fold.number, member, *inner]
        return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)


def start_key(model: str) -> str:
    return f"start/{model}.safetensors"


def trials_of(cohort: Cohort, split: Split, models: Sequence[str], place: Workplace, repeat: int = 0) -> list[Trial]:
    config = with_row(cohort.config, {})  # without its search
    return [
        Trial(config, model, cohort, split, fold, repeat, place, f"{model}_fold-{fold.number:03}")
        for model in models
        for fold in split.folds
    ]


def _ranking_network(channels: tuple[str, ...], values: int) -> Layers:
    from ictal.model.network import one_hidden_layer

    return one_hidden_layer(len(channels) * values, 10)
