"""Ray Data as a source of arrays: tasks make them, in order, while the caller uses the earlier ones."""

import pickle
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import ray
import ray.data

from ictal.engine import capacity, nodes
from ictal.engine.messages import RETRIES, set_log_levels
from ictal.engine.worker import keep_freed_memory
from ictal.errors import IctalError

T = TypeVar("T")
Arrays = Mapping[str, np.ndarray]  # of equal length
ROUND = 4  # items for each task that runs at once
MOST_TASKS = 16  # at once, for one GPU
MOST_BLOCKS = 2000  # of input; beyond it, each has several items
PREFETCH = 2  # batches


def dataset(
    make: Callable[[T], Iterable[Arrays]], items: Sequence[T], cpus: float = 1, tasks: int | None = None
) -> Any:
    """The rows of `make(item)` for each item, in order. With `tasks`, that many run at once, and it prints nothing."""
    context = ray.data.DataContext.get_current().copy()
    context.execution_options.preserve_order = True
    if tasks:
        context.enable_progress_bars = context.print_on_execution_start = False
        context.raise_original_map_exception = True
        set_log_levels()
    with ray.data.DataContext.current(context), warnings.catch_warnings():
        rows = [{"item": pickle.dumps(item)} for item in items]
        # Ray Data's default is to retry for ever, and up to Ray 2.63 this deprecated argument is the way to stop it.
        warnings.filterwarnings("ignore", "`ray_remote_args` is deprecated")
        return ray.data.from_items(rows, override_num_blocks=min(len(rows), MOST_BLOCKS)).map_batches(
            _make,
            fn_kwargs={"make": ray.cloudpickle.dumps(make), "mounts": nodes.mounts},
            batch_size=None,
            batch_format="pyarrow",
            compute=ray.data.TaskPoolStrategy(size=tasks),
            num_cpus=cpus,
            max_retries=RETRIES,
        )


def _make(batch: Any, make: bytes, mounts: nodes.Mounts) -> Iterator[Arrays]:
    keep_freed_memory()
    mounts.check()
    function = pickle.loads(make)
    for item in batch["item"].to_pylist():
        yield from function(pickle.loads(item))


def torch_batches(
    make: Callable[[T], Arrays], items: Sequence[T], batch_size: int, device: str, cpus: float, tasks: int
) -> Generator[dict[str, Any], None, None]:
    """Tensors on the device; for CUDA, prefetched through pinned memory. Close it to stop the tasks.

    The items are made in rounds, each while the one before is used, so memory holds two rounds. One long Dataset would
    bound it too, but Ray Data waits for a slow consumer in a busy loop, which halves the speed of training.
    """
    edges = [0, *range(tasks, len(items), ROUND * tasks), len(items)]  # a short first round starts training sooner
    rounds = (dataset(lambda item: [make(item)], items[start:stop], cpus, tasks) for start, stop in pairwise(edges))
    options = dict(
        batch_size=batch_size, device=device, pin_memory=device.startswith("cuda"), prefetch_batches=PREFETCH
    )
    with ThreadPoolExecutor(1) as background:
        coming: Future[Any] | None = background.submit(next(rounds).materialize)
        while coming is not None:
            try:
                ready = coming.result()
            except IctalError as error:  # Ray wraps it, with a traceback in its text
                raise getattr(error, "cause", error) from None
            following = next(rounds, None)
            coming = None if following is None else background.submit(following.materialize)
            yield from ready.iter_torch_batches(**options)


def share_of_cpus(gpu_share: float) -> tuple[float, int]:
    """The CPUs that each task requests, and the tasks that run at once, for a process with this share of a GPU.

    A GPU gets its share of the CPUs that no training process can hold. Without such CPUs, a task that requested one
    would wait for ever. It then requests none: it needs far less time than training on a CPU does.
    """
    has = capacity.now()
    spare = int(has["CPU"] / has["GPU"] * gpu_share) - 1 if gpu_share else 0
    return (1, min(spare, MOST_TASKS)) if spare > 0 else (0, 1)
