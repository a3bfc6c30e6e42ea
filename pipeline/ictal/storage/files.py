"""What the local disk and S3 have in common."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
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


def concurrently(function: Callable[[T], R], items: Iterable[T], threads: int = 16) -> list[R]:
    """Map over threads, in order: for many small reads, where latency is the cost."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
