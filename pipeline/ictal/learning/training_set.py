"""The windows that a trial may learn from."""

from functools import cached_property

import numpy as np

from ictal.errors import IctalError
from ictal.learning.sampling import Examples, Sample, concatenated, least_background
from ictal.learning.scaler import Scaler
from ictal.learning.trial import Trial

SMOTE_NEIGHBOURS = 5


class TrainingSet:
    """A trial's training and validation windows, scaled. The fold's test parts are never looked at."""

    def __init__(self, trial: Trial, sample: Sample) -> None:
        self.trial, self.sample = trial, sample
        drawn = sample.examples.only(self._training_examples(), trial.chosen_channels)
        if trial.mined is not None:
            drawn = concatenated([drawn, trial.mined.only(np.arange(len(trial.mined.label)), trial.chosen_channels)])
        self._drawn = drawn
        self.scaler = Scaler.fit(drawn.x, drawn.present, trial.architecture)
        self.scaler.scaled(drawn.x, drawn.present, in_place=True)

    @cached_property
    def train(self) -> Examples:
        return _oversampled(self._drawn, self.trial)

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        return {"sampled": _class_counts(self._drawn), "oversampled": _class_counts(self.train)}

    def _training_examples(self) -> np.ndarray:
        trial, sample, label = self.trial, self.sample, self.sample.examples.label
        inside = sample.within(trial.fold.train)
        ictal, background = np.flatnonzero(inside & label), np.flatnonzero(inside & ~label)
        if not len(ictal) or not len(background):
            lacking = "background" if len(ictal) else "seizure"
            raise IctalError(f"fold {trial.fold.number} has no {lacking} window to train on; it needs more recordings")
        budget = max(round(trial.config.sampling.background_ratio * (~sample.perturbed[ictal]).sum()), 1)
        budget += least_background(trial.config) * len({name for name, _ in trial.fold.train})
        budget = round(budget * len(background) / (~sample.perturbed[background]).sum())  # room for their copies
        shuffled = np.random.default_rng([trial.seed, trial.fold.number]).permutation(background)
        neighbours_first = shuffled[np.argsort(~sample.neighbour[shuffled], kind="stable")]
        return np.sort(np.concatenate([ictal, neighbours_first[:budget]]))

    @cached_property
    def validation(self) -> Examples | None:
        """The sample's windows of the validation parts, never perturbed or oversampled; None without both classes."""
        chosen = np.flatnonzero(self.sample.within(self.trial.fold.validation) & ~self.sample.perturbed)
        if len(np.unique(self.sample.examples.label[chosen])) < 2:
            return None
        examples = self.sample.examples.only(chosen, self.trial.chosen_channels)
        self.scaler.scaled(examples.x, examples.present, in_place=True)
        return examples


def _class_counts(examples: Examples) -> dict[str, int]:
    return {"background": int((~examples.label).sum()), "seizure": int(examples.label.sum())}


def _oversampled(examples: Examples, trial: Trial) -> Examples:
    method, label = trial.config.sampling.oversample, examples.label
    ictal, lacking = np.flatnonzero(label), int((~label).sum() - label.sum())
    if method == "none" or lacking <= 0 or len(ictal) < 2:
        return examples
    if examples.rows.shape[1] > 1:
        raise IctalError(f"{trial.model} reads sequences, which SMOTE cannot make; set sampling.oversample=none")
    from imblearn.over_sampling import SMOTE, BorderlineSMOTE

    options = dict(
        sampling_strategy={1: len(ictal) + lacking},
        k_neighbors=min(SMOTE_NEIGHBOURS, len(ictal) - 1),
        random_state=trial.member_seed(0),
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
