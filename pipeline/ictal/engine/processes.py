"""Mapping over files on this machine's cores, where Ray is not installed."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

import joblib
import psutil

from ictal.engine.worker import keep_freed_memory
from ictal.errors import IctalError
from ictal.packages import explaining_imports
from ictal.progress import some

T = TypeVar("T")
R = TypeVar("R")
WORKER_BYTES = 1 << 30  # of memory, to be free for each process


def map_files(work: Callable[[T], R], files: Mapping[str, T]) -> Iterator[tuple[str, R]]:
    """Each name with its result, in any order. If a process dies, the rest is done one file at a time, to name it."""
    left = dict(files)
    try:
        for name, result in _map(work, files):
            del left[name]
            yield name, result
    except BrokenProcessPool:
        for name in list(left):
            try:
                yield from _map(work, {name: left[name]})
            except BrokenProcessPool:
                continue
            del left[name]
    if left:
        raise IctalError(
            f"a process died while reading {some(list(left))}; a lack of memory is the usual cause. "
            "The other files are done"
        )


def worker_count() -> int:
    return max(min(joblib.cpu_count(), psutil.virtual_memory().available // WORKER_BYTES), 1)


def _map(work: Callable[[T], R], files: Mapping[str, T]) -> Iterator[tuple[str, R]]:
    # Unlike multiprocessing, joblib does not run the user's script again in each process.
    parallel = joblib.Parallel(worker_count(), "loky", return_as="generator_unordered", batch_size=1)
    return parallel(joblib.delayed(_call)(work, name, file) for name, file in files.items())


def _call(work: Callable[[T], R], name: str, file: T) -> tuple[str, R]:
    keep_freed_memory()
    with explaining_imports():
        return name, work(file)
