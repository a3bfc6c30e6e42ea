"""Running a function on Ray Train's data-parallel workers, with checkpoints to resume from."""

import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import ray
import ray.train
import torch
from ray.train.torch import TorchTrainer, get_device
from torch import distributed

from ictal.engine import capacity, nodes, resources
from ictal.engine.checkpoints import STATE
from ictal.engine.environment import environment
from ictal.engine.internals import KeepsCtrlC, StopsAtUserErrors, user_error
from ictal.engine.messages import RETRIES, set_log_levels, verbose
from ictal.engine.rendezvous import Rendezvous
from ictal.engine.state import storage_options
from ictal.engine.worker import Needs, Worker, keep_freed_memory
from ictal.errors import IctalError
from ictal.storage import Store

R = TypeVar("R")
STARTS, START_S = 24, 3600  # a start that fails is tried again, and so is one that has waited this long for nodes


class _Trainer(KeepsCtrlC, StopsAtUserErrors, TorchTrainer):
    pass


def run_workers(work: Callable[[Worker], R], needs: Needs, state: Store) -> R:
    """The first worker's result. `needs.memory` is for each worker. The checkpoints are kept in `state`."""
    scaling, has = needs.scaling, capacity.now()
    request = resources.worker_request(scaling) | resources.memory_request(needs.memory, has, scaling.workers)
    gpus = "GPU" in request
    set_log_levels()
    trainer = _Trainer(
        _work,
        train_loop_config={"work": work, "checkpoint_s": scaling.checkpoint_s, "mounts": nodes.mounts},
        torch_config=Rendezvous(backend="nccl" if gpus and scaling.gpus.cuda else "gloo"),
        scaling_config=ray.train.ScalingConfig(num_workers=scaling.workers, use_gpu=gpus, resources_per_worker=request),
        run_config=ray.train.RunConfig(
            name=state.name,
            **storage_options(state.parent),
            failure_config=ray.train.FailureConfig(max_failures=RETRIES, controller_failure_limit=STARTS - 1),
            checkpoint_config=ray.train.CheckpointConfig(num_to_keep=2),
        ),
    )
    quiet = {} if verbose() else {"RAY_TRAIN_ENABLE_PRINT_PATCH": "0"}
    timing = {"RAY_TRAIN_HEALTH_CHECK_INTERVAL_S": "0.5", "RAY_TRAIN_WORKER_GROUP_START_TIMEOUT_S": str(START_S)}
    with environment(timing | quiet):
        try:
            outcome: Any = trainer.fit().return_value
        except KeyboardInterrupt:
            trainer.abort()  # the calling program's Ray may keep running
            raise
        except ray.train.WorkerGroupError as error:
            if cause := user_error(error):
                raise cause from None
            raise
        except ray.train.ControllerError as error:
            reason = " ".join(str(error.controller_failure).split())[:300]
            raise IctalError(
                f"Ray Train could not start {scaling.workers} worker(s) with {request} each ({reason}). "
                "Free some of the cluster or lower train.workers, and run again: finished work is kept"
            ) from error
    return outcome


def _work(config: dict[str, Any]) -> Any:
    """An error must be raised, not returned: only then does Train stop the workers that wait in a collective."""
    keep_freed_memory()
    config["mounts"].check()
    context, worker = ray.train.get_context(), resources.this_worker(networks=True)
    rank, device = context.get_world_rank(), str(get_device()) if worker.device == "cuda" else "cpu"
    states, every_s, saved = _restored(), config["checkpoint_s"], time.monotonic()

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

    worker = replace(
        worker, rank=rank, size=context.get_world_size(), device=device, states=states, after_epoch=after_epoch
    )
    return config["work"](worker)


def _restored() -> dict[str, Any]:
    if (checkpoint := ray.train.get_checkpoint()) is None:
        return {}
    with checkpoint.as_directory() as folder:
        return torch.load(os.path.join(folder, STATE), map_location="cpu", weights_only=True)
