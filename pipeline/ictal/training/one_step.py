"""One training step on random input. `doctor` takes it on each GPU, to find what only a backward pass meets."""

import numpy as np
import torch

from ictal.config import Config
from ictal.errors import Diverged
from ictal.features.extractor import Names, value_names
from ictal.model.method import Inputs, Network, architecture_of
from ictal.model.network import Net
from ictal.training.fit import example_losses

WINDOWS = 64


def take_one_step(config: Config, device: str) -> list[float]:
    """Returns the loss of each network of the method's main model."""
    names = value_names(config)
    architecture = architecture_of(config, config.main_model, names)
    losses = []
    for member in architecture.members:
        if isinstance(member, Network):
            x = _random_input(architecture.inputs, names, len(config.channels)).to(device)
            net = Net(member, config.channels, x.shape[-1]).to(device)
            rows = (torch.arange(WINDOWS)[:, None] + torch.arange(1 - member.context, 1)).clamp(min=0).to(device)
            logits = net(x, torch.ones(x.shape[:2], dtype=torch.bool, device=device), rows)
            losses.append(_step(net, logits[:, 1] - logits[:, 0], config))
    return losses


def _random_input(inputs: Inputs, names: Names, channels: int) -> torch.Tensor:
    ones = {name: np.ones((WINDOWS, channels, len(values)), np.float32) for name, values in names.items()}
    return torch.randn(inputs.prepare(ones, 0).shape)


def _step(net: torch.nn.Module, log_odds: torch.Tensor, config: Config) -> float:
    kind = torch.optim.AdamW if config.train.optimizer == "adamw" else torch.optim.Adam
    optimizer = kind(net.parameters(), config.train.learning_rate, fused=True)
    loss = example_losses(log_odds, torch.rand_like(log_odds) < 0.5, config.train).mean()
    loss.backward()
    optimizer.step()
    if not all(weight.isfinite().all() for weight in net.parameters()):
        raise Diverged("the weights are not finite after it")
    return float(loss.detach())
