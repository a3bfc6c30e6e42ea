"""Kipf-Welling layers over the montage's fixed graph: one network for each band."""

from functools import partial

import numpy as np
import torch
from torch import nn
from torch_geometric.nn import DenseGCNConv

from ictal.config import Config
from ictal.config.models import Gcn
from ictal.corpus.scalp import adjacency
from ictal.models.design import Columns, Design, Inputs, Names, Network

AMPLITUDES = ("activity", "std", "max_amplitude", "variance", "median", "mean")


class Encoder(nn.Module):
    graph: torch.Tensor

    def __init__(self, settings: Gcn, channels: tuple[str, ...], values: int) -> None:
        super().__init__()
        self.register_buffer("graph", torch.from_numpy(adjacency(channels, settings.across_chains)), persistent=False)
        widths = [values, *[settings.hidden] * (settings.layers - 1)]
        self.layers = nn.ModuleList(DenseGCNConv(width, settings.hidden) for width in widths)

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        weight = present.to(x.dtype)
        # An absent channel has no edges, so it reaches no neighbour and counts in no degree.
        graph = self.graph if bool(present.all()) else self.graph * weight[:, :, None] * weight[:, None, :]
        for layer in self.layers:
            x = layer(x, graph).relu_()
        return ((weight / weight.sum(1, keepdim=True).clamp(min=1))[:, None, :] @ x).squeeze(1)


def build(settings: Gcn, channels: tuple[str, ...], values: int) -> tuple[nn.Module, nn.Module]:
    return Encoder(settings, channels, values), nn.Linear(settings.hidden, 2)


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, Gcn)
    amplitude = np.isin(names[name], AMPLITUDES) & settings.log_amplitudes

    def prepare(columns: Columns, first: int) -> np.ndarray:
        x = columns[name]
        return np.where(amplitude, np.copysign(np.log1p(np.abs(x)), x), x) if amplitude.any() else x

    return Design(Inputs(name, (name,), prepare), (Network(partial(build, settings)),))
