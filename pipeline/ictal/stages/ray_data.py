"""Recordings through Ray Data. A task reads, filters and writes by itself, so no signal enters the object store."""

import json
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import ray
import ray.data

from ictal.errors import IctalError
from ictal.outputs.catalog import Entry
from ictal.stages.cluster import verbose
from ictal.stages.ray_resources import hush, node_id

TASK_BYTES = 16 << 20  # files smaller than this share a task, whose own cost is tens of milliseconds


def map_recordings(work: Callable[[Any], Entry], items: Sequence[Any], total_bytes: int) -> Iterator[Entry]:
    """In any order. A task whose worker dies is run again whole, so `work` must be idempotent."""
    context = ray.data.DataContext.get_current()
    context.enable_progress_bars = context.print_on_execution_start = False
    context.log_internal_stack_trace_to_stdout = verbose()
    hush()
    tasks = min(len(items), max(4 * int(ray.cluster_resources().get("CPU", 1)), total_bytes // TASK_BYTES))
    dataset = ray.data.from_items([{"item": pickle.dumps(item)} for item in items], override_num_blocks=tasks)
    done = dataset.map_batches(
        _process, fn_kwargs={"work": work}, batch_size=None, batch_format="pyarrow", num_cpus=1
    )
    for batch in done.iter_batches(batch_size=None, prefetch_batches=0):
        for outcome in map(json.loads, batch["outcome"]):
            if "error" in outcome:
                raise IctalError(outcome["error"])
            yield Entry.from_json(outcome)


def _process(batch: Any, work: Callable[[Any], Entry]) -> dict[str, np.ndarray]:
    outcomes = []
    for item in batch["item"].to_pylist():
        try:
            outcomes.append(work(pickle.loads(item)).to_json() | {"node": node_id()})
        except IctalError as error:  # raised again by the driver, as one message
            outcomes.append({"error": str(error)})
            break
    return {"outcome": np.array([json.dumps(outcome) for outcome in outcomes], object)}
