"""Trials through Ray Tune, in reused actors. A finished trial is a JSON file, so a rerun does only the missing ones."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import ray
from ray import tune

from ictal.errors import IctalError, StorageError
from ictal.learning.calibration import Bench
from ictal.learning.folds import Split
from ictal.learning.job import Job, Windows
from ictal.learning.members import Fit
from ictal.learning.study import Study
from ictal.learning.trials import Result
from ictal.progress import progress
from ictal.stages import ray_resources
from ictal.stages.allocator import keep_freed_memory
from ictal.storage import Store


@dataclass(frozen=True)
class Trial:
    key: str
    function: Callable[..., Result]  # called with a bench, the job and `arguments`
    job: Job
    arguments: tuple[Any, ...] = ()


def run_trials(
    label: str, trials: Sequence[Trial], study: Study, split: Split, pools: Mapping[str, ray.ObjectRef], store: Store
) -> None:
    settings, networks = study.config.train, any(trial.job.design.has_networks for trial in trials)
    request, at_once = ray_resources.trial_request(settings, ray_resources.capacity(), networks)
    shared = tune.with_parameters(_trial, trials=trials, study=study, split=split, pools=pools, store=store)
    ray_resources.hush()
    with progress(label, len(trials)) as advance:
        watcher = _Watcher(advance)
        results = tune.Tuner(
            tune.with_resources(shared, tune.PlacementGroupFactory([request])),
            param_space={"index": tune.grid_search(range(len(trials)))},
            tune_config=tune.TuneConfig(
                reuse_actors=True, max_concurrent_trials=at_once, trial_dirname_creator=lambda trial: trial.trial_id
            ),
            run_config=tune.RunConfig(
                name="tune",
                **ray_resources.storage_options(store),
                stop=watcher,
                verbose=0,
                failure_config=tune.FailureConfig(max_failures=ray_resources.RETRIES),
            ),
        ).fit()
    if watcher.error:
        raise IctalError(watcher.error)
    for error in results.errors:
        cause = getattr(error, "cause", error)
        raise cause if isinstance(cause, IctalError) else error


class _Watcher(tune.Stopper):
    """Counts finished trials, and ends them all at the first mistake that the user must mend."""

    def __init__(self, advance: Callable[[], None]) -> None:
        self.advance, self.error, self.seen = advance, "", set[str]()

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        self.error = self.error or result.get("error", "")
        if trial_id not in self.seen and not self.error:
            self.seen.add(trial_id)
            self.advance()
        return False

    def stop_all(self) -> bool:
        return bool(self.error)

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune saves its stopper, and a progress bar cannot be pickled


def _trial(
    config: dict[str, int],
    trials: Sequence[Trial],
    study: Study,
    split: Split,
    pools: Mapping[str, ray.ObjectRef],
    store: Store,
) -> dict[str, str]:
    keep_freed_memory()
    trial = trials[config["index"]]
    pool, workers = pools[trial.job.design.inputs.key], list[Any]()
    device = ray_resources.device() if trial.job.design.has_networks else "cpu"

    def fit(job: Job, windows: Windows) -> dict[int, Fit]:
        if job.config.train.workers == 1:
            from ictal.learning.fit import Team, fit_networks

            return fit_networks(job, windows, Team(device=device))
        from ictal.stages.ray_train import train_networks

        state = store.child(f"train/{trial.key.replace('/', '_')}_{len(workers)}")
        (trained,) = train_networks([(job, pool)], state)
        workers.append(trained.workers)
        return trained.fits

    try:
        result = trial.function(Bench(study, split, ray.get(pool), fit, device), trial.job, *trial.arguments)
        ran = {"node": ray_resources.node_id(), "pid": os.getpid(), "gpus": len(ray.get_gpu_ids())}
        store.write_json(f"{trial.key}.json", result | ran | ({"workers": workers[-1]} if workers else {}))
    except IctalError as error:
        if isinstance(error, StorageError) and store.remote:  # it may pass, so let Tune try again
            raise
        return {"error": str(error)}
    return {"error": ""}
