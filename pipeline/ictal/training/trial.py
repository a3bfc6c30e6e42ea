"""One model to fit on one fold, with all that a node needs to do it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ictal.config import Config
from ictal.engine.worker import Gpus, Scaling, Worker
from ictal.model.method import Architecture, Layers, Network, architecture_of
from ictal.model.scaler import Scaler
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import Fold, Split
from ictal.sampling.shards import Shard
from ictal.storage import Store


@dataclass(frozen=True)
class Workplace:
    """A stage's folders, and the GPUs that it may use."""

    trials: Store  # finished ones wait here until the stage publishes
    sample: Store
    logs: Store
    gpus: Gpus


@dataclass(frozen=True)
class Trial:
    config: Config  # with no search left in it
    model: str
    cohort: Cohort
    split: Split
    fold: Fold
    repeat: int
    place: Workplace
    key: str  # its name, and that of its files
    chosen_channels: tuple[int, ...] | None = None
    ranking: bool = False  # fit the small network that ranks channels, in the model's place
    tests_later: bool = False  # leave the scoring of the test side to a task
    shards: tuple[Shard, ...] = ()  # of the sample
    worker: Worker = field(default_factory=Worker)  # where it runs, once it does
    scaler: Scaler | None = None  # if it has been fitted already
    epochs: tuple[int, ...] | None = None  # for each member, if an earlier fit has settled them
    calibration_fold: int | None = None  # if `fold` is one of the folds within a training side
    mined: Shard | None = None  # hard negatives, which are trained on beside the sample

    @property
    def work(self) -> Store:
        return self.place.trials

    @property
    def seed(self) -> int:
        return self.config.seed + self.repeat

    @property
    def channels(self) -> tuple[str, ...]:
        stored, chosen = self.cohort.channels, self.chosen_channels
        return stored if chosen is None else tuple(stored[index] for index in chosen)

    @property
    def architecture(self) -> Architecture:
        own = architecture_of(self.config, self.model, self.cohort.names)
        return replace(own, members=(Network(_ranking_network),)) if self.ranking else own

    def fit_name(self, member: int) -> str:
        """Tells apart the networks that one trial fits: in its checkpoints, and in the charts of their epochs."""
        steps = {
            f"channels-{'-'.join(map(str, self.chosen_channels or ()))}": self.chosen_channels,
            f"calibration-{(self.calibration_fold or 0) + 1}": self.calibration_fold is not None,
            "refit": self.epochs,
            "hard-negatives": self.mined,
            f"network-{member + 1}": len(self.architecture.members) > 1,
        }
        return "/".join(step for step, taken in steps.items() if taken)

    def on_channels(self, names: Sequence[str]) -> "Trial":
        return replace(self, chosen_channels=tuple(sorted(map(self.cohort.channels.index, names))))

    def on_all(self, epochs: Sequence[int] | None) -> "Trial":
        """The same fit with the validation parts trained on too, once they have settled how long it takes."""
        fold = replace(self.fold, train=self.fold.train | self.fold.validation, validation=frozenset())
        return replace(self, fold=fold, epochs=tuple(epochs) if epochs else None)

    def member_seed(self, member: int) -> int:
        inner = [] if self.calibration_fold is None else [self.calibration_fold + 1]
        return int(np.random.SeedSequence([self.seed, self.fold.number, member, *inner]).generate_state(1)[0] >> 1)


def scaling_of(trial: Trial) -> Scaling:
    train = trial.config.train
    return Scaling(train.workers, train.gpu_share, train.checkpoint_s, trial.place.gpus)


def _ranking_network(channels: tuple[str, ...], values: int) -> Layers:
    from ictal.model.network import one_hidden_layer

    return one_hidden_layer(len(channels) * values, 10)
