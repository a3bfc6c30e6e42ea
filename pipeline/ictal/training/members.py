"""Fitting all the members of a model: networks here or on Ray Train's workers, and classifiers here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ictal import engine
from ictal.engine.worker import Epoch, Worker
from ictal.model.detector import Estimator
from ictal.model.method import Booster, Classifier
from ictal.sampling.crop_set import CropSet
from ictal.sampling.training_set import TrainingSet
from ictal.storage import fingerprint
from ictal.training.needs import needs_of
from ictal.training.results import Fit
from ictal.training.trial import FitJob


def fit_estimator(
    job: FitJob, training: TrainingSet | CropSet, networks: dict[int, Fit] | None = None
) -> tuple[Estimator, list[Fit]]:
    """Also returns each member's fit. `networks` are those that have been fitted already."""
    trial, architecture = job.trial, job.trial.architecture
    if architecture.has_networks and not networks:
        networks = _networks_here_or_on_ray_train(job, training)
    fits = dict(networks or {})
    for index, member in enumerate(architecture.members):
        seed = job.member_seed(index)
        if isinstance(member, Classifier) and isinstance(training, TrainingSet):
            fits[index] = Fit(member.fit(*training.whole(), seed))
        if isinstance(member, Booster) and isinstance(training, TrainingSet):
            fits[index] = Fit(member.fit(training.batches(), seed, trial.config.train.memory_gb * 1e9))
    ordered = [fits[index] for index in sorted(fits)]
    weights = tuple(fit.weights for fit in ordered)
    return Estimator(architecture, trial.channels, training.scaler, weights, job.worker.device), ordered


def _networks_here_or_on_ray_train(job: FitJob, training: TrainingSet | CropSet) -> dict[int, Fit]:
    if job.trial.config.train.workers > 1:
        (fits,) = fit_on_ray_train([replace(job, scaler=training.scaler, worker=Worker())])
        for epoch in epochs_of(job, fits):
            job.worker.report(epoch)
        return fits
    from ictal.training.fit import fit_networks

    return fit_networks(job, training)


def fit_on_ray_train(jobs: Sequence[FitJob]) -> list[dict[int, Fit]]:
    """Fit the networks of all the jobs in one Ray Train run."""
    from ictal.training.fit import fit_together

    # One trial may make several fits, and none must resume from another's checkpoint.
    name = fingerprint([(job.trial.key, job.fit_name(0), job.epochs) for job in jobs])
    state = jobs[0].trial.work.child(f"train/{name}")
    return engine.train.run_workers(partial(fit_together, jobs), needs_of(jobs), state)


def epochs_of(job: FitJob, fits: dict[int, Fit]) -> list[Epoch]:
    return [
        Epoch(job.fit_name(member), number, figures)
        for member, fit in fits.items()
        for number, figures in enumerate(fit.history, 1)
    ]
