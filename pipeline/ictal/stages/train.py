"""The final models. A fit with validation patients settles epochs and thresholds; then all patients are trained on."""

from dataclasses import asdict
from typing import Any

from ictal.config import Config
from ictal.learning.folds import Split, final_split
from ictal.learning.study import Study
from ictal.outputs.receipts import TRAINING
from ictal.progress import log
from ictal.scoring import EventRule
from ictal.stages.cluster import Cluster
from ictal.stages.select import select_channels
from ictal.stages.stage import Stage
from ictal.storage import Store


def train(out: Store, config: Config, cluster: Cluster) -> dict[str, str]:
    """Returns each model's folder."""
    stage = Stage.of(TRAINING, out, config)
    if stage.is_due("train"):
        split = final_split(stage.study.labels(), stage.config, stage.study.same_signal)
        channels = select_channels(out, config, cluster)["selected"] if config.selection.in_folds else None
        work = stage.begin(cluster)
        records = _fit_all(stage, split, channels, work, cluster)
        files = [f"models/{model}/{key}" for model, record in records.items() for key in record.pop("files")]
        stage.run.keep_only("models", files)
        stage.finish(files, models=records, validation=split.folds[0].to_json()["validation"])
    return {model: stage.run.path(f"models/{model}") for model in config.model_names}


def _fit_all(stage: Stage, split: Split, channels: list[str] | None, work: Store, cluster: Cluster) -> dict[str, Any]:
    import ray

    from ictal.learning import trials
    from ictal.learning.decision import decide
    from ictal.learning.model_folder import Decision
    from ictal.stages.experiment import Experiment, key_of
    from ictal.stages.ray_resources import RETRIES, results_of
    from ictal.stages.ray_train import train_networks
    from ictal.stages.ray_tune import Trial

    config, (fold,) = stage.config, split.folds
    experiment = Experiment(stage.study, split, config.seed, work, cluster)
    settled = experiment.searched([experiment.job(model, fold, channels) for model in config.model_names])
    jobs = [job for job, _ in settled]
    decisions = [decide([], config, split)] * len(jobs)
    if fold.validation:
        calibrations = [Trial(key_of(job), trials.test, job, (work, key_of(job), 0, False)) for job in jobs]
        results = experiment.run("calibrate", calibrations)
        decisions = [Decision(result["threshold"], EventRule(**result["event_rule"])) for result in results]
        jobs = [job.on_all(result["epochs"]) for job, result in zip(jobs, results, strict=True)]
    pools = experiment.pools(jobs)
    paired = [(job, pools[job.design.inputs.key]) for job in jobs]

    trained = {}
    if networks := [(job, pool) for job, pool in paired if job.design.has_networks]:
        log.info("train: %d model(s) on all patients, with %d Ray Train worker(s)", len(networks), config.train.workers)
        trained = {
            job.model: own
            for (job, _), own in zip(networks, train_networks(networks, work.child("train")), strict=True)
        }
    stage.withdraw()
    finish = ray.remote(num_cpus=1, max_retries=RETRIES)(_finish)
    tasks = [
        finish.remote(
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


def _finish(job: Any, pool: Any, fits: Any, decision: Any, study: Study, run: Store) -> list[str]:
    """Add the classical members to the fitted networks, and write the model's folder."""
    from ictal.learning.job import Windows
    from ictal.learning.members import fit_detector
    from ictal.learning.model_folder import save_model

    detector, _ = fit_detector(job, Windows(job, pool), lambda *_: fits)
    digests = [entry.digest for entry in study.entries]
    return save_model(
        run.child(f"models/{job.model}"), detector, decision, job.config, job.model, study.segment, digests
    )
