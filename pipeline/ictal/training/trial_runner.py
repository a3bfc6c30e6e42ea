"""Running trials on Ray Tune. Each stores its result in the work folder, so a rerun does only the missing ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ictal import engine
from ictal.engine.cluster import Cluster
from ictal.engine.worker import Report, Worker
from ictal.progress import log
from ictal.sampling.drawing import draw_samples
from ictal.storage import concurrently
from ictal.training.needs import needs_of
from ictal.training.results import Result
from ictal.training.tracking import Tracker
from ictal.training.trial import FitJob, Trial

R = TypeVar("R", bound=Result)


def jobs_for(trials: Sequence[Trial], cluster: Cluster) -> list[FitJob]:
    """Draws the sample, and returns a job for each trial. The trials must be of one repeat."""
    first, models = trials[0], {trial.model for trial in trials}
    if first.architecture.takes_crops:
        return [FitJob(trial, ()) for trial in trials]
    shards = draw_samples(first.cohort, first.split, first.seed, models, first.place.sample, cluster)
    return [FitJob(trial, shards[trial.model]) for trial in trials]


def run_trials(
    label: str,
    function: Callable[[FitJob], Result],
    trials: Sequence[Trial],
    cluster: Cluster,
    on_done: Callable[[str], None] = lambda key: None,
) -> None:
    """Store `function`'s result for each trial that has none. `on_done` gets the key of each trial that has one."""
    work, tracker = trials[0].work, Tracker(trials[0])
    stored, missing = {file.key for file in work.list()}, []
    for trial in trials:
        if f"{trial.key}.json" in stored:
            on_done(trial.key)
        else:
            missing.append(trial)
    if len(missing) < len(trials):
        log.info("%s: %d of %d trials were already done", label, len(trials) - len(missing), len(trials))

    def listener(report: Report) -> None:
        tracker(report)
        if report.done:
            on_done(report.trial)

    if missing:
        jobs = jobs_for(missing, cluster)
        calls = {job.trial.key: partial(_run_and_store, function, job) for job in jobs}
        engine.tune.run_trials(label, calls, needs_of(jobs), work, listener)


def _run_and_store(function: Callable[[FitJob], Result], job: FitJob, worker: Worker) -> None:
    write_result(job.trial, function(replace(job, worker=worker)))


def write_result(trial: Trial, result: Result) -> None:
    trial.work.write_json(f"{trial.key}.json", result.model_dump())


def read_results(kind: type[R], trials: Sequence[Trial]) -> list[R]:
    return concurrently(lambda trial: kind.model_validate(trial.work.read_json(f"{trial.key}.json")), trials)
