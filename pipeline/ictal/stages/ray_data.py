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
from ictal.stages.ray_resources import RETRIES, WHY_WORKERS_DIE, hush, node_id
from ictal.stages.sweep import Item

TASK_BYTES = 16 << 20  # files smaller than this share a task, whose own cost is tens of milliseconds


def map_recordings(work: Callable[[Item], Entry], items: Sequence[Item], total_bytes: int) -> Iterator[Entry]:
    """In any order. A task whose worker dies is run again whole, so `work` must be idempotent."""
    left = {item.wanted.recording: item for item in items}
    tasks = min(len(items), max(4 * int(ray.cluster_resources().get("CPU", 1)), total_bytes // TASK_BYTES))
    while left:
        alone = tasks >= len(left)
        for entry in _map(work, list(left.values()), min(tasks, len(left))):
            del left[entry.recording]
            yield entry
        if left and alone:
            raise IctalError(
                f"the worker died {RETRIES + 1} times while reading {some(list(left))}; {WHY_WORKERS_DIE}. "
                "The other recordings are done"
            )
        tasks = len(left)  # those that shared a task with a fatal one each get their own


def _map(work: Callable[[Item], Entry], items: Sequence[Item], tasks: int) -> Iterator[Entry]:
    context = ray.data.DataContext.get_current().copy()
    context.enable_progress_bars = context.print_on_execution_start = False
    context.max_errored_blocks = -1  # only a dead worker fails a block, and the rest can still be done
    hush()
    with ray.data.DataContext.current(context), warnings.catch_warnings():
        dataset = ray.data.from_items([{"item": pickle.dumps(item)} for item in items], override_num_blocks=tasks)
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
    for item in batch["item"].to_pylist():
        try:
            outcomes.append(work(pickle.loads(item)).to_json() | {"node": node_id()})
        except IctalError as error:  # raised again by the driver, as one message
            outcomes.append({"error": str(error)})
            break
        except Exception:
            outcomes.append({"bug": traceback.format_exc()})
            break
    return {"outcome": np.array([json.dumps(outcome) for outcome in outcomes], object)}
