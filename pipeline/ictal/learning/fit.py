"""The one fit loop, for every network, on one process or on several."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import distributed, nn

from ictal.config.settings import Train
from ictal.errors import IctalError
from ictal.learning.job import Job, Windows
from ictal.learning.members import Fit
from ictal.learning.network import Net
from ictal.learning.sampling import Examples
from ictal.models.design import Network
from ictal.scoring.windows import window_metrics

CHUNK = 512  # a larger batch is added up from pieces, which stay in the cache


@dataclass(frozen=True)
class Team:
    """This process's place among the workers. `states` holds each fit's progress, for `after_epoch` to save."""

    rank: int = 0
    size: int = 1
    device: str = "cpu"
    states: dict[str, Any] = field(default_factory=dict)
    after_epoch: Callable[[], None] = lambda: None


def fit_networks(job: Job, windows: Windows, team: Team) -> dict[int, Fit]:
    members = enumerate(job.design.members)
    return {i: _fit(member, i, job, windows, team) for i, member in members if isinstance(member, Network)}


def example_losses(log_odds: torch.Tensor, label: torch.Tensor, settings: Train) -> torch.Tensor:
    """Cross-entropy of the two-way softmax, or its focal form."""
    loss = nn.functional.softplus(torch.where(label, -log_odds, log_odds))
    return loss * (1 - torch.exp(-loss)).clamp(min=1e-8) ** settings.focal_gamma if settings.loss == "focal" else loss


def _fit(network: Network, member: int, job: Job, windows: Windows, team: Team) -> Fit:
    settings, seed, train = job.config.train, job.member_seed(member), windows.train
    torch.manual_seed(seed)
    net = Net(network, job.channels, train.x.shape[2]).to(team.device)
    kind = torch.optim.AdamW if settings.optimizer == "adamw" else torch.optim.Adam
    optimizer = kind(net.parameters(), settings.learning_rate, weight_decay=settings.weight_decay, fused=True)
    state = team.states.setdefault(f"{job.model}/{member}", {"history": [], "best_epoch": 0, "best": None, "seen": 0})
    history = state["history"]
    if history:
        net.load_state_dict(state["net"])
        optimizer.load_state_dict(state["optimizer"])
    model = nn.parallel.DistributedDataParallel(net) if team.size > 1 else net
    tensors = [torch.from_numpy(array).to(team.device) for array in (train.x, train.present, train.rows, train.label)]
    validation = windows.validation
    patience = settings.patience if validation is not None else None

    for epoch in range(len(history), job.epochs[member] if job.epochs else settings.epochs):
        if patience and epoch - state["best_epoch"] >= patience:
            break
        # Seeded by the epoch, so that a resumed fit goes on exactly as the first would have.
        torch.manual_seed(seed + 7919 * (epoch * team.size + team.rank + 1))
        order = _shuffled(len(train.label), max(network.context // 2, 1), np.random.default_rng([seed, epoch]))
        loss, seen = _epoch(model, optimizer, tensors, order, epoch, settings, team)
        if not math.isfinite(loss):
            raise IctalError(f"{job.model}, fold {job.fold.number}: the loss is {loss}; lower train.learning_rate")
        history.append({"train_loss": loss} | (_validate(net, validation, settings, team) if validation else {}))
        best = history[state["best_epoch"] - 1]
        if not patience or not state["best_epoch"] or _merit(history[-1]) > _merit(best):
            state.update(best_epoch=epoch + 1, best=copy.deepcopy(net.state_dict()))
        state.update(net=net.state_dict(), optimizer=optimizer.state_dict(), seen=state["seen"] + seen)
        team.after_epoch()
    net.load_state_dict(state["best"])
    return Fit(net.weights(), state["best_epoch"], tuple(history), state["seen"])


def _shuffled(count: int, run: int, rng: np.random.Generator) -> np.ndarray:
    """In runs of consecutive examples, whose contexts overlap and are then encoded once."""
    order = (rng.permutation(math.ceil(count / run))[:, None] * run + np.arange(run)).ravel()
    return order[order < count]


def _merit(epoch: dict[str, float]) -> tuple[float, float]:
    # A new patient's loss soars with one confident mistake, long before the ranking of their windows stops improving.
    return round(epoch["validation_auroc"], 4), -epoch["validation_loss"]


def _epoch(
    model: nn.Module,
    optimizer: torch.optim.Optimizer,
    tensors: list[torch.Tensor],
    order: np.ndarray,
    epoch: int,
    settings: Train,
    team: Team,
) -> tuple[float, int]:
    """One pass. Workers take disjoint shards of each batch, so their number does not change the step."""
    x, present, rows, label = tensors
    batches = np.array_split(order, math.ceil(len(order) / (settings.batch_size or len(order))))
    total, seen = torch.zeros((), device=team.device), 0
    model.train()
    for step, batch in enumerate(batches):
        if settings.schedule == "cosine":
            done = (epoch + step / len(batches)) / settings.epochs
            optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 + math.cos(math.pi * done)) / 2
        optimizer.zero_grad()
        for piece in _split(batch, math.ceil(len(batch) / (CHUNK * team.size))):
            shard = _split(piece, team.size)[team.rank]
            # A worker with an empty shard must still join the exchange of gradients.
            at = torch.from_numpy(shard if len(shard) else piece).to(team.device)
            logits = model(x, present, rows[at])
            loss = example_losses(logits[:, 1] - logits[:, 0], label[at], settings).sum() * bool(len(shard))
            (loss * (team.size / len(batch))).backward()
            total += loss.detach()
            seen += len(shard)
        optimizer.step()
    if team.size > 1:
        distributed.all_reduce(total)
        for buffer in model.buffers():  # batch-norm statistics have followed each worker's own shard
            distributed.broadcast(buffer, 0)
    return float(total) / len(order), seen


def _split(examples: np.ndarray, parts: int) -> list[np.ndarray]:
    return [examples] if parts == 1 else np.array_split(examples, parts)  # it is slow, even with nothing to split


def _validate(net: Net, examples: Examples, settings: Train, team: Team) -> dict[str, float]:
    log_odds = net.log_odds(examples.x, examples.present, examples.rows)
    losses = example_losses(torch.from_numpy(log_odds), torch.from_numpy(examples.label), settings).numpy()
    balanced = (losses[examples.label].mean() + losses[~examples.label].mean()) / 2
    auroc = window_metrics(examples.label, log_odds, log_odds >= 0)["auroc"]
    figures = torch.tensor([balanced, auroc], dtype=torch.float64, device=team.device)
    if team.size > 1:  # unlike machines could round apart, and then stop at different epochs
        distributed.broadcast(figures, 0)
    return {"validation_loss": float(figures[0]), "validation_auroc": float(figures[1])}
