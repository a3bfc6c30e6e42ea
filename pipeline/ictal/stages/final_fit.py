"""Fitting the final models: once with validation patients, to settle epochs and thresholds, and then on everyone."""

from dataclasses import asdict
from typing import Any

import ray

from ictal.learning import trials
from ictal.learning.decision import decide
from ictal.learning.job import Job, Windows
from ictal.learning.members import Fit, fit_detector
from ictal.learning.model_folder import Decision, save_model
from ictal.learning.sampling import Pool
from ictal.learning.study import Study
from ictal.progress import log
from ictal.scoring import EventRule
from ictal.stages.experiment import Experiment, key_of
from ictal.stages.ray_resources import RETRIES, results_of
from ictal.stages.ray_tune import Trial
from ictal.stages.stage import Stage
from ictal.storage import Store


def fit_final_models(stage: Stage, experiment: Experiment, channels: list[str] | None) -> dict[str, Any]:
    """Writes each model's folder, and returns its record for the receipt."""
    config, work, (fold,) = stage.config, experiment.work, experiment.split.folds
    settled = experiment.searched([experiment.job(model, fold, channels) for model in config.model_names])
    jobs = [job for job, _ in settled]
    decisions = [decide([], config, experiment.split)] * len(jobs)
    if fold.validation:
        calibrations = [Trial(key_of(job), trials.test, job, (work, key_of(job), 0, False)) for job in jobs]
        results = experiment.run("calibrate", calibrations)
        decisions = [Decision(result["threshold"], EventRule(**result["event_rule"])) for result in results]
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
    return {
        job.model: asdict(decision)
        | {"epochs": job.epochs, "search": search, "files": files}
        | {"workers": trained[job.model].workers if job.model in trained else []}
        for job, decision, (_, search), files in zip(jobs, decisions, settled, results_of(tasks), strict=True)
    }


@ray.remote(num_cpus=1, max_retries=RETRIES)
def _finish(job: Job, pool: Pool, fits: dict[int, Fit], decision: Decision, study: Study, run: Store) -> list[str]:
    """Add the classical members to the fitted networks, and write the model's folder."""
    detector, _ = fit_detector(job, Windows(job, pool), lambda *_: fits)
    digests = [entry.digest for entry in study.entries]
    return save_model(
        run.child(f"models/{job.model}"), detector, decision, job.config, job.model, study.segment, digests
    )
