"""Recordings through Ray Data. A task reads, filters and writes by itself, so no signal enters the object store."""

import json
import pickle
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import ray
import ray.data

from ictal.errors import IctalError
from ictal.outputs.catalog import Entry
from ictal.progress import some
from ictal.stages.allocator import keep_freed_memory
from ictal.stages.ray_resources import RETRIES, WHY_WORKERS_DIE, capacity, hush, node_id
from ictal.stages.sweep import FILE_BYTES, Item

# A core stands idle for about a tenth of a second between Ray Data's tasks, and a task that dies is done again whole.
LEAST_TASK_BYTES, MOST_TASK_BYTES = 16 << 20, 1 << 30


def map_recordings(work: Callable[[Item], Entry], items: Sequence[Item]) -> Iterator[Entry]:
    """In any order. A task whose worker dies is run again whole, so `work` must be idempotent."""
    left = {item.wanted.recording: item for item in items}
    tasks = tapering_tasks(items, max(int(capacity()["CPU"]), 1))
    while left:
        for entry in _map(work, tasks):
            del left[entry.recording]
            yield entry
        if left and all(len(task) == 1 for task in tasks):
            raise IctalError(
                f"the worker died {RETRIES + 1} times while reading {some(list(left))}; {WHY_WORKERS_DIE}. "
                "The other recordings are done"
            )
        tasks = [[item] for item in left.values()]  # those that shared a task with a fatal one each get their own


def tapering_tasks(items: Sequence[Item], cores: int) -> list[list[Item]]:
    """Long tasks first, to lose little between them, and ever shorter ones, so that all cores finish together."""
    left = sum(item.size + FILE_BYTES for item in items)
    least, room = min(LEAST_TASK_BYTES, left / (4 * cores)), 0.0
    tasks: list[list[Item]] = []
    for item in sorted(items, key=lambda item: -item.size):
        size = item.size + FILE_BYTES
        if size > room:
            room = min(max(left / (2 * cores), least), MOST_TASK_BYTES)
            tasks.append([])
        tasks[-1].append(item)
        room, left = room - size, left - size
    return tasks


def _map(work: Callable[[Item], Entry], tasks: Sequence[Sequence[Item]]) -> Iterator[Entry]:
    context = ray.data.DataContext.get_current().copy()
    context.enable_progress_bars = context.print_on_execution_start = False
    context.max_errored_blocks = -1  # only a dead worker fails a block, and the rest can still be done
    hush()
    with ray.data.DataContext.current(context), warnings.catch_warnings():
        dataset = ray.data.from_items([{"task": pickle.dumps(task)} for task in tasks], override_num_blocks=len(tasks))
        # Ray Data's default is to retry for ever, and up to Ray 2.63 this deprecated argument is the way to stop it.
        warnings.filterwarnings("ignore", "`ray_remote_args` is deprecated")
        done = dataset.map_batches(
            _process, fn_kwargs={"work": work}, batch_size=None, batch_format="pyarrow", num_cpus=1, max_retries=RETRIES
        )
    for batch in done.iter_batches(batch_size=None, prefetch_batches=0):
        for outcome in map(json.loads, batch["outcome"]):
            if "error" in outcome:
                raise IctalError(outcome["error"])
            if "bug" in outcome:
                raise RuntimeError(outcome["bug"])
            yield Entry.from_json(outcome)


def _process(batch: Any, work: Callable[[Item], Entry]) -> dict[str, np.ndarray]:
    keep_freed_memory()
    outcomes = []
    for item in (item for task in batch["task"].to_pylist() for item in pickle.loads(task)):
        try:
            outcomes.append(work(item).to_json() | {"node": node_id()})
        except IctalError as error:  # raised again by the driver, as one message
            outcomes.append({"error": str(error)})
            break
        except Exception:
            outcomes.append({"bug": traceback.format_exc()})
            break
    return {"outcome": np.array([json.dumps(outcome) for outcome in outcomes], object)}
