"""Mapping a function over items: in this process, on threads, on local processes, as Ray tasks, or by Ray Data.

Importing this module does not import Ray.
"""

import contextlib
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

from ictal import engine
from ictal.engine.cluster import Cluster
from ictal.packages import is_installed
from ictal.progress import progress

T = TypeVar("T")
R = TypeVar("R")
# Below each of these total sizes, the work takes less time than starting what is named.
START_RAY_BYTES = 400 << 20
START_PROCESSES_BYTES = 150 << 20
START_TASKS_BYTES = 32 << 20
START_RAY_DATA_BYTES = 256 << 20
MOST_THREADS = 4


@dataclass(frozen=True)
class Item(Generic[T]):
    name: str  # unique among the items; error messages show it
    value: T
    size: int = 0  # the bytes that the work reads for it


def execute(
    work: Callable[[T], R],
    items: Sequence[Item[T]],
    cluster: Cluster | None,
    *,
    label: str | None = None,
    may_crash: bool = False,
    interactive: bool = False,
    memory: int = 0,
) -> list[R]:
    """The result of `work` for each item, in order. Ray repeats a call whose worker dies, so it must be idempotent.

    `cluster` is None for a command that never uses Ray. With a `label`, progress is shown. The rest describe the work:
    `may_crash` if one bad item could kill its process, `interactive` if a user waits for the result, and `memory` if
    each call needs that many bytes reserved.
    """
    total = sum(item.size for item in items)
    if cluster is None:
        results = _on_threads(work, items)
    elif not cluster.given and not is_installed("ray"):
        few = len(items) == 1 or total < START_PROCESSES_BYTES
        results = _here(work, items) if few else _on_local_cores(work, items)
    elif memory:  # only a task can reserve it
        results = _as_tasks(work, items, cluster, memory)
    elif (interactive and len(items) == 1) or (total < START_RAY_BYTES and not cluster.given):
        results = _here(work, items)
    elif may_crash or total >= START_RAY_DATA_BYTES:  # `engine.data` finds the bad item, and finishes the others
        results = _by_ray_data(work, items, cluster)
    elif total >= START_TASKS_BYTES:
        results = _as_tasks(work, items, cluster)
    else:
        results = _here(work, items)
    by_name = {}
    with progress(label, len(items)) if label else contextlib.nullcontext(lambda: None) as advance:
        for name, result in results:
            by_name[name] = result
            advance()
    return [by_name[item.name] for item in items]


def batched(sized: Iterable[tuple[T, int]], full_size: int, most: float = math.inf) -> Iterator[tuple[list[T], int]]:
    """Consecutive values in batches, each with its total size. A batch ends at `full_size`, or at `most` values."""
    batch, total = list[T](), 0
    for value, size in sized:
        batch.append(value)
        total += size
        if total >= full_size or len(batch) == most:
            yield batch, total
            batch, total = [], 0
    if batch:
        yield batch, total


def _here(work: Callable[[T], R], items: Sequence[Item[T]]) -> Iterator[tuple[str, R]]:
    return ((item.name, work(item.value)) for item in items)


def _on_threads(work: Callable[[T], R], items: Sequence[Item[T]]) -> Iterator[tuple[str, R]]:
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        yield from pool.map(lambda item: (item.name, work(item.value)), items)


def _on_local_cores(work: Callable[[T], R], items: Sequence[Item[T]]) -> Iterator[tuple[str, R]]:
    if sys.platform == "win32":  # a pool of processes hangs under Wine, so it could not be tried for Windows
        return _on_threads(work, items)
    from ictal.engine.processes import map_files

    largest_first = sorted(items, key=lambda item: -item.size)  # so that the cores finish together
    return map_files(work, {item.name: item.value for item in largest_first})


def _as_tasks(
    work: Callable[[T], R], items: Sequence[Item[T]], cluster: Cluster, memory: int = 0
) -> Iterator[tuple[str, R]]:
    cluster.start()
    results = engine.tasks.finish([engine.tasks.start(work, item.value, memory=memory) for item in items])
    return zip((item.name for item in items), results, strict=True)


def _by_ray_data(work: Callable[[T], R], items: Sequence[Item[T]], cluster: Cluster) -> Iterator[tuple[str, R]]:
    cluster.start()
    values, sizes = {item.name: item.value for item in items}, {item.name: item.size for item in items}
    return engine.data.map_files(work, values, sizes)
