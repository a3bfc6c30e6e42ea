"""The crops that a fit may learn from, as a list of draws that any process can cut."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ictal.config import augment
from ictal.errors import IctalError
from ictal.model.method import Architecture, CropNetwork
from ictal.model.scaler import Scaler
from ictal.sampling.cohort import Cohort
from ictal.sampling.crop_plan import plan_crops
from ictal.sampling.crops import Crops, Cutter
from ictal.sampling.folds import Fold, Split
from ictal.sampling.parts import Parts
from ictal.sampling.training_set import ClassCounts

DRAW_BYTES = 24 << 20  # one task's crops. Far fewer would spend the time on starting tasks
VALIDATION_DRAWS = 2  # the most that a worker holds
LEAST_VALIDATION_CROPS = 16


@dataclass(frozen=True)
class Draw:
    seed: tuple[int, ...]
    count: int
    validation: bool = False


def cutter_for(
    cohort: Cohort,
    split: Split,
    parts: Parts,
    architecture: Architecture,
    kept: tuple[int, ...] | None = None,
) -> Cutter:
    (network,) = architecture.members
    assert isinstance(network, CropNetwork)
    channels = cohort.channels if kept is None else tuple(cohort.channels[index] for index in kept)
    plan = plan_crops(cohort, split, parts, architecture)
    return Cutter(cohort.folder, plan, network.features, channels, kept, network.crop_s, network.augment)


@dataclass(frozen=True)
class CropSet:
    """A fold's training and validation crops. It knows nothing of the fold's test parts.

    A draw depends only on the seed, the epoch and the worker. So a resumed fit gets the crops that it would have got.
    """

    training: Cutter
    validation: Cutter | None  # None without both classes; its crops are never augmented
    batch_size: int  # for each worker
    workers: int
    seed: int
    load_count = 1
    scaler = Scaler(np.zeros(1, np.float32), np.ones(1, np.float32))  # the network takes µV

    @classmethod
    def of(
        cls, cohort: Cohort, split: Split, fold: Fold, model: Architecture, kept: tuple[int, ...] | None, seed: int
    ) -> "CropSet":
        train = cohort.config.train
        training, validation = (cutter_for(cohort, split, side, model, kept) for side in (fold.train, fold.validation))
        if not training.plan.has_both_classes:
            lacking = "background" if training.plan.seconds(True) else "seizure"
            raise IctalError(f"fold {fold.number} has no {lacking} window to train on; it needs more recordings")
        checked = replace(validation, augment=augment.NONE) if validation.plan.has_both_classes else None
        assert train.batch_size
        return cls(training, checked, max(math.ceil(train.batch_size / train.workers), 2), train.workers, seed)

    @property
    def counts(self) -> ClassCounts:
        """The windows of one epoch."""
        plan, hop_s = self.training.plan, self.training.features.hop_s
        sampled = {"background": round(plan.seconds(False) / hop_s), "seizure": round(plan.seconds(True) / hop_s)}
        return {"sampled": sampled, "oversampled": sampled}

    @property
    def steps(self) -> int:
        """Of an epoch, whose crops last as long in all as the plan says."""
        return self._steps(self.training)

    def _steps(self, cutter: Cutter) -> int:
        return math.ceil(cutter.plan.seconds() / cutter.crop_s / (self.batch_size * self.workers))

    def _counts(self, steps: int) -> list[int]:
        """The crops of each draw: whole batches."""
        draws = min(math.ceil(steps * self.batch_size * self.training.crop_bytes / DRAW_BYTES), steps)
        return [len(part) * self.batch_size for part in np.array_split(np.arange(steps), draws)]

    def training_draws(self, epochs: Iterable[int], rank: int) -> list[Draw]:
        counts = self._counts(self.steps)
        return [Draw((self.seed, 0, epoch, rank, at), count) for epoch in epochs for at, count in enumerate(counts)]

    def validation_draws(self, rank: int) -> list[Draw]:
        if self.validation is None:
            return []
        steps = max(self._steps(self.validation), math.ceil(LEAST_VALIDATION_CROPS / self.batch_size))
        counts = self._counts(steps)[:VALIDATION_DRAWS]
        return [Draw((self.seed, 1, rank, at), count, validation=True) for at, count in enumerate(counts)]

    def cut(self, draw: Draw) -> Crops:
        cutter = self.validation if draw.validation and self.validation else self.training
        crops = cutter.draw(draw.seed, draw.count)
        return {"signal": crops["signal"], "label": crops["label"]}
