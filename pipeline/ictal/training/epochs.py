"""The loop over epochs that all networks share: the optimizer, early stopping, checkpoints and reports."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import distributed, nn

from ictal.config.settings import Train
from ictal.engine.worker import Epoch
from ictal.errors import Diverged
from ictal.model.network import weights_of
from ictal.scoring.windows import window_metrics
from ictal.training import fine_tuning
from ictal.training.results import Fit
from ictal.training.trial import FitJob

Optimizer = torch.optim.Optimizer
# From the model, its optimizer and the epoch's number, to the mean loss and the examples that this worker saw.
TrainEpoch = Callable[[nn.Module, Optimizer, int], tuple[float, int]]
Validate = Callable[[], tuple[np.ndarray, np.ndarray]]  # gives labels and log odds, equal on all workers


def state_key(job: FitJob, member: int) -> str:
    return f"{job.trial.model}/{job.fit_name(member)}"


def last_epoch(job: FitJob, member: int) -> int:
    return job.epochs[member] if job.epochs else job.trial.config.train.epochs


def optimizer_for(net: nn.Module, settings: Train) -> Optimizer:
    kind = torch.optim.AdamW if settings.optimizer == "adamw" else torch.optim.Adam
    learning = [parameter for parameter in net.parameters() if parameter.requires_grad]
    return kind(learning, settings.learning_rate, weight_decay=settings.weight_decay, fused=True)


def schedule(optimizer: Optimizer, settings: Train, epochs_done: float) -> None:
    if settings.schedule == "cosine":
        done = epochs_done / settings.epochs
        optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 + math.cos(math.pi * done)) / 2


def example_losses(log_odds: torch.Tensor, label: torch.Tensor, settings: Train) -> torch.Tensor:
    """Cross-entropy of the two-way softmax, or its focal form."""
    loss = nn.functional.softplus(torch.where(label, -log_odds, log_odds))
    return loss * (1 - torch.exp(-loss)).clamp(min=1e-8) ** settings.focal_gamma if settings.loss == "focal" else loss


def run_epochs(net: nn.Module, member: int, job: FitJob, train_epoch: TrainEpoch, validate: Validate | None) -> Fit:
    """It resumes from the fit's state in the job's worker, if there is one."""
    trial, worker = job.trial, job.worker
    settings, seed, name = trial.config.train, job.member_seed(member), job.fit_name(member)
    frozen = fine_tuning.start(net, member, trial)
    optimizer = optimizer_for(net, settings)
    fresh: dict[str, Any] = {"history": [], "best_epoch": 0, "best": None, "seen": 0}
    state = worker.states.setdefault(state_key(job, member), fresh)
    history = state["history"]
    if history:
        net.load_state_dict(state["net"])
        optimizer.load_state_dict(state["optimizer"])
        for number, figures in enumerate(history, 1):
            worker.report(Epoch(name, number, figures))
    unused = trial.architecture.takes_crops  # a module from another library may have a layer that it does not use
    model = nn.parallel.DistributedDataParallel(net, find_unused_parameters=unused) if worker.size > 1 else net
    patience = settings.patience if validate else None

    for epoch in range(len(history), last_epoch(job, member)):
        if patience and epoch - state["best_epoch"] >= patience:
            break
        # Seeded by the epoch, so that a resumed fit gives exactly the same weights.
        torch.manual_seed(seed + 7919 * (epoch * worker.size + worker.rank + 1))
        model.train()
        for layer in frozen:
            layer.eval()
        loss, seen = train_epoch(model, optimizer, epoch)
        if worker.size > 1:
            for buffer in model.buffers():  # batch-norm statistics differ between the workers
                distributed.broadcast(buffer, 0)
        if not math.isfinite(loss):
            raise Diverged(f"{trial.model}, fold {trial.fold.number}: the loss is {loss}; lower train.learning_rate")
        history.append({"train_loss": loss} | (_figures(*validate(), job) if validate else {}))
        best = history[state["best_epoch"] - 1]
        if not patience or not state["best_epoch"] or _merit(history[-1]) > _merit(best):
            state.update(best_epoch=epoch + 1, best=copy.deepcopy(net.state_dict()))
        state.update(net=net.state_dict(), optimizer=optimizer.state_dict(), seen=state["seen"] + seen)
        worker.after_epoch()
        worker.report(Epoch(name, epoch + 1, history[-1]))
    net.load_state_dict(state["best"])
    return Fit(weights_of(net), state["best_epoch"], tuple(history), state["seen"])


def _merit(epoch: dict[str, float]) -> tuple[float, float]:
    # AUROC comes first: one confident error can raise a new patient's loss long before the AUROC stops improving.
    return round(epoch["validation_auroc"], 4), -epoch["validation_loss"]


def _figures(label: np.ndarray, log_odds: np.ndarray, job: FitJob) -> dict[str, float]:
    losses = example_losses(torch.from_numpy(log_odds), torch.from_numpy(label), job.trial.config.train).numpy()
    balanced = (losses[label].mean() + losses[~label].mean()) / 2
    auroc = window_metrics(label, log_odds, log_odds >= 0)["auroc"]
    figures = torch.tensor([balanced, auroc], dtype=torch.float64, device=job.worker.device)
    if job.worker.size > 1:  # different machines could round differently, and then stop at different epochs
        distributed.broadcast(figures, 0)
    return {"validation_loss": float(figures[0]), "validation_auroc": float(figures[1])}
