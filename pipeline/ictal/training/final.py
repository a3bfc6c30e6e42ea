"""Final training, in two steps.

1. A Tune trial for each model chooses its thresholds, epochs and hard negatives.
2. Each model is fitted on all patients, its networks by Ray Train. A model with calibration folds is the mean of those
   folds' fits, so it is complete after step 1.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, execute
from ictal.engine.worker import Report
from ictal.model.model_card import CARD
from ictal.model.model_folder import Thresholds
from ictal.model.signal_detector import detector_from
from ictal.progress import log
from ictal.sampling.shards import Shard
from ictal.training.calibration import (
    calibrate,
    calibration_folds_of,
    choose_thresholds,
    mined_file,
    with_hard_negatives,
)
from ictal.training.members import epochs_of, fit_estimator, fit_on_ray_train
from ictal.training.needs import needs_of
from ictal.training.results import FinalResult, Fit
from ictal.training.tracking import Tracker
from ictal.training.trial import FitJob, Trial
from ictal.training.trial_runner import jobs_for, read_results, run_trials, write_result


def fit_final_models(trials: Sequence[Trial], cluster: Cluster) -> list[FinalResult]:
    """Writes each model into its trial's `model_folder`."""
    run_trials("calibrate", _final_trial, trials, cluster)
    if unsaved := [trial for trial in trials if not trial.model_folder.stat(CARD)]:
        jobs = list(map(_refit_job, jobs_for(unsaved, cluster), read_results(FinalResult, unsaved)))
        networks = _refit_networks([job for job in jobs if job.trial.architecture.has_networks], cluster)
        items = [Item(job.trial.model, (job, networks.get(job.trial.model)), job.nbytes) for job in jobs]
        execute(lambda pair: _refit_classifiers_and_save(*pair), items, cluster, memory=needs_of(jobs).memory)
    return read_results(FinalResult, trials)


def _final_trial(job: FitJob) -> FinalResult:
    """Step 1."""
    trial, first = job.trial, None
    if trial.fold.validation or calibration_folds_of(job):
        calibrated = calibrate(job)
        thresholds, first = calibrated.thresholds, calibrated.fits[0]
        if calibrated.folds:
            calibrated.save(trial)
            return _result(thresholds, epochs=first.epochs, workers=calibrated.workers, loads=calibrated.loads)
    else:  # no data is held out, so the thresholds and epochs are the configured ones
        thresholds = choose_thresholds([], trial.config, trial.split)
    epochs = first.epochs if first else None
    mined = with_hard_negatives(job.for_refit(epochs), first).mined
    return _result(thresholds, epochs=epochs, mined=mined and (mined.shape, mined.patients))


def _result(thresholds: Thresholds, **more: Any) -> FinalResult:
    return FinalResult(threshold=thresholds.threshold, event_rule=thresholds.rule, curve=thresholds.curve, **more)


def _refit_job(job: FitJob, result: FinalResult) -> FitJob:
    job = job.for_refit(result.epochs)
    return replace(job, mined=Shard(mined_file(job), *result.mined)) if result.mined else job


def _refit_networks(jobs: Sequence[FitJob], cluster: Cluster) -> dict[str, dict[int, Fit]]:
    """The networks of each model, from one Ray Train run."""
    if not jobs:
        return {}
    workers = jobs[0].trial.config.train.workers
    log.info("train: %d model(s) on all patients, with %d Ray Train worker(s)", len(jobs), workers)
    if workers > 1:  # otherwise each worker would read all the shards to fit the scaler
        items = [Item(job.trial.model, job, job.nbytes) for job in jobs]
        scalers = execute(lambda job: job.training_set().scaler, items, cluster, memory=needs_of(jobs).memory)
        jobs = [replace(job, scaler=scaler) for job, scaler in zip(jobs, scalers, strict=True)]
    tracker, networks = Tracker(jobs[0].trial), {}
    for job, fits in zip(jobs, fit_on_ray_train(jobs), strict=True):
        networks[job.trial.model] = fits
        tracker(Report(f"{job.trial.model}_final", {}, epochs_of(job, fits), done=True))
    return networks


def _refit_classifiers_and_save(job: FitJob, networks: dict[int, Fit] | None) -> None:
    """The model is saved last, since that marks it as done."""
    trial, training = job.trial, job.training_set()
    estimator, fits = fit_estimator(job, training, networks)
    (result,) = read_results(FinalResult, [trial])
    write_result(trial, result.model_copy(update={"workers": fits[0].workers, "loads": training.load_count}))
    thresholds = Thresholds(result.threshold, result.event_rule, result.curve)
    trial.save_model(detector_from([estimator]), thresholds, trial.cohort.entries)
