"""What the cluster has, and what to ask of it."""

import os
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import ray
from pyarrow.fs import FSSpecHandler, PyFileSystem
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ictal.engine.worker import Needs, Scaling, Worker
from ictal.errors import IctalError
from ictal.storage import S3, Store


def node_id() -> str:
    return ray.get_runtime_context().get_node_id()[:8] if ray.is_initialized() else ""


def capacity() -> dict[str, float]:
    """What the cluster has now. Open-source Ray does not tell what an autoscaler could add."""
    now = ray.cluster_resources()
    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
    largest = max((own.get("memory", 0) for own in nodes), default=0)
    return {name: now.get(name, 0) for name in ("CPU", "GPU")} | {"node memory": largest}


def worker_request(scaling: Scaling, has: Mapping[str, float]) -> dict[str, float]:
    """For each Ray Train worker. NCCL cannot share a GPU, so it is a whole one each, or none."""
    if scaling.workers > has["CPU"]:
        raise IctalError(
            f"train.workers is {scaling.workers}, but this cluster can never have more than {has['CPU']:g} CPU(s), "
            "and each worker needs one"
        )
    return {"CPU": 1, "GPU": 1} if scaling.gpu_share and has["GPU"] >= scaling.workers else {"CPU": 1}


def trial_request(needs: Needs, has: Mapping[str, float]) -> tuple[dict[str, float], int | None]:
    """For each Tune trial, and how many may run at once."""
    scaling, memory = needs.scaling, memory_request(needs.memory, has)
    if not needs.networks:
        return {"CPU": 1} | memory, None
    if scaling.workers == 1:
        return {"CPU": 1} | memory | ({"GPU": scaling.gpu_share} if scaling.gpu_share and has["GPU"] else {}), None
    # The trial only waits for Ray Train's workers. If it held a CPU or memory that they need, neither would ever move.
    return {"memory": 1 << 20}, int(min(has[name] for name in worker_request(scaling, has)) // scaling.workers)


def memory_request(wanted: float, has: Mapping[str, float], shares: int = 1) -> dict[str, float]:
    """Never more than a `shares`-th of what the largest node can give, since Ray would wait for that for ever."""
    most = 0.9 * has.get("node memory", 0) / shares
    return {"memory": int(min(wanted, most))} if wanted and most else {}


def this_worker(networks: bool) -> Worker:
    """Networks get one thread, so that results do not depend on who ran them."""
    gpus, device = len(ray.get_gpu_ids()), "cpu"
    if networks:
        import torch

        torch.set_num_threads(1)
        device = "cuda" if gpus and torch.cuda.is_available() else "cpu"
    return Worker(device=device, node=node_id(), gpus=gpus)


def check_visible(stores: Sequence[Store]) -> None:
    """Nodes share no disk unless one is mounted. The first store is OUT, which gets a token to look for."""
    if all(store.remote for store in stores):
        return
    nodes = [node for node in ray.nodes() if node["Alive"]]
    if len(nodes) < 2:
        return
    out, token = stores[0], f".ictal-probe-{uuid.uuid4().hex}"

    @ray.remote(num_cpus=0)
    def unseen() -> list[str]:
        paths = {store.url: store.path(token if store == out else "") for store in stores if not store.remote}
        return [url for url, path in paths.items() if not os.path.exists(path)]

    out.write(token, b"")
    try:
        pins = [NodeAffinitySchedulingStrategy(node["NodeID"], soft=True) for node in nodes]
        answers = ray.get([unseen.options(scheduling_strategy=pin).remote() for pin in pins])
    finally:
        out.delete([token])
    for node, missing in zip(nodes, answers, strict=True):
        if missing:
            raise IctalError(
                f"{missing[0]} is a local path that the node at {node['NodeManagerAddress']} cannot see; "
                "use an s3:// address, or a folder that every node mounts"
            )


def storage_options(store: Store) -> dict[str, Any]:
    """Tune's and Train's own state goes to OUT too, through the same client as everything else."""
    if not store.remote:
        return {"storage_path": store.url}
    return {
        "storage_path": store.url.removeprefix(S3),
        "storage_filesystem": PyFileSystem(FSSpecHandler(store.filesystem())),
    }
