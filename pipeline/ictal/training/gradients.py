"""Adding the gradients of some windows to a network's: by torch's autograd, or by the method's own kernels."""

from collections.abc import Callable

import numpy as np
import torch
from torch import distributed, nn

from ictal.model.method import Gradients
from ictal.sampling.sampling import Examples
from ictal.training.epochs import example_losses
from ictal.training.trial import FitJob

# From the indices of examples and a weight, to their summed loss. It adds the workers' mean of the weighted gradients.
Accumulate = Callable[[np.ndarray, float], torch.Tensor | float]


def by_autograd(model: nn.Module, job: FitJob, examples: Examples) -> Accumulate:
    x, present, rows, label = (torch.from_numpy(array).to(job.worker.device) for array in vars(examples).values())

    def accumulate(indices: np.ndarray, weight: float) -> torch.Tensor:
        # A worker with no example in this piece must still join the exchange of gradients.
        at = torch.from_numpy(indices if len(indices) else np.arange(2) % len(label)).to(x.device)
        logits = model(x, present, rows[at])
        loss = example_losses(logits[:, 1] - logits[:, 0], label[at], job.trial.config.train).sum()
        loss = loss if len(indices) else loss * 0
        (loss * weight).backward()
        return loss.detach()

    return accumulate


def by_kernels(gradients_of: Gradients, net: nn.Module, job: FitJob, examples: Examples) -> Accumulate:
    settings, workers = job.trial.config.train, job.worker.size
    gamma = settings.focal_gamma if settings.loss == "focal" else 0
    weights = {name: parameter.detach().numpy() for name, parameter in net.named_parameters()}  # views, not copies
    learning = {name: parameter for name, parameter in net.named_parameters() if parameter.requires_grad}
    edges = np.cumsum([0, *(parameter.numel() for parameter in learning.values())])

    def accumulate(indices: np.ndarray, weight: float) -> float:
        batch = examples.x, examples.present, examples.label[indices]
        loss, gradients = gradients_of(weights, batch, examples.rows[indices, -1], gamma)
        flat = np.concatenate([gradients[name].ravel() for name in learning]) * np.float32(weight / workers)
        if workers > 1:
            distributed.all_reduce(torch.from_numpy(flat))
        for (name, parameter), start, stop in zip(learning.items(), edges[:-1], edges[1:], strict=True):
            gradient = torch.from_numpy(flat[start:stop].reshape(weights[name].shape))
            parameter.grad = gradient if parameter.grad is None else parameter.grad + gradient
        return loss

    return accumulate
