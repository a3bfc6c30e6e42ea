"""Asking every node the same questions, with a limit on the wait."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import ray

from ictal.engine import capacity, nodes


@dataclass(frozen=True)
class Answers:
    node: str
    cpus: float
    versions: dict[str, str | None] | Exception
    work: Any  # or an exception
    gpu_faults: list[str] | Exception | None  # None if it has no GPU


def survey(work: Callable[[], Any], packages: Sequence[str], worker_s: float, answer_s: float) -> list[Answers]:
    """A cluster with no worker is asked for one first."""

    def versions() -> dict[str, str | None]:  # sent by value, so that it runs where ictal is absent
        import platform
        from importlib import metadata

        found = {
            "".join(filter(str.isalnum, own.name.lower())): own.version
            for own in reversed([*metadata.distributions()])
            if own.name
        }
        python = ".".join(platform.python_version_tuple()[:2])
        return {"python": python} | {name: found.get(name.replace("-", "")) for name in packages}

    if not capacity.now()["CPU"]:
        capacity.ask_for([{"CPU": 1}], lambda waited_s: waited_s < worker_s)
    here, end = versions(), time.monotonic() + answer_s
    asked = [
        (
            node,
            nodes.on(node, versions),
            nodes.on(node, lambda: work()),
            node["Resources"].get("GPU") and nodes.on(node, nodes.gpu_faults),
        )
        for node in nodes.alive()
    ]

    def answer(handle: Any) -> Any:
        try:
            return ray.get(handle, timeout=max(end - time.monotonic(), 0)) if handle else None
        except ray.exceptions.GetTimeoutError:
            ray.cancel(handle, force=True)
            return TimeoutError(f"no answer in {answer_s:g} s")
        except ray.exceptions.RayError as error:
            return RuntimeError(str(error).strip().splitlines()[-1])

    found = [Answers(nodes.named(node), node["Resources"].get("CPU", 0), *map(answer, own)) for node, *own in asked]
    return [Answers("the driver", 0, here, None, None), *found]
