"""The per-band network: torch-geometric's dense Kipf-Welling layers, and a mean over the nodes.

On a CPU, a batch with no channel missing takes a quicker way through the same weights.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import torch
from torch import nn
from torch_geometric.nn import DenseGCNConv

from ictal.corpus.scalp import adjacency

Mixer = Callable[[torch.Tensor], torch.Tensor]


@lru_cache(maxsize=8)
def _neighbour_sums(channels: tuple[str, ...], across_chains: bool, batch: int) -> Mixer:
    """The normalised graph times the nodes, (batch x channels, values). A node has few neighbours, so it is a bag."""
    graph = adjacency(channels, across_chains) + np.eye(len(channels), dtype=np.float32)
    scale, (node, neighbour) = graph.sum(1) ** -0.5, np.nonzero(graph)
    first = len(channels) * np.arange(batch)[:, None]
    return partial(
        nn.functional.embedding_bag,
        torch.from_numpy((first + neighbour).ravel()),
        offsets=torch.from_numpy(np.searchsorted((first + node).ravel(), np.arange(batch * len(channels)))),
        per_sample_weights=torch.from_numpy(np.tile(scale[node] * graph[node, neighbour] * scale[neighbour], batch)),
        mode="sum",
    )


class _Spread(torch.autograd.Function):
    """The graph is symmetric, so a gradient spreads as the values do. The bag's own backward pass is far slower."""

    @staticmethod
    def forward(ctx: Any, nodes: torch.Tensor, sums: Mixer) -> torch.Tensor:
        ctx.sums = sums
        return sums(nodes.detach())

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return ctx.sums(gradient), None


def _rectified(nodes: torch.Tensor, layer: DenseGCNConv, batch: int) -> torch.Tensor:
    """As a 1 x 1 convolution, the linear layer runs in oneDNN, which is twice as fast as MKL on AMD's processors."""
    outputs, inputs = layer.lin.weight.shape
    image = nodes.view(-1, 1, batch, inputs).permute(0, 3, 1, 2)  # any shape would do, and long rows are quickest
    image = nn.functional.conv2d(image, layer.lin.weight.view(outputs, inputs, 1, 1), layer.bias)
    return image.relu_().permute(0, 2, 3, 1).reshape(-1, outputs)


class Encoder(nn.Module):
    graph: torch.Tensor

    def __init__(self, channels: tuple[str, ...], values: int, hidden: int, layers: int, across_chains: bool) -> None:
        super().__init__()
        self.register_buffer("graph", torch.from_numpy(adjacency(channels, across_chains)), persistent=False)
        self.sums_for = partial(_neighbour_sums, channels, across_chains)
        widths = [values, *[hidden] * (layers - 1)]
        self.layers = nn.ModuleList(DenseGCNConv(width, hidden) for width in widths)

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        if x.is_cpu and bool(present.all()):
            sums, nodes = self.sums_for(len(x)), x.flatten(0, 1)
            for layer in self.layers:
                nodes = _rectified(_Spread.apply(nodes, sums) if nodes.requires_grad else sums(nodes), layer, len(x))
            return nodes.view(*present.shape, -1).sum(1) / x.shape[1]
        # An absent channel has no edges, so it reaches no neighbour and counts in no degree.
        weight = present.to(x.dtype)
        graph = self.graph * weight[:, :, None] * weight[:, None, :]
        for layer in self.layers:
            x = layer(x, graph).relu_()
        return ((weight / weight.sum(1, keepdim=True).clamp(min=1))[:, None, :] @ x).squeeze(1)


def build(
    channels: tuple[str, ...], values: int, hidden: int, layers: int, across_chains: bool
) -> tuple[nn.Module, nn.Module]:
    return Encoder(channels, values, hidden, layers, across_chains), nn.Linear(hidden, 2)
