"""Two ways to start fewer actors.

Tune and Train start new actors for every stage, and importing torch there takes longer than a small test's fits.
"""

import contextlib
import math
from types import SimpleNamespace

import pytest
from ray import cloudpickle
from torch import distributed

from ictal.engine import nodes, resources, tasks, train, tune

_through_tune, _through_train = tune.run_trials, train.run_workers


@contextlib.contextmanager
def trials_in_turn():
    """Tune runs one trial at a time, so it needs only one actor."""
    suggest = tune.Paced.suggest
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tune.Paced, "suggest", lambda self, trial_id: None if self.running else suggest(self, trial_id))
        yield


@contextlib.contextmanager
def trials_as_tasks():
    """Trials and one-worker fits run as plain Ray tasks, whose workers stay.

    The work is still pickled, and still runs in another process. Searches and several workers go the real way.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tune, "run_trials", _run_trials)
        patch.setattr(train, "run_workers", _run_workers)
        yield


def _run_trials(label, trials, needs, store, listener):
    if resources.on_several_workers(needs):
        _through_tune(label, trials, needs, store, listener)
        return

    def outcome(name, trial):  # nested, so that it is pickled whole and no worker has to import the tests
        work = cloudpickle.dumps(lambda _, worker, __: trial(worker))
        return tune._outcome({tune.NAME: name}, work, needs, store, nodes.mounts, tune.Reporter(math.inf))

    watcher = tune._Watcher(lambda: None, listener)
    results = tasks.finish([tasks.start(outcome, name, trial) for name, trial in trials.items()])
    for name, result in zip(trials, results, strict=True):
        watcher.on_trial_result(0, [], SimpleNamespace(config={tune.NAME: name}), result)
    if watcher.error:
        raise watcher.error


def _run_workers(work, needs, state):
    if needs.scaling.workers > 1:
        return _through_train(work, needs, state)

    def in_a_group_of_one():
        distributed.init_process_group("gloo", store=distributed.HashStore(), rank=0, world_size=1)
        try:
            return work(resources.this_worker(networks=True))
        finally:
            distributed.destroy_process_group()

    return tasks.finish([tasks.start(in_a_group_of_one)])[0]
