"""The one fit loop, for every network, on one process or on several."""

import copy
import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import distributed, nn

from ictal import engine
from ictal.config.settings import Train
from ictal.engine.worker import Worker
from ictal.errors import IctalError
from ictal.learning.method import Network
from ictal.learning.network import Net
from ictal.learning.results import Fit, WorkerReport
from ictal.learning.sampling import Examples
from ictal.learning.training_set import TrainingSet
from ictal.learning.trial import Trial
from ictal.scoring.windows import window_metrics

CHUNK = 512  # a larger batch is added up from pieces, which stay in the cache


def fit_networks(trial: Trial, training: TrainingSet, worker: Worker) -> dict[int, Fit]:
    """By their place among the members."""
    members = enumerate(trial.architecture.members)
    return {i: _fit(member, i, trial, training, worker) for i, member in members if isinstance(member, Network)}


def fit_together(trials: Sequence[Trial], worker: Worker) -> list[dict[int, Fit]]:
    """What each Ray Train worker runs."""
    resumed, results = {key: len(state["history"]) for key, state in worker.states.items()}, []
    for trial in trials:
        fits = fit_networks(trial, TrainingSet(trial, engine.tasks.fetch(trial.sample)), worker)
        weights = hashlib.sha256(b"".join(array.tobytes() for fit in fits.values() for array in fit.weights.values()))
        seen = sum(fit.examples_seen for fit in fits.values())
        epoch = sum(resumed.get(f"{trial.model}/{member}", 0) for member in fits)
        reports: list[Any] = [None] * worker.size
        distributed.all_gather_object(
            reports, WorkerReport(worker.node, worker.gpus, seen, epoch, weights.hexdigest()[:16])
        )
        results.append({member: replace(fit, workers=tuple(reports)) for member, fit in fits.items()})
    return results


def example_losses(log_odds: torch.Tensor, label: torch.Tensor, settings: Train) -> torch.Tensor:
    """Cross-entropy of the two-way softmax, or its focal form."""
    loss = nn.functional.softplus(torch.where(label, -log_odds, log_odds))
    return loss * (1 - torch.exp(-loss)).clamp(min=1e-8) ** settings.focal_gamma if settings.loss == "focal" else loss


def _fit(network: Network, member: int, trial: Trial, training: TrainingSet, worker: Worker) -> Fit:
    settings, seed, train = trial.config.train, trial.member_seed(member), training.train
    torch.manual_seed(seed)
    net = Net(network, trial.channels, train.x.shape[2]).to(worker.device)
    kind = torch.optim.AdamW if settings.optimizer == "adamw" else torch.optim.Adam
    optimizer = kind(net.parameters(), settings.learning_rate, weight_decay=settings.weight_decay, fused=True)
    state = worker.states.setdefault(
        f"{trial.model}/{member}", {"history": [], "best_epoch": 0, "best": None, "seen": 0}
    )
    history = state["history"]
    if history:
        net.load_state_dict(state["net"])
        optimizer.load_state_dict(state["optimizer"])
    model = nn.parallel.DistributedDataParallel(net) if worker.size > 1 else net
    tensors = [torch.from_numpy(array).to(worker.device) for array in (train.x, train.present, train.rows, train.label)]
    validation = training.validation
    patience = settings.patience if validation is not None else None

    for epoch in range(len(history), trial.epochs[member] if trial.epochs else settings.epochs):
        if patience and epoch - state["best_epoch"] >= patience:
            break
        # Seeded by the epoch, so that a resumed fit goes on exactly as the first would have.
        torch.manual_seed(seed + 7919 * (epoch * worker.size + worker.rank + 1))
        order = _shuffled(len(train.label), max(network.context // 2, 1), np.random.default_rng([seed, epoch]))
        loss, seen = _epoch(model, optimizer, tensors, order, epoch, settings, worker)
        if not math.isfinite(loss):
            raise IctalError(f"{trial.model}, fold {trial.fold.number}: the loss is {loss}; lower train.learning_rate")
        history.append({"train_loss": loss} | (_validate(net, validation, settings, worker) if validation else {}))
        best = history[state["best_epoch"] - 1]
        if not patience or not state["best_epoch"] or _merit(history[-1]) > _merit(best):
            state.update(best_epoch=epoch + 1, best=copy.deepcopy(net.state_dict()))
        state.update(net=net.state_dict(), optimizer=optimizer.state_dict(), seen=state["seen"] + seen)
        worker.after_epoch()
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
    worker: Worker,
) -> tuple[float, int]:
    """One pass. Workers take disjoint shards of each batch, so their number does not change the step."""
    x, present, rows, label = tensors
    batches = np.array_split(order, math.ceil(len(order) / (settings.batch_size or len(order))))
    total, seen = torch.zeros((), device=worker.device), 0
    model.train()
    for step, batch in enumerate(batches):
        if settings.schedule == "cosine":
            done = (epoch + step / len(batches)) / settings.epochs
            optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 + math.cos(math.pi * done)) / 2
        optimizer.zero_grad()
        for piece in _split(batch, math.ceil(len(batch) / (CHUNK * worker.size))):
            shard = _split(piece, worker.size)[worker.rank]
            # A worker with an empty shard must still join the exchange of gradients.
            at = torch.from_numpy(shard if len(shard) else piece).to(worker.device)
            logits = model(x, present, rows[at])
            loss = example_losses(logits[:, 1] - logits[:, 0], label[at], settings).sum() * bool(len(shard))
            (loss * (worker.size / len(batch))).backward()
            total += loss.detach()
            seen += len(shard)
        optimizer.step()
    if worker.size > 1:
        distributed.all_reduce(total)
        for buffer in model.buffers():  # batch-norm statistics have followed each worker's own shard
            distributed.broadcast(buffer, 0)
    return float(total) / len(order), seen


def _split(examples: np.ndarray, parts: int) -> list[np.ndarray]:
    return [examples] if parts == 1 else np.array_split(examples, parts)  # it is slow, even with nothing to split


def _validate(net: Net, examples: Examples, settings: Train, worker: Worker) -> dict[str, float]:
    log_odds = net.log_odds(examples.x, examples.present, examples.rows)
    losses = example_losses(torch.from_numpy(log_odds), torch.from_numpy(examples.label), settings).numpy()
    balanced = (losses[examples.label].mean() + losses[~examples.label].mean()) / 2
    auroc = window_metrics(examples.label, log_odds, log_odds >= 0)["auroc"]
    figures = torch.tensor([balanced, auroc], dtype=torch.float64, device=worker.device)
    if worker.size > 1:  # unlike machines could round apart, and then stop at different epochs
        distributed.broadcast(figures, 0)
    return {"validation_loss": float(figures[0]), "validation_auroc": float(figures[1])}
