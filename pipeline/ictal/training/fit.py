"""The training loop for all networks, in one process or in several."""

import copy
import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import distributed, nn

from ictal.config.settings import Train
from ictal.engine.worker import Epoch, Worker
from ictal.errors import Diverged
from ictal.model.method import Network
from ictal.model.network import Net
from ictal.sampling.training_set import TrainingSet, worker_share
from ictal.scoring.windows import window_metrics
from ictal.training.results import Fit, WorkerReport
from ictal.training.trial import FitJob

CHUNK = 512  # a larger batch's gradient is accumulated over pieces that fit in the CPU cache


def fit_networks(job: FitJob, training: TrainingSet) -> dict[int, Fit]:
    """By their index among the members. A fit resumes from its state in the job's worker, if there is one."""
    members = enumerate(job.trial.architecture.members)
    return {i: _fit(member, i, job, training) for i, member in members if isinstance(member, Network)}


def fit_together(jobs: Sequence[FitJob], worker: Worker) -> list[dict[int, Fit]]:
    """What each Ray Train worker runs. It reads only its share of the shards."""
    resumed, results = {key: len(state["history"]) for key, state in worker.states.items()}, []
    for job in (replace(job, worker=worker) for job in jobs):
        fits = fit_networks(job, job.training_set())
        weights = hashlib.sha256(b"".join(array.tobytes() for fit in fits.values() for array in fit.weights.values()))
        report = WorkerReport(
            node=worker.node,
            gpus=worker.gpus,
            examples=sum(fit.examples_seen for fit in fits.values()),
            resumed_at_epoch=sum(resumed.get(_state_key(job, member), 0) for member in fits),
            weights=weights.hexdigest()[:16],
        )
        reports = [report] * worker.size
        distributed.all_gather_object(reports, report)
        results.append({member: replace(fit, workers=tuple(reports)) for member, fit in fits.items()})
    return results


def _state_key(job: FitJob, member: int) -> str:
    return f"{job.trial.model}/{job.fit_name(member)}"


def example_losses(log_odds: torch.Tensor, label: torch.Tensor, settings: Train) -> torch.Tensor:
    """Cross-entropy of the two-way softmax, or its focal form."""
    loss = nn.functional.softplus(torch.where(label, -log_odds, log_odds))
    return loss * (1 - torch.exp(-loss)).clamp(min=1e-8) ** settings.focal_gamma if settings.loss == "focal" else loss


def _fit(network: Network, member: int, job: FitJob, training: TrainingSet) -> Fit:
    trial, worker = job.trial, job.worker
    settings, seed, name = trial.config.train, job.member_seed(member), job.fit_name(member)
    torch.manual_seed(seed)
    net = Net(network, trial.channels, training.values).to(worker.device)
    kind = torch.optim.AdamW if settings.optimizer == "adamw" else torch.optim.Adam
    optimizer = kind(net.parameters(), settings.learning_rate, weight_decay=settings.weight_decay, fused=True)
    fresh: dict[str, Any] = {"history": [], "best_epoch": 0, "best": None, "seen": 0}
    state = worker.states.setdefault(_state_key(job, member), fresh)
    history = state["history"]
    if history:
        net.load_state_dict(state["net"])
        optimizer.load_state_dict(state["optimizer"])
        for number, figures in enumerate(history, 1):
            worker.report(Epoch(name, number, figures))
    model = nn.parallel.DistributedDataParallel(net) if worker.size > 1 else net
    validates = training.validation_label is not None
    patience = settings.patience if validates else None

    for epoch in range(len(history), job.epochs[member] if job.epochs else settings.epochs):
        if patience and epoch - state["best_epoch"] >= patience:
            break
        # Seeded by the epoch, so that a resumed fit gives exactly the same weights.
        torch.manual_seed(seed + 7919 * (epoch * worker.size + worker.rank + 1))
        rng = np.random.default_rng([seed, epoch])
        loss, seen = _epoch(model, optimizer, job, training, max(network.context // 2, 1), rng, epoch)
        if not math.isfinite(loss):
            raise Diverged(f"{trial.model}, fold {trial.fold.number}: the loss is {loss}; lower train.learning_rate")
        history.append({"train_loss": loss} | (_validate(net, job, training) if validates else {}))
        best = history[state["best_epoch"] - 1]
        if not patience or not state["best_epoch"] or _merit(history[-1]) > _merit(best):
            state.update(best_epoch=epoch + 1, best=copy.deepcopy(net.state_dict()))
        state.update(net=net.state_dict(), optimizer=optimizer.state_dict(), seen=state["seen"] + seen)
        worker.after_epoch()
        worker.report(Epoch(name, epoch + 1, history[-1]))
    net.load_state_dict(state["best"])
    return Fit(net.weights(), state["best_epoch"], tuple(history), state["seen"])


def _shuffled(count: int, run: int, rng: np.random.Generator) -> np.ndarray:
    """In runs of consecutive examples, whose contexts overlap and are then encoded once."""
    order = (rng.permutation(math.ceil(count / run))[:, None] * run + np.arange(run)).ravel()
    return order[order < count]


def _merit(epoch: dict[str, float]) -> tuple[float, float]:
    # AUROC comes first: one confident error can raise a new patient's loss long before the AUROC stops improving.
    return round(epoch["validation_auroc"], 4), -epoch["validation_loss"]


def _epoch(
    model: nn.Module,
    optimizer: torch.optim.Optimizer,
    job: FitJob,
    training: TrainingSet,
    run: int,
    rng: np.random.Generator,
    epoch: int,
) -> tuple[float, int]:
    """One pass, a load at a time. The workers share each batch, so their number does not change any step."""
    settings, worker, sizes = job.trial.config.train, job.worker, list(map(len, training.loads))
    counts = [math.ceil(size / (settings.batch_size or size)) for size in sizes]
    total, seen, step = torch.zeros((), device=worker.device), 0, 0
    model.train()
    optimizer.zero_grad()

    def take_step() -> None:
        if settings.schedule == "cosine":
            done = (epoch + step / sum(counts)) / settings.epochs
            optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 + math.cos(math.pi * done)) / 2
        optimizer.step()
        optimizer.zero_grad()

    for load in rng.permutation(len(sizes)):
        share, position = worker_share(sizes[load], worker.rank, worker.size), np.full(sizes[load], -1)
        position[share] = np.arange(len(share))
        tensors = [torch.from_numpy(array).to(worker.device) for array in vars(training.held(load)).values()]
        for batch in np.array_split(_shuffled(sizes[load], run, rng), counts[load]):
            weight = worker.size / (len(batch) if settings.batch_size else sum(sizes))
            for piece in _split(position[batch], math.ceil(len(batch) / (CHUNK * worker.size))):
                loss = _loss(model, tensors, piece[piece >= 0], settings)
                (loss * weight).backward()
                total += loss.detach()
            if settings.batch_size:
                take_step()
                step += 1
        seen += len(share)
        del tensors, loss  # before the next load is read
    if not settings.batch_size:
        take_step()
    if worker.size > 1:
        distributed.all_reduce(total)
        for buffer in model.buffers():  # batch-norm statistics differ between the workers
            distributed.broadcast(buffer, 0)
    return float(total) / sum(sizes), seen


def _loss(model: nn.Module, tensors: list[torch.Tensor], indices: np.ndarray, settings: Train) -> torch.Tensor:
    x, present, rows, label = tensors
    # A worker with no example in this piece must still join the exchange of gradients.
    at = torch.from_numpy(indices if len(indices) else np.arange(2) % len(label)).to(x.device)
    logits = model(x, present, rows[at])
    loss = example_losses(logits[:, 1] - logits[:, 0], label[at], settings).sum()
    return loss if len(indices) else loss * 0


def _split(examples: np.ndarray, parts: int) -> list[np.ndarray]:
    return [examples] if parts == 1 else np.array_split(examples, parts)  # array_split is slow even for one part


def _validate(net: Net, job: FitJob, training: TrainingSet) -> dict[str, float]:
    settings, worker, label = job.trial.config.train, job.worker, training.validation_label
    assert label is not None
    log_odds = training.validation_log_odds(net.log_odds).astype(np.float32)
    if worker.size > 1:
        distributed.all_reduce(shared := torch.from_numpy(log_odds).to(worker.device))
        log_odds = shared.cpu().numpy()
    losses = example_losses(torch.from_numpy(log_odds), torch.from_numpy(label), settings).numpy()
    balanced = (losses[label].mean() + losses[~label].mean()) / 2
    auroc = window_metrics(label, log_odds, log_odds >= 0)["auroc"]
    figures = torch.tensor([balanced, auroc], dtype=torch.float64, device=worker.device)
    if worker.size > 1:  # different machines could round differently, and then stop at different epochs
        distributed.broadcast(figures, 0)
    return {"validation_loss": float(figures[0]), "validation_auroc": float(figures[1])}
