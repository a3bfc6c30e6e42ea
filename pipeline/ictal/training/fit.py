"""Training a model's networks, in one process or in several; and an epoch of a network on features."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import distributed, nn

from ictal.engine.worker import Worker
from ictal.model.detector import Scorer, numpy_scorer
from ictal.model.method import CropNetwork, Network
from ictal.model.network import Net
from ictal.sampling.crop_set import CropSet
from ictal.sampling.sampling import Examples
from ictal.sampling.training_set import TrainingSet, worker_share
from ictal.training.epochs import Optimizer, run_epochs, schedule, state_key
from ictal.training.fit_crops import fit_on_crops
from ictal.training.gradients import Accumulate, by_autograd, by_kernels
from ictal.training.results import Fit, WorkerReport
from ictal.training.trial import FitJob

CHUNK = 512  # a larger batch's gradient is accumulated over pieces that fit in the CPU cache


def fit_networks(job: FitJob, training: TrainingSet | CropSet) -> dict[int, Fit]:
    """By their index among the members. A fit resumes from its state in the job's worker, if there is one."""
    if isinstance(training, CropSet):
        (network,) = job.trial.architecture.members
        assert isinstance(network, CropNetwork)
        return {0: fit_on_crops(network, job, training)}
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
            resumed_at_epoch=sum(resumed.get(state_key(job, member), 0) for member in fits),
            weights=weights.hexdigest()[:16],
        )
        reports = [report] * worker.size
        distributed.all_gather_object(reports, report)
        results.append({member: replace(fit, workers=tuple(reports)) for member, fit in fits.items()})
    return results


def _fit(network: Network, member: int, job: FitJob, training: TrainingSet) -> Fit:
    torch.manual_seed(seed := job.member_seed(member))
    net = Net(network, job.trial.channels, training.values).to(job.worker.device)
    gradients = network.gradients(job.trial.channels) if network.gradients and job.worker.device == "cpu" else None

    def accumulator(model: nn.Module, examples: Examples) -> Accumulate:
        return by_kernels(gradients, net, job, examples) if gradients else by_autograd(model, job, examples)

    def validate() -> tuple[np.ndarray, np.ndarray]:
        score = numpy_scorer(network, job.trial.channels, net.weights()) if gradients else net.log_odds
        return _validate(score, job, training)

    epoch = partial(_epoch, job, training, accumulator, max(network.context // 2, 1), seed)
    return run_epochs(net, member, job, epoch, None if training.validation_label is None else validate)


def _shuffled(count: int, run: int, rng: np.random.Generator) -> np.ndarray:
    """In runs of consecutive examples, whose contexts overlap and are then encoded once."""
    order = (rng.permutation(math.ceil(count / run))[:, None] * run + np.arange(run)).ravel()
    return order[order < count]


def _epoch(
    job: FitJob,
    training: TrainingSet,
    accumulator: Callable[[nn.Module, Examples], Accumulate],
    run: int,
    seed: int,
    model: nn.Module,
    optimizer: Optimizer,
    epoch: int,
) -> tuple[float, int]:
    """One pass, a load at a time. The workers share each batch, so their number does not change any step."""
    settings, worker, sizes = job.trial.config.train, job.worker, list(map(len, training.loads))
    counts = [math.ceil(size / (settings.batch_size or size)) for size in sizes]
    total, seen, step = torch.zeros((), device=worker.device), 0, 0
    rng = np.random.default_rng([seed, epoch])
    optimizer.zero_grad()

    def take_step() -> None:
        schedule(optimizer, settings, epoch + step / sum(counts))
        optimizer.step()
        optimizer.zero_grad()

    for load in rng.permutation(len(sizes)):
        share, position = worker_share(sizes[load], worker.rank, worker.size), np.full(sizes[load], -1)
        position[share] = np.arange(len(share))
        accumulate = accumulator(model, training.held(load))
        for batch in np.array_split(_shuffled(sizes[load], run, rng), counts[load]):
            weight = worker.size / (len(batch) if settings.batch_size else sum(sizes))
            for piece in _split(position[batch], math.ceil(len(batch) / (CHUNK * worker.size))):
                total += accumulate(piece[piece >= 0], weight)
            if settings.batch_size:
                take_step()
                step += 1
        seen += len(share)
        del accumulate  # before the next load is read
    if not settings.batch_size:
        take_step()
    if worker.size > 1:
        distributed.all_reduce(total)
    return float(total) / sum(sizes), seen


def _split(examples: np.ndarray, parts: int) -> list[np.ndarray]:
    return [examples] if parts == 1 else np.array_split(examples, parts)  # array_split is slow even for one part


def _validate(score: Scorer, job: FitJob, training: TrainingSet) -> tuple[np.ndarray, np.ndarray]:
    worker, label = job.worker, training.validation_label
    assert label is not None
    log_odds = training.validation_log_odds(score).astype(np.float32)
    if worker.size > 1:
        distributed.all_reduce(shared := torch.from_numpy(log_odds).to(worker.device))
        log_odds = shared.cpu().numpy()
    return label, log_odds
