"""The resources that trials and workers request."""

from collections.abc import Mapping

import ray

from ictal.engine.worker import Needs, Scaling, Worker, node_id


def worker_request(scaling: Scaling) -> dict[str, float]:
    """For each Ray Train worker. NCCL cannot share a GPU, so each gets a whole one or none."""
    return {"CPU": 1, "GPU": 1} if scaling.gpu_share and scaling.gpus.count >= scaling.workers else {"CPU": 1}


def on_several_workers(needs: Needs) -> bool:
    return needs.networks and needs.scaling.workers > 1


def trial_request(needs: Needs, has: Mapping[str, float]) -> dict[str, float]:
    """For each Tune trial."""
    if on_several_workers(needs):
        # The trial only waits. Holding a CPU or memory that Ray Train's workers need would be a deadlock.
        return {"memory": 1 << 20}
    scaling = needs.scaling
    gpu = {"GPU": scaling.gpu_share} if needs.networks and scaling.gpu_share and scaling.gpus.count else {}
    return {"CPU": 1} | memory_request(needs.memory, has) | gpu


def trials_at_once(scaling: Scaling, has: Mapping[str, float], can_grow: bool) -> int:
    """For trials with several workers. If the cluster can grow, it is more than fit now, so that nodes are added."""
    fit = int(min(has[name] for name in worker_request(scaling)) // scaling.workers)
    return fit + fit // 2 + 1 if can_grow else fit


def memory_request(wanted: float, has: Mapping[str, float], shares: int = 1) -> dict[str, float]:
    """Never more than a `shares`-th of what the largest node can give, since Ray would wait for that for ever."""
    # An autoscaler adds no node for memory that its node types do not list, so ask only if a CPU's share is too small.
    if wanted <= has.get("CPU's memory", 0):
        return {}
    most = 0.9 * has.get("node memory", 0) / shares
    return {"memory": int(min(wanted, most))} if most else {}


def this_worker(networks: bool) -> Worker:
    """Networks get one thread, so that results do not depend on the node that ran them."""
    gpus, device = len(ray.get_gpu_ids()), "cpu"
    if networks:
        import torch

        torch.set_num_threads(1)
        device = "cuda" if gpus and torch.cuda.is_available() else "cpu"
    return Worker(device=device, node=node_id(), gpus=gpus)
