"""The per-band network: torch-geometric's dense Kipf-Welling layers, and a mean over the nodes."""

import torch
from torch import nn
from torch_geometric.nn import DenseGCNConv

from ictal.config.models import Gcn
from ictal.corpus.scalp import adjacency


class Convolution(DenseGCNConv):
    def shared(self, nodes: torch.Tensor, normalised: torch.Tensor) -> torch.Tensor:
        """The same layer on (nodes, batch, values) with one graph for all: two large products, not many small ones."""
        spread = (normalised @ nodes.flatten(1)).view(-1, self.in_channels)
        return torch.addmm(self.bias, spread, self.lin.weight.T)


class Encoder(nn.Module):
    graph: torch.Tensor
    normalised: torch.Tensor

    def __init__(self, settings: Gcn, channels: tuple[str, ...], values: int) -> None:
        super().__init__()
        graph = torch.from_numpy(adjacency(channels, settings.across_chains))
        scale = (graph.sum(1) + 1).rsqrt()
        self.register_buffer("graph", graph, persistent=False)
        self.register_buffer("normalised", scale[:, None] * (graph + torch.eye(len(graph))) * scale, persistent=False)
        widths = [values, *[settings.hidden] * (settings.layers - 1)]
        self.layers = nn.ModuleList(Convolution(width, settings.hidden) for width in widths)

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        if bool(present.all()):
            batch, count = present.shape
            x = x.transpose(0, 1)
            for layer in self.layers:
                assert isinstance(layer, Convolution)
                x = layer.shared(x, self.normalised).relu_().view(count, batch, -1)
            return x.sum(0) / count
        # An absent channel has no edges, so it reaches no neighbour and counts in no degree.
        weight = present.to(x.dtype)
        graph = self.graph * weight[:, :, None] * weight[:, None, :]
        for layer in self.layers:
            x = layer(x, graph).relu_()
        return ((weight / weight.sum(1, keepdim=True).clamp(min=1))[:, None, :] @ x).squeeze(1)


def build(settings: Gcn, channels: tuple[str, ...], values: int) -> tuple[nn.Module, nn.Module]:
    return Encoder(settings, channels, values), nn.Linear(settings.hidden, 2)
