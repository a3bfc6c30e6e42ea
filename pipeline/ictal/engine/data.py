"""Mapping over files with Ray Data. Each task reads and writes its files, so they never enter the object store."""

import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import ray
import ray.data

from ictal.engine import capacity, nodes
from ictal.engine.messages import OUT_OF_MEMORY, RETRIES, WHY_WORKERS_DIE, as_failure, set_log_levels
from ictal.engine.worker import keep_freed_memory
from ictal.errors import IctalError
from ictal.progress import some

T = TypeVar("T")
R = TypeVar("R")
# A core is idle for about a tenth of a second between Ray Data's tasks, and a task that dies is repeated in full.
LEAST_TASK_BYTES, MOST_TASK_BYTES = 16 << 20, 1 << 30
LIKELY_CORES = 64  # assumed for a cluster that can still grow


def map_files(work: Callable[[T], R], files: Mapping[str, T], sizes: Mapping[str, int]) -> Iterator[tuple[str, R]]:
    """Each name with its result, in any order. A task whose worker dies is run again, so `work` must be idempotent."""
    left, cores = dict(files), max(int(capacity.now()["CPU"]), 1)
    # Nodes that join later must find work left for them.
    tasks = tapering_tasks(sizes, max(4 * cores, LIKELY_CORES) if capacity.can_grow() else cores)
    while left:
        for name, result in _map(work, [{name: files[name] for name in task} for task in tasks]):
            del left[name]
            yield name, result
        if all(len(task) == 1 for task in tasks):
            break
        tasks = [[name] for name in left]  # one file may have killed the worker, so retry each in a separate task
    # Ray Data does not say why a task failed, so a plain task makes the last attempt.
    for name in list(left):
        try:
            outcome = ray.get(_last_try.remote(work, name, left[name], nodes.mounts))
        except ray.exceptions.OutOfMemoryError as error:
            raise _unread(OUT_OF_MEMORY, list(left), "use larger nodes") from error
        except (ray.exceptions.WorkerCrashedError, ray.exceptions.NodeDiedError) as error:
            raise _unread("the worker died each time", list(left), WHY_WORKERS_DIE) from error
        if isinstance(outcome, Exception):
            raise outcome
        del left[name]
        yield outcome


def _unread(failure: str, names: Sequence[str], advice: str) -> IctalError:
    return IctalError(f"{failure} while reading {some(names)}; {advice}. The other files are done")


def tapering_tasks(sizes: Mapping[str, int], cores: int) -> list[list[str]]:
    """Long tasks first, to waste little time between tasks; then shorter ones, so that all cores finish together."""
    left = sum(sizes.values())
    least, room = min(LEAST_TASK_BYTES, left / (4 * cores)), 0.0
    tasks: list[list[str]] = []
    for name, size in sorted(sizes.items(), key=lambda item: -item[1]):
        if size > room:
            room = min(max(left / (2 * cores), least), MOST_TASK_BYTES)
            tasks.append([])
        tasks[-1].append(name)
        room, left = room - size, left - size
    return tasks


def _map(work: Callable[[T], R], tasks: Sequence[Mapping[str, T]]) -> Iterator[tuple[str, R]]:
    context = ray.data.DataContext.get_current().copy()
    context.enable_progress_bars = context.print_on_execution_start = False
    context.max_errored_blocks = -1  # only a dead worker fails a block, and the rest can still be done
    set_log_levels()
    with ray.data.DataContext.current(context), warnings.catch_warnings():
        dataset = ray.data.from_items([{"task": pickle.dumps(task)} for task in tasks], override_num_blocks=len(tasks))
        # Ray Data's default is to retry for ever, and up to Ray 2.63 this deprecated argument is the way to stop it.
        warnings.filterwarnings("ignore", "`ray_remote_args` is deprecated")
        done = dataset.map_batches(
            _process,
            fn_kwargs={"work": ray.cloudpickle.dumps(work), "mounts": nodes.mounts},
            batch_size=None,
            batch_format="pyarrow",
            num_cpus=1,
            max_retries=RETRIES,
        )
    for batch in done.iter_batches(batch_size=None, prefetch_batches=0):
        for outcome in map(pickle.loads, batch["outcome"]):
            if isinstance(outcome, Exception):
                raise outcome
            yield outcome


def _process(batch: Any, work: bytes, mounts: nodes.Mounts) -> dict[str, np.ndarray]:
    """The work is unpickled here, so that a package which this node lacks is reported like any other error."""
    outcomes: list[Any] = []
    try:
        function = pickle.loads(work)
        for name, file in (item for task in batch["task"].to_pylist() for item in pickle.loads(task).items()):
            outcomes.append(_outcome(function, name, file, mounts))
            if isinstance(outcomes[-1], Exception):
                break
    except Exception as error:
        outcomes.append(as_failure(error))
    return {"outcome": np.array([pickle.dumps(outcome) for outcome in outcomes], object)}


def _outcome(work: Callable[[Any], Any], name: str, file: Any, mounts: nodes.Mounts) -> Any:
    keep_freed_memory()
    try:
        mounts.check()
        return name, work(file)
    except Exception as error:  # raised again by the driver
        return as_failure(error)


_last_try = ray.remote(num_cpus=1, max_retries=0)(lambda *arguments: _outcome(*arguments))
