"""Fitting the final models, which learn from everyone."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import ray
from pydantic import TypeAdapter

from ictal.learning import trials
from ictal.learning.decision import Decision, decide
from ictal.learning.detector import Detector
from ictal.learning.job import Job, Windows
from ictal.learning.members import Fit, fit_estimator
from ictal.learning.model_folder import save_model
from ictal.learning.sampling import Pool
from ictal.learning.study import Study
from ictal.outputs.model_card import CARD
from ictal.progress import log
from ictal.stages.experiment import Experiment, key_of
from ictal.stages.ray_resources import RETRIES, results_of
from ictal.stages.ray_tune import Trial
from ictal.stages.stage import Stage
from ictal.storage import Store


def fit_final_models(stage: Stage, experiment: Experiment, channels: list[str] | None) -> dict[str, Any]:
    """Writes each model's folder, and returns its record for the receipt."""
    config, (fold,) = stage.config, experiment.split.folds
    settled = experiment.searched([experiment.job(model, fold, channels) for model in config.model_names])
    fit = _in_trials if config.calibration_folds or config.sampling.hard_negatives else _refitted
    records = fit(stage, experiment, [job for job, _ in settled])
    return {job.model: record | {"search": search} for (job, search), record in zip(settled, records, strict=True)}


def _in_trials(stage: Stage, experiment: Experiment, jobs: Sequence[Job]) -> list[dict[str, Any]]:
    """Where fitting and scoring take turns, one trial makes the whole model."""
    work, records = experiment.work, []
    wanted = [Trial(key_of(job), trials.test, job, (work, key_of(job), 0, True)) for job in jobs]
    results = experiment.run("train", wanted)
    stage.withdraw()
    for job, result in zip(jobs, results, strict=True):
        made = work.child(key_of(job))
        files = [made.read_json(CARD)["weights"], CARD]  # in this order, the folder is whole at every moment
        for key in files:
            stage.run.write(f"models/{job.model}/{key}", made.read(key))
        kept = {key: result.get(key, []) for key in ("threshold", "curve", "epochs", "calibration_folds", "workers")}
        records.append(kept | {"rule": result["event_rule"], "files": files})
    return records


def _refitted(stage: Stage, experiment: Experiment, jobs: Sequence[Job]) -> list[dict[str, Any]]:
    """Once with validation patients, to settle epochs and thresholds, and then on everyone."""
    config, work, (fold,) = stage.config, experiment.work, experiment.split.folds
    decisions = [decide([], config, experiment.split)] * len(jobs)
    if fold.validation:
        calibrations = [Trial(key_of(job), trials.test, job, (work, key_of(job), 0, False)) for job in jobs]
        results = experiment.run("calibrate", calibrations)
        decisions = [TypeAdapter(Decision).validate_python(own | {"rule": own["event_rule"]}) for own in results]
        jobs = [job.on_all(result["epochs"]) for job, result in zip(jobs, results, strict=True)]
    pools = experiment.pools(jobs)
    paired = [(job, pools[job.design.inputs.key]) for job in jobs]

    trained = {}
    if networks := [(job, pool) for job, pool in paired if job.design.has_networks]:
        from ictal.stages.ray_train import train_networks

        log.info("train: %d model(s) on all patients, with %d Ray Train worker(s)", len(networks), config.train.workers)
        trained = {
            job.model: own
            for (job, _), own in zip(networks, train_networks(networks, work.child("train")), strict=True)
        }
    stage.withdraw()
    tasks = [
        _finish.remote(
            job, pool, trained[job.model].fits if job.model in trained else {}, decision, stage.study, stage.run
        )
        for (job, pool), decision in zip(paired, decisions, strict=True)
    ]
    return [
        asdict(decision)
        | {"epochs": job.epochs, "files": files, "workers": trained[job.model].workers if job.model in trained else []}
        for job, decision, files in zip(jobs, decisions, results_of(tasks), strict=True)
    ]


@ray.remote(num_cpus=1, max_retries=RETRIES)
def _finish(job: Job, pool: Pool, fits: dict[int, Fit], decision: Decision, study: Study, run: Store) -> list[str]:
    """Add the classical members to the fitted networks, and write the model's folder."""
    estimator, _ = fit_estimator(job, Windows(job, pool), lambda *_: fits)
    folder = run.child(f"models/{job.model}")
    return save_model(folder, Detector((estimator,)), decision, job.config, job.model, study.segment, study.entries)
