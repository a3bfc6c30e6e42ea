"""Plain tasks, and values that are stored once for all of them."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import ray

from ictal.engine.messages import RETRIES
from ictal.engine.worker import keep_freed_memory
from ictal.errors import IctalError

R = TypeVar("R")
share, fetch = ray.put, ray.get


def run_tasks(function: Callable[..., R], *arguments: Iterable[Any]) -> list[R]:
    """As `map`, with a CPU for each call."""
    try:
        return ray.get([_call.remote(function, *each) for each in zip(*arguments, strict=True)])
    except IctalError as error:  # Ray wraps it, with a traceback in its text
        raise getattr(error, "cause", error) from None


@ray.remote(num_cpus=1, max_retries=RETRIES)
def _call(function: Callable[..., R], *arguments: Any) -> R:
    keep_freed_memory()
    return function(*arguments)
