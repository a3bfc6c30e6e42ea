"""Final training, in two steps.

1. A Tune trial for each model chooses its thresholds, epochs and hard negatives.
2. Each model is fitted on all patients, its networks by Ray Train. A model with calibration folds is the mean of those
   folds' fits, so it is complete after step 1.
"""

from collections.abc import Sequence
from dataclasses import replace

from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, execute
from ictal.engine.worker import Report
from ictal.model.detector import Detector
from ictal.model.model_card import CARD
from ictal.model.model_folder import Thresholds, save_model
from ictal.model.scaler import Scaler
from ictal.progress import log
from ictal.sampling.shards import Shard
from ictal.training.calibration import calibrate, calibration_folds_of, mined_file, with_hard_negatives
from ictal.training.decision import decide
from ictal.training.members import epochs_of, fit_estimator, on_ray_train
from ictal.training.needs import needs_of
from ictal.training.results import FinalResult, Fit
from ictal.training.running import jobs_for, read_results, run_trials, write_result
from ictal.training.tracking import Tracker
from ictal.training.trial import FitJob, Trial


def fit_final_models(trials: Sequence[Trial], cluster: Cluster) -> list[FinalResult]:
    """Writes each model into its trial's work folder."""
    run_trials("calibrate", _calibrate, trials, cluster)
    if unsaved := [trial for trial in trials if not trial.work.child(trial.key).stat(CARD)]:
        jobs = list(map(_refit_job, jobs_for(unsaved, cluster), read_results(FinalResult, unsaved)))
        networks = _fit_networks([job for job in jobs if job.trial.architecture.has_networks], cluster)
        items = [Item(job.trial.model, (job, networks.get(job.trial.model)), job.nbytes) for job in jobs]
        execute(lambda pair: _complete(*pair), items, cluster, memory=needs_of(jobs).memory)
    return read_results(FinalResult, trials)


def _calibrate(job: FitJob) -> FinalResult:
    trial = job.trial
    if trial.fold.validation or calibration_folds_of(job):
        calibrated = calibrate(job)
        thresholds, first = calibrated.thresholds, calibrated.fits[0]
    else:  # no data is held out, so the thresholds and epochs are the configured ones
        calibrated, thresholds, first = None, decide([], trial.config, trial.split), None
    epochs = first.epochs if first else None
    result = FinalResult(
        threshold=thresholds.threshold, event_rule=thresholds.rule, curve=thresholds.curve, epochs=epochs
    )
    if calibrated and calibrated.folds:
        calibrated.save(trial)
        return result.model_copy(update={"workers": calibrated.fits[-1].members[0].workers, "loads": calibrated.loads})
    mined = with_hard_negatives(job.for_refit(epochs), first).mined
    return result.model_copy(update={"mined": mined and (mined.shape, mined.patients)})


def _refit_job(job: FitJob, result: FinalResult) -> FitJob:
    job = job.for_refit(result.epochs)
    return replace(job, mined=Shard(mined_file(job), *result.mined)) if result.mined else job


def _fit_networks(jobs: Sequence[FitJob], cluster: Cluster) -> dict[str, dict[int, Fit]]:
    """The networks of each model, from one Ray Train run."""
    if not jobs:
        return {}
    config, logs = jobs[0].trial.config, jobs[0].trial.place.logs
    log.info("train: %d model(s) on all patients, with %d Ray Train worker(s)", len(jobs), config.train.workers)
    if config.train.workers > 1:  # otherwise each worker would read all the shards to fit the scaler
        items = [Item(job.trial.model, job, job.nbytes) for job in jobs]
        scalers = execute(_fit_scaler, items, cluster, memory=needs_of(jobs).memory)
        jobs = [replace(job, scaler=scaler) for job, scaler in zip(jobs, scalers, strict=True)]
    tracker, networks = Tracker(logs, config), {}
    for job, fits in zip(jobs, on_ray_train(jobs), strict=True):
        networks[job.trial.model] = fits
        tracker(Report(f"{job.trial.model}_final", {}, epochs_of(job, fits), done=True))
    return networks


def _fit_scaler(job: FitJob) -> Scaler:
    return job.training_set().scaler


def _complete(job: FitJob, networks: dict[int, Fit] | None) -> None:
    """Fit the members that are not networks, and save the model. It is saved last, as that marks it as done."""
    trial, cohort, training = job.trial, job.trial.cohort, job.training_set()
    estimator, fits = fit_estimator(job, training, networks)
    (result,) = read_results(FinalResult, [trial])
    write_result(trial, result.model_copy(update={"workers": fits[0].workers, "loads": training.load_count}))
    folder, thresholds = trial.work.child(trial.key), Thresholds(result.threshold, result.event_rule, result.curve)
    save_model(folder, Detector((estimator,)), thresholds, trial.config, trial.model, cohort.segment, cohort.entries)
