"""Trials through Ray Tune, in reused actors."""

import math
import pickle
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

import ray
from ray import tune
from ray.tune.search import Searcher

from ictal.engine import capacity, nodes, resources
from ictal.engine.checkpoints import with_checkpoints
from ictal.engine.environment import environment
from ictal.engine.messages import RETRIES, as_failure, set_log_levels
from ictal.engine.state import storage_options
from ictal.engine.worker import Epoch, Needs, Report, Worker, keep_freed_memory, release_freed_memory
from ictal.errors import IctalError, StorageError
from ictal.progress import progress
from ictal.storage import Store

NAME = "trial"
REPORT_EVERY_S = 2  # a report is a round trip to the driver, and a small network's epoch is not much longer
MOST_PENDING = 200
TrialConfig = dict[str, Any]  # what Tune gives a trial: NAME, and the searched settings
TrialReport = dict[str, Any]  # one report of a trial to Tune
Listener = Callable[[Report], None]


class Reporter:
    """Passes a trial's epochs on to Tune, several at a time; at once, if `urgent` has values for a scheduler."""

    def __init__(self, every_s: float = REPORT_EVERY_S) -> None:
        self.waiting, self.sent, self.every_s = list[Epoch](), time.monotonic(), every_s

    def __call__(self, epoch: Epoch, /, **urgent: float) -> None:
        self.waiting.append(epoch)
        if urgent or time.monotonic() - self.sent >= self.every_s:
            tune.report(self.result(**urgent))

    def result(self, **more: Any) -> TrialReport:
        epochs, self.waiting, self.sent = self.waiting, [], time.monotonic()
        return (epochs[-1].figures if epochs else {}) | {"epochs": [vars(epoch) for epoch in epochs]} | more


# Takes Tune's config, and returns the fields of the trial's last report.
Trainable = Callable[[TrialConfig, Worker, Reporter], Mapping[str, Any] | None]


def run_trials(
    label: str, trials: Mapping[str, Callable[[Worker], None]], needs: Needs, store: Store, listener: Listener
) -> None:
    """Each trial stores its own result. Tune keeps its state in `store`, and the trials their checkpoints."""

    def trainable(config: TrialConfig, worker: Worker, reporter: Reporter) -> None:
        trials[config[NAME]](worker)

    experiment(label, trainable, len(trials), needs, store, listener, Paced(trials))


def experiment(
    label: str,
    trainable: Trainable,
    count: int,
    needs: Needs,
    store: Store,
    listener: Listener,
    searcher: "Paced",
    scheduler: Any = None,
) -> None:
    request = resources.trial_request(needs, has := capacity.now())
    if resources.on_several_workers(needs):
        searcher.limit = lambda: resources.trials_at_once(needs.scaling, capacity.now(), capacity.can_grow())
    work = ray.cloudpickle.dumps(trainable)
    shared = tune.with_parameters(_trial, work=work, needs=needs, store=store, mounts=nodes.mounts)
    set_log_levels()
    # With a custom searcher, Tune would ask the cluster for one trial at a time.
    pending = {"TUNE_MAX_PENDING_TRIALS_PG": str(max(MOST_PENDING, int(has["CPU"])))}
    with environment(pending), progress(label, count) as advance:
        watcher = _Watcher(advance, listener)
        results = tune.Tuner(
            tune.with_resources(shared, tune.PlacementGroupFactory([request])),
            tune_config=tune.TuneConfig(
                reuse_actors=True,
                search_alg=searcher,
                scheduler=scheduler,
                num_samples=count,
                trial_name_creator=_name,
                trial_dirname_creator=_name,
            ),
            run_config=tune.RunConfig(
                name="tune",
                **storage_options(store),
                callbacks=[watcher],
                stop=watcher,
                verbose=0,
                failure_config=tune.FailureConfig(max_failures=RETRIES),
            ),
        ).fit()
    if watcher.error:
        raise watcher.error
    for error in results.errors:
        cause = getattr(error, "cause", error)
        raise cause if isinstance(cause, IctalError) else error


def _name(trial: Any) -> str:
    return trial.config[NAME].replace("/", "_")


class DriverOnly:
    """Pickles as empty. Tune pickles these to resume, but we resume from files, and cannot pickle a progress bar."""

    def __getstate__(self) -> dict[str, Any]:
        return {}


class Paced(DriverOnly, Searcher):
    """A searcher that suggests these names in order, and none while `limit` trials run.

    Tune's own limit is fixed when it starts, but the cluster may grow.
    """

    def __init__(self, names: Iterable[str] = ()) -> None:
        super().__init__()
        self.configs = ({NAME: name} for name in names)
        self.limit: Callable[[], float] = lambda: math.inf
        self.running: dict[str, str] = {}  # each trial's name, by its id

    def next_config(self, trial_id: str) -> TrialConfig | None:
        return next(self.configs, None)

    def suggest(self, trial_id: str) -> TrialConfig | None:
        if len(self.running) >= self.limit() or (config := self.next_config(trial_id)) is None:
            return None
        self.running[trial_id] = config[NAME]
        return config

    def on_trial_complete(self, trial_id: str, result: TrialReport | None = None, error: bool = False) -> None:
        self.running.pop(trial_id, None)


class _Watcher(DriverOnly, tune.Callback, tune.Stopper):
    """Receives every report, and stops all trials at the first error that a retry cannot fix."""

    def __init__(self, advance: Callable[[], None], listener: Listener) -> None:
        self.advance, self.listener = advance, listener
        self.error: Exception | None = None

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: TrialReport, **info: Any) -> None:
        if result.get("error"):
            self.error = self.error or (RuntimeError if result.get("bug") else IctalError)(result["error"])
            return
        done = bool(result.get("finished") or result.get("done"))  # by itself, or stopped by the scheduler
        settings = {key: value for key, value in trial.config.items() if key != NAME}
        try:
            self.listener(Report(trial.config[NAME], settings, [Epoch(**row) for row in result["epochs"]], done))
        except IctalError as error:
            self.error = self.error or error
        if done:
            self.advance()

    def __call__(self, trial_id: str, result: TrialReport) -> bool:
        return False

    def stop_all(self) -> bool:
        return self.error is not None


@lru_cache(maxsize=1)
def _unpickled(work: bytes) -> Trainable:
    """It describes all trials, so an actor that unpickled it for each would take quadratic time."""
    return cast(Trainable, pickle.loads(work))


def _trial(config: TrialConfig, work: bytes, needs: Needs, store: Store, mounts: nodes.Mounts) -> TrialReport:
    if not resources.on_several_workers(needs):
        return _outcome(config, work, needs, store, mounts, Reporter())
    # A task has a CPU for scaling, trees and scoring, and Ray frees it while the task waits for Train's workers.
    task = ray.remote(num_cpus=1, max_retries=0, scheduling_strategy="DEFAULT")(lambda *given: _outcome(*given))
    return ray.get(task.remote(config, work, needs, store, mounts, Reporter(math.inf)))


def _outcome(
    config: TrialConfig, work: bytes, needs: Needs, store: Store, mounts: nodes.Mounts, reporter: Reporter
) -> TrialReport:
    keep_freed_memory()
    try:
        mounts.check()
        nodes.mounts = mounts  # for the work that this starts in turn
        worker = replace(resources.this_worker(needs.networks), report=reporter)
        if needs.networks and needs.scaling.workers == 1:
            worker = with_checkpoints(worker, store.child(f"checkpoints/{config[NAME]}"), needs.scaling.checkpoint_s)
        return reporter.result(finished=True, **(_unpickled(work)(config, worker, reporter) or {}))
    except IctalError as error:
        if isinstance(error, StorageError) and store.remote:  # it may be temporary, so let Tune try again
            raise
        return {"error": str(error)}
    except (TypeError, ValueError, LookupError, AttributeError, ImportError) as error:  # a retry would fail too
        failure = as_failure(error)
        return {"error": str(failure), "bug": not isinstance(failure, IctalError)}
    finally:
        release_freed_memory()  # Tune runs each trial of an actor in a new thread
