"""The types that pass between the engine and the functions that it runs, and memory settings for workers."""

import ctypes
import platform
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

_M_TOP_PAD, _M_MMAP_THRESHOLD = -2, -3  # from malloc.h


@dataclass(frozen=True)
class Gpus:
    """The GPUs that a run may request."""

    count: int = 0
    cuda: bool = False  # False if Ray counts GPUs that do not exist, as in tests


@dataclass(frozen=True)
class Scaling:
    """How a network is trained."""

    workers: int = 1
    gpu_share: float = 0
    checkpoint_s: float = 60
    gpus: Gpus = Gpus()


@dataclass(frozen=True)
class Needs:
    """The resources that each trial of a group needs."""

    scaling: Scaling
    networks: bool
    memory: int = 0  # bytes


@dataclass(frozen=True)
class Epoch:
    fit: str  # which of a trial's fits
    number: int
    figures: dict[str, float]


@dataclass(frozen=True)
class Report:
    """What a trial sends to the driver: the epochs since its last report, and whether it has ended."""

    trial: str
    settings: Mapping[str, Any]  # those that a search chose
    epochs: Sequence[Epoch]
    done: bool


@dataclass(frozen=True)
class Worker:
    """This process's rank among the workers. `states` holds each fit's progress, for `after_epoch` to save."""

    rank: int = 0
    size: int = 1
    device: str = "cpu"
    node: str = ""
    gpus: int = 0
    states: dict[str, Any] = field(default_factory=dict)
    after_epoch: Callable[[], None] = lambda: None
    report: Callable[[Epoch], None] = lambda epoch: None


def connected_to_ray() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def node_id() -> str:
    """Of this process's Ray node; empty without Ray."""
    return sys.modules["ray"].get_runtime_context().get_node_id()[-8:] if connected_to_ray() else ""


def keep_freed_memory() -> None:
    """glibc would return a batch's memory to the system, and the page faults that follow can halve a fit's speed."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # the most that it allows
        libc.mallopt(_M_TOP_PAD, 128 << 20)


def release_freed_memory() -> None:
    """For a thread that is about to end. The next may get another of glibc's arenas, and each would keep its peak."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_TOP_PAD, 0)
        bytearray(1 << 20)  # only freeing a large block makes an arena shrink
        libc.malloc_trim(0)
