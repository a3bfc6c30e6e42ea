"""A listed file, and helpers that run file operations on threads."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Thread
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
S3 = "s3://"
PARTIAL = ".ictal-partial-"
BROKEN_LINK = "broken link"  # as a stamp


@dataclass(frozen=True)
class File:
    """A listed file. `stamp` starts with its size and a colon, and changes whenever its content does."""

    key: str
    size: int
    stamp: str
    object_name: str = ""  # its name in the bucket, if that has a `//` which `key` leaves out


def concurrently(function: Callable[[T], R], items: Iterable[T], threads: int = 16) -> list[R]:
    """Map over threads, keeping the order. It is for many small reads, where latency dominates."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def within(seconds: float, calls: Sequence[Callable[[], R]]) -> list[R | Exception]:
    """Run the calls in parallel, and return each result or error. A call that takes too long gives a TimeoutError."""
    outcomes: list[R | Exception] = [TimeoutError() for _ in calls]

    def make(index: int) -> None:
        try:
            outcomes[index] = calls[index]()
        except Exception as error:
            outcomes[index] = error

    threads = [Thread(target=make, args=(at,), daemon=True) for at in range(len(calls))]
    end = time.monotonic() + seconds
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(end - time.monotonic(), 0))
    return list(outcomes)
