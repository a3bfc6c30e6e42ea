"""The per-band network: torch-geometric's dense Kipf-Welling layers, and a mean over the nodes.

On a CPU, compiled kernels compute the same result faster, from the same weights.
"""

from typing import Any

import numpy as np
import torch
from torch import nn
from torch_geometric.nn import DenseGCNConv

from ictal.corpus.signals.scalp import adjacency
from ictal.features.lanes import LANES
from ictal.methods.band_gcn import kernels


def _flat(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().contiguous().numpy().ravel()


class _Layers(torch.autograd.Function):
    """All graph layers, and then each window's sum over its nodes, weighted by `share`."""

    @staticmethod
    def forward(ctx: Any, x: torch.Tensor, share: torch.Tensor, graph: Any, *parameters: torch.Tensor) -> torch.Tensor:
        nodes = [x]
        for linear, bias in zip(parameters[::2], parameters[1::2], strict=True):
            nodes.append(x.new_empty((*share.shape, len(bias))))
            kernels.forward(_flat(nodes[-2]), _flat(linear.T), _flat(bias), graph, _flat(nodes[-1]))
        ctx.graph = graph
        ctx.save_for_backward(share, *nodes, *parameters[::2])
        pooled = x.new_empty((len(x), nodes[-1].shape[2]))
        kernels.pool(_flat(nodes[-1]), share.numpy(), _flat(pooled))
        return pooled

    @staticmethod
    def backward(ctx: Any, of_pooled: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        share, *saved = ctx.saved_tensors
        nodes, linears = saved[: len(saved) // 2 + 1], saved[len(saved) // 2 + 1 :]
        gradient, gradients = _flat(torch.empty_like(nodes[-1])), list[torch.Tensor]()
        for layer, linear in reversed(list(enumerate(linears))):
            of_linear, of_bias = linear.new_zeros(linear.shape[::-1]), linear.new_zeros(len(linear))
            x, out, onward = _flat(nodes[layer]), _flat(nodes[layer + 1]), _flat(linear if layer else linear[:0])
            pooled = _flat(of_pooled[:0] if gradients else of_pooled), share.numpy()
            kernels.backward(x, onward, out, *pooled, gradient, ctx.graph, _flat(of_linear), _flat(of_bias))
            gradients = [of_linear.T, of_bias, *gradients]
        return None, None, None, *gradients


class Encoder(nn.Module):
    graph: torch.Tensor

    def __init__(self, channels: tuple[str, ...], values: int, hidden: int, layers: int, across_chains: bool) -> None:
        super().__init__()
        graph = adjacency(channels, across_chains)
        self.register_buffer("graph", torch.from_numpy(graph), persistent=False)
        looped = graph + np.eye(len(channels), dtype=np.float32)
        node, others = np.nonzero(looped)
        self.edges = node.searchsorted(np.arange(len(channels) + 1)), others.copy(), looped[node, others]
        self.compiled = hidden % LANES == 0
        widths = [values, *[hidden] * (layers - 1)]
        self.layers = nn.ModuleList(DenseGCNConv(width, hidden) for width in widths)

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        # An absent channel has no edges, so it affects neither its neighbours' values nor their degrees.
        weight = present.to(x.dtype)
        share = weight / weight.sum(1, keepdim=True).clamp(min=1)
        if self.compiled and x.is_cpu and x.dtype == torch.float32 and not x.requires_grad:
            edges = kernels.edge_weights(present.contiguous().numpy(), *self.edges), *self.edges[:2]
            parameters = (part for layer in self.layers for part in (layer.lin.weight, layer.bias))  # type: ignore[union-attr]
            return _Layers.apply(x.contiguous(), share, edges, *parameters)
        graph = self.graph * weight[:, :, None] * weight[:, None, :]
        for layer in self.layers:
            x = layer(x, graph).relu_()
        return (share[:, None, :] @ x).squeeze(1)
