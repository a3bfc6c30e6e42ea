"""Running the same checks on every node, with a timeout."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import ray

from ictal.engine import capacity, nodes

CUDA_START_S = 40  # for a new node to load torch and CUDA's libraries from its disk


@dataclass(frozen=True)
class Answers:
    node: str
    cpus: float
    versions: dict[str, str | None] | Exception
    work: Any  # or an exception
    gpu_faults: list[str] | Exception | None  # None if it has no GPU


def survey(
    work: Callable[[], Any], gpu_step: Callable[[str], Any], packages: Sequence[str], worker_s: float, answer_s: float
) -> list[Answers]:
    """The driver's answers, and then each node's. If the cluster has no worker node, one is requested first.

    `gpu_step(device)` runs on each GPU.
    """

    def versions() -> dict[str, str | None]:  # sent by value, so that it runs where ictal is absent
        import platform
        from importlib import metadata

        installed = {name: next(iter(metadata.distributions(name=name)), None) for name in packages}
        python = ".".join(platform.python_version_tuple()[:2])
        return {"python": python} | {name: found.version if found else None for name, found in installed.items()}

    if not capacity.now()["CPU"]:
        capacity.ask_for([{"CPU": 1}], lambda waited_s: waited_s < worker_s)
    if any(map(nodes.has_gpus, nodes.alive())):
        answer_s += CUDA_START_S
    here, end = versions(), time.monotonic() + answer_s
    asked = [
        (
            node,
            nodes.on(node, versions),
            nodes.on(node, lambda: work()),
            nodes.has_gpus(node) and nodes.on(node, nodes.gpu_faults, gpu_step),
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

    answers = [
        Answers(nodes.named(node), node["Resources"].get("CPU", 0), *map(answer, handles)) for node, *handles in asked
    ]
    return [Answers("the driver", 0, here, None, None), *answers]
