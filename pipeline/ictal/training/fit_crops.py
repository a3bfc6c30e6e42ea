"""Training a network on the signal. Ray Data's tasks cut the crops, and this process only trains."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import torch
from torch import distributed, nn

from ictal import engine
from ictal.config.settings import Train
from ictal.features.waveform import TICKS
from ictal.model.crop_network import built, by_tick, log_odds, middle
from ictal.model.method import CropNetwork
from ictal.sampling.crop_set import CropSet
from ictal.sampling.crops import IGNORED
from ictal.training.epochs import Optimizer, example_losses, last_epoch, run_epochs, schedule
from ictal.training.results import Fit
from ictal.training.trial import FitJob

Batch = Mapping[str, torch.Tensor]
MOST_NORM = 5.0  # of the gradient; a crop with a large artefact must not undo the training


def fit_on_crops(network: CropNetwork, job: FitJob, crops: CropSet) -> Fit:
    torch.manual_seed(job.member_seed(0))
    net = built(network, job.trial.channels).to(job.worker.device)
    with contextlib.ExitStack() as stack:
        fit = _CropFit(net, Stepper(network, job.trial.config.train, job.worker.device), job, crops, stack)
        return run_epochs(net, 0, job, fit.train_epoch, fit.validate if crops.validation else None)


@dataclass(frozen=True)
class Stepper:
    """Takes training steps, on CUDA in mixed precision."""

    network: CropNetwork
    settings: Train
    device: str

    @cached_property
    def half(self) -> torch.dtype | None:
        """The 16-bit type to compute in, if any."""
        if not (self.device.startswith("cuda") and self.settings.mixed_precision):
            return None
        return torch.bfloat16 if torch.cuda.is_bf16_supported(including_emulation=False) else torch.float16

    @cached_property
    def scaler(self) -> torch.amp.GradScaler:
        """float16 would round small gradients to zero."""
        return torch.amp.GradScaler(torch.device(self.device).type, enabled=self.half == torch.float16)

    def outputs(self, model: nn.Module, batch: Batch) -> tuple[torch.Tensor, torch.Tensor]:
        """The log odds and their labels, (batch, steps). One score for a crop has the label of its middle window."""
        with torch.autocast(torch.device(self.device).type, self.half, enabled=self.half is not None):
            steps = log_odds(model, batch["signal"])
        label = batch["label"].repeat(len(steps) // len(batch["label"]), 1)  # for each member of an ensemble
        if steps.shape[1] > 1:
            return by_tick(steps, self.network.crop_s * TICKS), label
        window = label[:, middle(self.network)]
        return steps, torch.where(window.amin(1, keepdim=True) == IGNORED, IGNORED, window.amax(1, keepdim=True))

    def step(self, model: nn.Module, optimizer: Optimizer, batch: Batch) -> torch.Tensor:
        """Returns the loss."""
        scores, label = self.outputs(model, batch)
        known = label != IGNORED
        loss = (example_losses(scores, label == 1, self.settings) * known).sum() / known.sum().clamp(min=1)
        optimizer.zero_grad()
        self.scaler.scale(loss).backward()
        self.scaler.unscale_(optimizer)
        nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], MOST_NORM)
        self.scaler.step(optimizer)
        self.scaler.update()
        return loss.detach()


@dataclass
class _CropFit:
    net: nn.Module
    stepper: Stepper
    job: FitJob
    crops: CropSet
    stack: contextlib.ExitStack  # it ends the feed
    batches: Iterator[Batch] | None = None
    held_out: list[Batch] = field(default_factory=list)

    def _feed(self, first_epoch: int) -> Iterator[Batch]:
        """One stream for the whole fit: the validation crops, and then those of each epoch that is left."""
        job, crops, worker = self.job, self.crops, self.job.worker
        epochs = range(first_epoch, last_epoch(job, 0))
        validation, training = crops.validation_draws(worker.rank), crops.training_draws(epochs, worker.rank)
        cpus = engine.feed.share_of_cpus(worker.gpus and (job.trial.config.train.gpu_share if worker.size == 1 else 1))
        feed = engine.feed.torch_batches(crops.cut, [*validation, *training], crops.batch_size, worker.device, *cpus)
        batches = self.stack.enter_context(contextlib.closing(feed))
        held = islice(batches, sum(draw.count for draw in validation) // crops.batch_size)
        self.held_out = [{name: values.clone() for name, values in batch.items()} for batch in held]
        return batches

    def train_epoch(self, model: nn.Module, optimizer: Optimizer, epoch: int) -> tuple[float, int]:
        self.batches = self.batches or self._feed(epoch)
        worker, steps = self.job.worker, self.crops.steps
        total = torch.zeros((), device=worker.device)
        for step in range(steps):
            schedule(optimizer, self.stepper.settings, epoch + step / steps)
            total += self.stepper.step(model, optimizer, next(self.batches))
        if worker.size > 1:
            distributed.all_reduce(total)
        return float(total) / steps / worker.size, steps * self.crops.batch_size

    @torch.no_grad()
    def validate(self) -> tuple[np.ndarray, np.ndarray]:
        self.net.eval()
        scores, labels = zip(*(self.stepper.outputs(self.net, batch) for batch in self.held_out), strict=True)
        shares = [(torch.cat(labels).cpu().numpy(), torch.cat(scores).cpu().numpy())] * self.job.worker.size
        if len(shares) > 1:
            distributed.all_gather_object(shares, shares[0])
        label, score = (np.concatenate(part) for part in zip(*shares, strict=True))
        return label[label != IGNORED] == 1, score[label != IGNORED]
