"""An encoder and a head as one torch module, and scoring with it."""

import numpy as np
import torch
from torch import nn

from ictal.errors import IctalError, blaming_plugin
from ictal.model.method import Layers, Network, Weights

SCORING_BATCH = 256  # small enough to stay in the cache


def weights_of(module: nn.Module) -> Weights:
    return {name: value.detach().cpu().numpy().copy() for name, value in module.state_dict().items()}


def with_weights(module: nn.Module, weights: Weights) -> nn.Module:
    module.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
    return module


class Net(nn.Module):
    def __init__(self, network: Network, channels: tuple[str, ...], values: int) -> None:
        super().__init__()
        self.encoder, self.head = network.build(channels, values)
        self.context = network.context

    def forward(self, x: torch.Tensor, present: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
        """Logits for the examples `rows`, (examples, context), which index the windows `x`."""
        if self.context == 1:
            windows = rows[:, -1]
            return self.head(self.encoder(x.index_select(0, windows), present.index_select(0, windows)))
        windows, places = torch.unique(rows[:, -self.context :], return_inverse=True)  # each is encoded once
        encoded = self.encoder(x.index_select(0, windows), present.index_select(0, windows))
        return self.head(encoded.index_select(0, places.flatten()).unflatten(0, places.shape))

    def weights(self) -> Weights:
        return weights_of(self)

    def load(self, weights: Weights) -> "Net":
        with_weights(self, weights)
        return self

    @torch.no_grad()
    def log_odds(self, x: np.ndarray, present: np.ndarray, rows: np.ndarray) -> np.ndarray:
        self.eval()
        windows, mask, examples = (torch.from_numpy(a).to(next(self.parameters()).device) for a in (x, present, rows))
        logits = torch.cat([self(windows, mask, batch) for batch in examples.split(SCORING_BATCH)])
        return (logits[:, 1] - logits[:, 0]).cpu().numpy()


class _Dense(nn.Linear):
    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:  # type: ignore[override]
        return super().forward((x * present[..., None]).flatten(1)).relu()


def one_hidden_layer(inputs: int, hidden: int) -> Layers:
    return _Dense(inputs, hidden), nn.Linear(hidden, 2)


class PluginModule(nn.Module):
    """A plug-in's network as an encoder. It gives the logits itself, so its head is the identity."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        with blaming_plugin(type(self.module).__name__):
            logits = self.module(x, present)
        if logits.shape != (len(x), 2):
            raise IctalError(
                f"{type(self.module).__name__} gave {tuple(logits.shape)}, for {len(x)} windows of 2 logits"
            )
        return logits
