"""Networks through Ray Train: data-parallel workers, with checkpoints to go on from."""

import hashlib
import os
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import ray
import ray.train
import torch
from ray.train.torch import TorchTrainer
from torch import distributed

from ictal.errors import IctalError
from ictal.learning.fit import Team, fit_networks
from ictal.learning.job import Job, Windows
from ictal.learning.members import Fit
from ictal.stages import ray_resources
from ictal.stages.allocator import keep_freed_memory
from ictal.stages.cluster import environment, verbose
from ictal.stages.ray_torch import Meeting
from ictal.storage import Store

STATE = "state.pt"


@dataclass(frozen=True)
class Trained:
    fits: dict[int, Fit]
    workers: list[dict[str, Any]]  # each one's node, count of examples, and digest of the weights it ended with


class _Trainer(TorchTrainer):
    controller: Any = None

    def _register_sigint_handler(self, controller: Any) -> None:
        """Train's own handler turns Ctrl-C into exit status 0, and stays installed after the fit."""
        self.controller = controller


def train_networks(jobs: Sequence[tuple[Job, ray.ObjectRef]], state: Store) -> list[Trained]:
    """Fit the networks of each job on its pool, all in one run, which keeps its checkpoints in `state`."""
    settings = jobs[0][0].config.train
    request = ray_resources.worker_request(settings, ray_resources.capacity())
    gpus = "GPU" in request
    cuda = gpus and ray.get(ray.remote(num_cpus=0, num_gpus=0.01)(lambda: torch.cuda.is_available()).remote())
    ray_resources.hush()
    trainer = _Trainer(
        _work,
        train_loop_config={"jobs": list(jobs)},
        torch_config=Meeting(backend="nccl" if cuda else "gloo"),
        scaling_config=ray.train.ScalingConfig(
            num_workers=settings.workers, use_gpu=gpus, resources_per_worker=request
        ),
        run_config=ray.train.RunConfig(
            name=state.name,
            **ray_resources.storage_options(state.parent),
            failure_config=ray.train.FailureConfig(max_failures=ray_resources.RETRIES, controller_failure_limit=20),
            checkpoint_config=ray.train.CheckpointConfig(num_to_keep=2),
        ),
    )
    quiet = {} if verbose() else {"RAY_TRAIN_ENABLE_PRINT_PATCH": "0"}
    with environment({"RAY_TRAIN_HEALTH_CHECK_INTERVAL_S": "0.5", **quiet}):
        try:
            outcome = trainer.fit().return_value
        except KeyboardInterrupt:
            if trainer.controller is not None:  # the calling program's Ray may live on
                trainer.controller.abort.remote()
            raise
    if isinstance(outcome, str):
        raise IctalError(outcome)
    assert outcome is not None
    return outcome


def _work(config: dict[str, Any]) -> list[Trained] | str:
    keep_freed_memory()
    context, device = ray.train.get_context(), ray_resources.device()
    rank, size = context.get_world_rank(), context.get_world_size()
    if device == "cuda":
        device = str(ray.train.torch.get_device())
    states = _restored()
    every_s, saved = config["jobs"][0][0].config.train.checkpoint_s, time.monotonic()
    resumed_epochs = {key: len(state["history"]) for key, state in states.items()}

    def after_epoch() -> None:
        nonlocal saved
        due = torch.tensor(int(time.monotonic() - saved >= every_s), device=device)
        distributed.broadcast(due, 0)  # all workers must report together, so one clock decides
        if due:
            with tempfile.TemporaryDirectory() as folder:
                if rank == 0:
                    torch.save(states, os.path.join(folder, STATE))
                ray.train.report({}, checkpoint=ray.train.Checkpoint.from_directory(folder) if rank == 0 else None)
            saved = time.monotonic()

    team, results = Team(rank, size, device, states, after_epoch), []
    for job, pool in config["jobs"]:
        try:
            fits = fit_networks(job, Windows(job, ray.get(pool)), team)
        except IctalError as error:  # every worker meets it alike, and another try would too
            return str(error)
        arrays = (array.tobytes() for fit in fits.values() for array in fit.weights.values())
        own = {
            "node": ray_resources.node_id(),
            "gpus": len(ray.get_gpu_ids()),
            "examples": sum(fit.examples_seen for fit in fits.values()),
            "resumed_at_epoch": sum(resumed_epochs.get(f"{job.model}/{member}", 0) for member in fits),
            "weights": hashlib.sha256(b"".join(arrays)).hexdigest()[:16],
        }
        workers: list[Any] = [None] * size
        distributed.all_gather_object(workers, own)
        results.append(Trained(fits, workers))
    return results


def _restored() -> dict[str, Any]:
    if (checkpoint := ray.train.get_checkpoint()) is None:
        return {}
    with checkpoint.as_directory() as folder:
        return torch.load(os.path.join(folder, STATE), map_location="cpu", weights_only=True)
