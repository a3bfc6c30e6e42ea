"""One model to fit on one fold, and the windows that it may see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ictal.config import Config
from ictal.errors import IctalError
from ictal.learning.folds import Fold
from ictal.learning.sampling import Examples, Pool, concatenated, least_background
from ictal.learning.scaler import Scaler
from ictal.models import design_of
from ictal.models.design import Design, Names

SMOTE_NEIGHBOURS = 5


@dataclass(frozen=True)
class Job:
    config: Config  # with no search left in it
    model: str
    stored_channels: tuple[str, ...]
    names: Names
    fold: Fold
    seed: int
    chosen_channels: tuple[int, ...] | None = None
    epochs: tuple[int, ...] | None = None  # for each member, if an earlier fit has settled them
    ranking: bool = False  # fit the small network that ranks channels, in the model's place
    calibration_fold: int | None = None  # if `fold` is one of the folds within a training side
    mined: Examples | None = None  # hard negatives, unscaled, which are trained on beside the sample

    @property
    def channels(self) -> tuple[str, ...]:
        chosen = self.chosen_channels
        return self.stored_channels if chosen is None else tuple(self.stored_channels[index] for index in chosen)

    @property
    def design(self) -> Design:
        design = design_of(self.config, self.model, self.names)
        if self.ranking:
            from ictal.models.flat import small_network

            return replace(design, members=(small_network(),))
        return design

    def on_all(self, epochs: Sequence[int] | None) -> "Job":
        """The same fit with the validation parts trained on too, once they have settled how long it takes."""
        fold = replace(self.fold, train=self.fold.train | self.fold.validation, validation=frozenset())
        return replace(self, fold=fold, epochs=tuple(epochs) if epochs else None)

    def member_seed(self, member: int) -> int:
        inner = [] if self.calibration_fold is None else [self.calibration_fold + 1]
        return int(np.random.SeedSequence([self.seed, self.fold.number, member, *inner]).generate_state(1)[0] >> 1)


class Windows:
    """A job's training and validation windows, scaled. The fold's test parts are never looked at."""

    def __init__(self, job: Job, pool: Pool) -> None:
        self.job, self.pool = job, pool
        drawn = pool.examples.only(self._training_examples(), job.chosen_channels)
        if job.mined is not None:
            drawn = concatenated([drawn, job.mined.only(np.arange(len(job.mined.label)), job.chosen_channels)])
        self._drawn = drawn
        self.scaler = Scaler.fit(drawn.x, drawn.present, job.design)
        self.scaler.scaled(drawn.x, drawn.present, in_place=True)

    @cached_property
    def train(self) -> Examples:
        return _oversampled(self._drawn, self.job)

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        return {"sampled": _class_counts(self._drawn), "oversampled": _class_counts(self.train)}

    def _training_examples(self) -> np.ndarray:
        job, pool, label = self.job, self.pool, self.pool.examples.label
        inside = pool.within(job.fold.train)
        ictal, background = np.flatnonzero(inside & label), np.flatnonzero(inside & ~label)
        if not len(ictal) or not len(background):
            lacking = "background" if len(ictal) else "seizure"
            raise IctalError(f"fold {job.fold.number} has no {lacking} window to train on; it needs more recordings")
        budget = max(round(job.config.sampling.background_ratio * (~pool.perturbed[ictal]).sum()), 1)
        budget += least_background(job.config) * len({name for name, _ in job.fold.train})
        budget = round(budget * len(background) / (~pool.perturbed[background]).sum())  # room for their copies
        shuffled = np.random.default_rng([job.seed, job.fold.number]).permutation(background)
        neighbours_first = shuffled[np.argsort(~pool.neighbour[shuffled], kind="stable")]
        return np.sort(np.concatenate([ictal, neighbours_first[:budget]]))

    @cached_property
    def validation(self) -> Examples | None:
        """The pool's windows of the validation parts, never perturbed or oversampled; None without both classes."""
        chosen = np.flatnonzero(self.pool.within(self.job.fold.validation) & ~self.pool.perturbed)
        if len(np.unique(self.pool.examples.label[chosen])) < 2:
            return None
        examples = self.pool.examples.only(chosen, self.job.chosen_channels)
        self.scaler.scaled(examples.x, examples.present, in_place=True)
        return examples


def _class_counts(examples: Examples) -> dict[str, int]:
    return {"background": int((~examples.label).sum()), "seizure": int(examples.label.sum())}


def _oversampled(examples: Examples, job: Job) -> Examples:
    method, label = job.config.sampling.oversample, examples.label
    ictal, lacking = np.flatnonzero(label), int((~label).sum() - label.sum())
    if method == "none" or lacking <= 0 or len(ictal) < 2:
        return examples
    if examples.rows.shape[1] > 1:
        raise IctalError(f"{job.model} reads sequences, which SMOTE cannot make; set sampling.oversample=none")
    from imblearn.over_sampling import SMOTE, BorderlineSMOTE

    options = dict(
        sampling_strategy={1: len(ictal) + lacking},
        k_neighbors=min(SMOTE_NEIGHBOURS, len(ictal) - 1),
        random_state=job.member_seed(0),
    )
    if method == "smote":  # it looks at the seizures only, so the background need not be copied for it
        sampler, shown = SMOTE(**options), np.append(ictal, np.flatnonzero(~label)[0])
    else:
        sampler, shown = BorderlineSMOTE(m_neighbors=min(10, len(label) - 1), **options), np.arange(len(label))
    windows, channels = examples.rows[shown, 0], examples.present.shape[1]
    flat = np.hstack([examples.x[windows].reshape(len(shown), -1), examples.present[windows]], dtype=np.float32)
    made = sampler.fit_resample(flat, label[shown].astype(int))[0][len(shown) :]
    present = made[:, -channels:] > 0.999  # a new window has a channel only if both its parents do
    x = np.concatenate([examples.x, made[:, :-channels].reshape(-1, *examples.x.shape[1:])])
    x[len(examples.x) :][~present] = 0
    rows = np.concatenate([examples.rows, np.arange(len(examples.x), len(x))[:, None]])
    return Examples(x, np.concatenate([examples.present, present]), rows, np.append(label, np.ones(len(made), bool)))
