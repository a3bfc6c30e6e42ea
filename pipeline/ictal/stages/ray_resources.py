"""What the cluster has, and what to ask of it."""

import contextlib
import errno
import logging
import os
import sys
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ictal.config.settings import Train
from ictal.errors import IctalError, StorageError
from ictal.stages.cluster import verbose
from ictal.storage import S3, Store

RETRIES = 5  # after a worker or a node has died
WHY_WORKERS_DIE = "a lack of memory is the usual cause, and --verbose shows what Ray knows"
LOGGERS = ("ray", "ray.data", "ray.tune", "ray.train", "ray.air")


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Ray prints to standard output, which is for results, and sets its loggers' levels as it is imported."""
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
        if not verbose():
            warnings.filterwarnings("ignore", module=r"ray\b")
        yield


@contextlib.contextmanager
def explained() -> Iterator[None]:
    """Tune and Train write files of their own, and wrap a failure in errors of their own."""
    try:
        yield
    except IctalError:
        raise
    except Exception as error:
        for reason in map(os.strerror, (errno.ENOSPC, errno.EDQUOT)):
            if reason in str(error):
                raise StorageError(
                    f"Ray could not write its state, in OUT or in the temporary folder: {reason}"
                ) from error
        if isinstance(error, ray.exceptions.WorkerCrashedError | ray.exceptions.ActorDiedError):
            raise IctalError(f"a worker died {RETRIES + 1} times on one piece of work; {WHY_WORKERS_DIE}") from error
        raise


def hush() -> None:
    for name in LOGGERS:
        logging.getLogger(name).setLevel(logging.INFO if verbose() else logging.CRITICAL)


def node_id() -> str:
    return ray.get_runtime_context().get_node_id()[:8] if ray.is_initialized() else ""


def results_of(tasks: list[ray.ObjectRef]) -> list[Any]:
    try:
        return ray.get(tasks)
    except IctalError as error:  # Ray wraps it, with a traceback in its text
        raise getattr(error, "cause", error) from None


def capacity() -> dict[str, float]:
    """The most that the cluster can ever have: an autoscaler's ceiling, or else what is there now."""
    now = ray.cluster_resources()
    ceiling = ray._private.state.state.get_max_resources_from_cluster_config() or {}
    return {name: max(now.get(name, 0), ceiling.get(name, 0)) for name in ("CPU", "GPU")}


def worker_request(settings: Train, has: Mapping[str, float]) -> dict[str, float]:
    """For each Ray Train worker. NCCL cannot share a GPU, so it is a whole one each, or none."""
    if settings.workers > has["CPU"]:
        raise IctalError(
            f"train.workers is {settings.workers}, but this cluster can never have more than {has['CPU']:g} CPU(s), "
            "and each worker needs one"
        )
    return {"CPU": 1, "GPU": 1} if settings.gpu_share and has["GPU"] >= settings.workers else {"CPU": 1}


def trial_request(settings: Train, has: Mapping[str, float], networks: bool) -> tuple[dict[str, float], int | None]:
    """For each Tune trial, and how many may run at once."""
    if not networks:
        return {"CPU": 1}, None
    if settings.workers == 1:
        return {"CPU": 1} | ({"GPU": settings.gpu_share} if settings.gpu_share and has["GPU"] else {}), None
    # The trial only waits for Ray Train's workers. If it held a CPU that they need, neither would ever move.
    teams = min(has[name] for name in worker_request(settings, has)) // settings.workers
    return {"memory": 1 << 20}, int(min(teams, max(ray.cluster_resources().get("CPU", 0) // settings.workers, 1) * 2))


def device() -> str:
    """Where this task or actor computes. One thread, so that results do not depend on who ran them."""
    import torch

    torch.set_num_threads(1)
    return "cuda" if ray.get_gpu_ids() and torch.cuda.is_available() else "cpu"


def check_visible(stores: Sequence[Store]) -> None:
    """Nodes share no disk unless one is mounted. The first store is OUT, which gets a token to look for."""
    if all(store.remote for store in stores):
        return
    if not ray.cluster_resources().get("CPU") and capacity()["CPU"]:
        ray.get(ray.remote(num_cpus=1)(node_id).remote())  # a head alone proves nothing: wait for its first worker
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
    from pyarrow.fs import FSSpecHandler, PyFileSystem

    return {
        "storage_path": store.url.removeprefix(S3),
        "storage_filesystem": PyFileSystem(FSSpecHandler(store.filesystem())),
    }
