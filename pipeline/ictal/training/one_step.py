"""One training step on random input. `doctor` takes it on each GPU, to find what only a backward pass meets."""

import numpy as np
import torch

from ictal.config import Config
from ictal.errors import Diverged
from ictal.features.extractor import Names, value_names
from ictal.features.waveform import TICKS
from ictal.model.crop_network import built
from ictal.model.method import CropNetwork, Inputs, Network, architecture_of
from ictal.model.network import Net
from ictal.training.epochs import example_losses, optimizer_for
from ictal.training.fit_crops import Stepper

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
        if isinstance(member, CropNetwork):
            losses.append(_step_on_crops(member, config, device))
    return losses


def _random_input(inputs: Inputs, names: Names, channels: int) -> torch.Tensor:
    ones = {name: np.ones((WINDOWS, channels, len(values)), np.float32) for name, values in names.items()}
    return torch.randn(inputs.prepare(ones, 0).shape)


def _step(net: torch.nn.Module, log_odds: torch.Tensor, config: Config) -> float:
    optimizer = optimizer_for(net, config.train)
    loss = example_losses(log_odds, torch.rand_like(log_odds) < 0.5, config.train).mean()
    loss.backward()
    optimizer.step()
    return _checked(net, loss)


def _step_on_crops(network: CropNetwork, config: Config, device: str) -> float:
    """With a whole batch, so that a GPU with too little memory for it fails here."""
    net, count = built(network, config.channels).to(device).train(), config.train.batch_size or 1
    signal = 30 * torch.randn(count, len(config.channels), network.crop_s * network.features.rate_hz, device=device)
    batch = {"signal": signal, "label": torch.randint(2, (count, network.crop_s * TICKS), device=device)}
    return _checked(net, Stepper(network, config.train, device).step(net, optimizer_for(net, config.train), batch))


def _checked(net: torch.nn.Module, loss: torch.Tensor) -> float:
    if not all(weight.isfinite().all() for weight in net.parameters()):
        raise Diverged("the weights are not finite after it")
    return float(loss.detach())
