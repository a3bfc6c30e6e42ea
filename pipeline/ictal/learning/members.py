"""Fitting all the members of a model: networks here or on Ray Train's workers, and classifiers here."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ictal import engine
from ictal.engine.worker import Worker
from ictal.learning.detector import Estimator
from ictal.learning.method import Classifier
from ictal.learning.results import Fit
from ictal.learning.training_set import TrainingSet
from ictal.learning.trial import Trial, scaling_of
from ictal.storage import fingerprint


def fit_estimator(
    trial: Trial, training: TrainingSet, networks: dict[int, Fit] | None = None
) -> tuple[Estimator, list[Fit]]:
    """`networks` are those that have been fitted already."""
    architecture, train = trial.architecture, training.train
    fits = dict(networks or (_fit_networks(trial, training) if architecture.has_networks else {}))
    last = train.rows[:, -1]
    own = slice(None) if np.array_equal(last, np.arange(len(train.x))) else last  # a slice makes no copy
    for index, member in enumerate(architecture.members):
        if isinstance(member, Classifier):
            fits[index] = Fit(member.fit(train.x[own], train.present[own], train.label, trial.member_seed(index)))
    ordered = [fits[index] for index in sorted(fits)]
    weights = tuple(fit.weights for fit in ordered)
    return Estimator(architecture, trial.channels, training.scaler, weights, trial.device), ordered


def _fit_networks(trial: Trial, training: TrainingSet) -> dict[int, Fit]:
    if trial.config.train.workers > 1:
        return on_ray_train([trial])[0]
    from ictal.learning.fit import fit_networks

    return fit_networks(trial, training, Worker(device=trial.device))


def on_ray_train(trials: Sequence[Trial]) -> list[dict[int, Fit]]:
    """The networks of each trial, all in one run."""
    from ictal.learning.fit import fit_together

    # One trial may make several fits, and none must resume from another's checkpoint.
    fits = [(own.key, own.chosen_channels, own.calibration_fold, own.epochs, own.mined is None) for own in trials]
    state = trials[0].work.child(f"train/{fingerprint(fits)}")
    return engine.train.run_workers(partial(fit_together, trials), scaling_of(trials[0].config), state)
