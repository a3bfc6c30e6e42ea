"""Trials through Ray Tune, in reused actors."""

from collections.abc import Callable, Sequence
from typing import Any

from ray import tune

from ictal.engine import resources
from ictal.engine.messages import RETRIES, hush
from ictal.engine.worker import Scaling, Worker, keep_freed_memory
from ictal.errors import IctalError, StorageError
from ictal.progress import progress
from ictal.storage import Store

Trials = Sequence[Callable[[Worker], None]]


def run_trials(label: str, trials: Trials, scaling: Scaling, networks: bool, store: Store) -> None:
    """Each trial stores its own result. Tune keeps its state in `store`."""
    request, at_once = resources.trial_request(scaling, resources.capacity(), networks)
    shared = tune.with_parameters(_trial, trials=trials, networks=networks, remote=store.remote)
    hush()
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
                **resources.storage_options(store),
                stop=watcher,
                verbose=0,
                failure_config=tune.FailureConfig(max_failures=RETRIES),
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


def _trial(config: dict[str, int], trials: Trials, networks: bool, remote: bool) -> dict[str, str]:
    keep_freed_memory()
    try:
        trials[config["index"]](resources.this_worker(networks))
    except IctalError as error:
        if isinstance(error, StorageError) and remote:  # it may pass, so let Tune try again
            raise
        return {"error": str(error)}
    return {"error": ""}
