"""Fitting all the members of a model: networks here or on Ray Train's workers, and classifiers here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ictal import engine
from ictal.engine.worker import Epoch, Worker
from ictal.model.detector import Estimator
from ictal.model.method import Booster, Classifier
from ictal.sampling.training_set import TrainingSet
from ictal.storage import fingerprint
from ictal.training.needs import needs_of
from ictal.training.results import Fit
from ictal.training.trial import Trial


def fit_estimator(training: TrainingSet, networks: dict[int, Fit] | None = None) -> tuple[Estimator, list[Fit]]:
    """`networks` are those that have been fitted already."""
    trial, architecture = training.trial, training.trial.architecture
    fits = dict(networks or (_fit_networks(trial, training) if architecture.has_networks else {}))
    for index, member in enumerate(architecture.members):
        seed = trial.member_seed(index)
        if isinstance(member, Classifier):
            fits[index] = Fit(member.fit(*training.whole(), seed))
        if isinstance(member, Booster):
            fits[index] = Fit(member.fit(training.batches(), seed, trial.config.train.memory_gb * 1e9))
    ordered = [fits[index] for index in sorted(fits)]
    weights = tuple(fit.weights for fit in ordered)
    return Estimator(architecture, trial.channels, training.scaler, weights, trial.worker.device), ordered


def _fit_networks(trial: Trial, training: TrainingSet) -> dict[int, Fit]:
    if trial.config.train.workers > 1:
        (fits,) = on_ray_train([replace(trial, scaler=training.scaler, worker=Worker())])
        for epoch in epochs_of(trial, fits):
            trial.worker.report(epoch)
        return fits
    from ictal.training.fit import fit_networks

    return fit_networks(training)


def on_ray_train(trials: Sequence[Trial]) -> list[dict[int, Fit]]:
    """The networks of each trial, all in one run."""
    # One trial may make several fits, and none must resume from another's checkpoint.
    state = trials[0].work.child(f"train/{fingerprint([(own.key, own.fit_name(0), own.epochs) for own in trials])}")
    return engine.train.run_workers(partial(_on_a_worker, trials), needs_of(trials), state)


def _on_a_worker(trials: Sequence[Trial], worker: Worker) -> list[dict[int, Fit]]:
    from ictal.training.fit import fit_together

    return fit_together(trials, worker)


def epochs_of(trial: Trial, fits: dict[int, Fit]) -> list[Epoch]:
    return [
        Epoch(trial.fit_name(member), number, figures)
        for member, fit in fits.items()
        for number, figures in enumerate(fit.history, 1)
    ]
