"""Ray tasks, with one CPU each."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import ray

from ictal.engine import capacity, nodes, resources
from ictal.engine.messages import RETRIES
from ictal.engine.worker import keep_freed_memory
from ictal.errors import IctalError

R = TypeVar("R")


def start(function: Callable[..., Any], *arguments: Any, memory: int = 0) -> Any:
    """Returns a handle for `finish`."""
    call = _call.options(**resources.memory_request(memory, capacity.now())) if memory else _call
    return call.remote(nodes.mounts, function, *arguments)


def finish(started: Sequence[Any]) -> list[Any]:
    try:
        return ray.get(list(started))
    except IctalError as error:  # Ray wraps it, with a traceback in its text
        raise getattr(error, "cause", error) from None


@ray.remote(num_cpus=1, max_retries=RETRIES)
def _call(mounts: nodes.Mounts, function: Callable[..., R], *arguments: Any) -> R:
    keep_freed_memory()
    mounts.check()
    return function(*arguments)
