"""What the local disk and S3 have in common."""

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
    """A listed file. `stamp` changes whenever its content does."""

    key: str
    size: int
    stamp: str
    object_name: str = ""  # in its bucket, where that has a `//` which `key` leaves out


def concurrently(function: Callable[[T], R], items: Iterable[T], threads: int = 16) -> list[R]:
    """Map over threads, in order: for many small reads, where latency is the cost."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def within(seconds: float, calls: Sequence[Callable[[], R]]) -> list[R | Exception]:
    """Each call's result or error, all made at once. A silent store is given up, as its retries take minutes."""
    outcomes: list[R | Exception] = [TimeoutError() for _ in calls]

    def make(index: int) -> None:
        try:
            outcomes[index] = calls[index]()
        except Exception as error:
            outcomes[index] = error

    threads, end = (
        [Thread(target=make, args=(at,), daemon=True) for at in range(len(calls))],
        time.monotonic() + seconds,
    )
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(end - time.monotonic(), 0))
    return list(outcomes)
