"""The cluster's resources, and waiting for more. To learn if an autoscaler can add them, we must request them."""

import contextlib
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

import ray

from ictal.engine import internals, nodes
from ictal.engine.worker import Gpus
from ictal.errors import IctalError
from ictal.progress import duration, log

REMIND_S = 60
NOTICE_S = 20  # for an autoscaler to see a request, and begin a launch
GPU_PATIENCE_S = 900


def can_grow() -> bool:
    return not internals.started_here()


def now() -> dict[str, float]:
    """CPUs, GPUs, the largest node's memory, and, if nodes can be added, the least memory for a CPU on any node."""
    gpus = sum(node["Resources"]["GPU"] for node in nodes.alive() if nodes.has_gpus(node))
    workers = [node["Resources"] for node in nodes.alive() if node["Resources"].get("CPU")]
    memory = {"node memory": max((worker.get("memory", 0) for worker in workers), default=0)}
    if can_grow():
        memory["CPU's memory"] = min((worker.get("memory", 0) / worker["CPU"] for worker in workers), default=0)
    return {"CPU": ray.cluster_resources().get("CPU", 0), "GPU": gpus} | memory


def ask_for(bundles: Sequence[dict[str, float]], keep_waiting: Callable[[float], bool] = lambda waited_s: True) -> bool:
    """Requests the resources until they are there, or `keep_waiting` returns False. An autoscaler sees this."""
    group, began = ray.util.placement_group(list(bundles)), time.monotonic()
    try:
        while not (met := group.wait(1)) and keep_waiting(time.monotonic() - began):
            pass
    finally:
        ray.util.remove_placement_group(group)
    return met


def wait_for_cpus(count: int, setting: str) -> None:
    if (has := now()["CPU"]) >= count:
        return
    if not can_grow():
        raise IctalError(f"{setting} is {count}, but this Ray can never have more than {has:g} CPU(s)")
    wanted = f"{count} CPUs, for {setting}" if count > 1 else "a worker's CPU"
    log.info("waiting for %s; the cluster has %g", wanted, has)
    ask_for([{"CPU": 1}] * count, lambda _: now()["CPU"] < count)


def gpus(wanted: int) -> Gpus:
    """The GPUs that torch can use. If there are too few, an autoscaler is asked for more."""
    if now()["GPU"] < wanted and can_grow():
        log.info("asking the cluster for %d GPU(s); --set train.gpu_share=0 uses only CPUs", wanted)
        launched_s = 0.0

        def keep_waiting(waited_s: float) -> bool:
            nonlocal launched_s
            launched_s = waited_s if internals.is_launching() else launched_s
            return now()["GPU"] < wanted and waited_s < min(launched_s + NOTICE_S, GPU_PATIENCE_S)

        ask_for([{"CPU": 1, "GPU": 1}] * wanted, keep_waiting)
        if now()["GPU"] < wanted:
            log.info("the cluster did not add them, so networks train on CPUs")
    if (count := int(now()["GPU"])) < wanted:
        return Gpus()
    if os.environ.get("ICTAL_LOGICAL_GPUS") == "1":
        return Gpus(count)
    with_gpus = list(filter(nodes.has_gpus, nodes.alive()))
    for node, faults in zip(with_gpus, ray.get([nodes.on(node, nodes.gpu_faults) for node in with_gpus]), strict=True):
        if faults:
            log.warning("networks train on CPUs, as %s has a GPU that fails: %s", nodes.named(node), faults[0])
            return Gpus()
    return Gpus(count, cuda=True)


@contextlib.contextmanager
def reminding() -> Iterator[None]:
    """Logs a warning every minute while work waits for resources that the current nodes do not have."""
    done, began = threading.Event(), time.monotonic()

    def remind() -> None:
        while not done.wait(REMIND_S):
            if lack := _lacking():
                log.warning(
                    "waiting for nodes with %s, %s into the run. If none comes, see `ray status`; Ctrl-C loses nothing",
                    *(lack, duration(time.monotonic() - began)),
                )

    thread = threading.Thread(target=remind, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _lacking() -> str | None:
    has: Mapping[str, float] = ray.cluster_resources()
    for group in ray.util.placement_group_table().values():
        if group["state"] in ("PENDING", "RESCHEDULING"):
            wanted = sum(map(Counter, group["bundles"].values()), Counter[str]())
            if short := [name for name in wanted if wanted[name] > has.get(name, 0)]:
                return ", ".join(f"{wanted[name]:g} {name} (the cluster has {has.get(name, 0):g})" for name in short)
    return None if has.get("CPU") else "a CPU"
