"""The per-band network: torch-geometric's dense Kipf-Welling layers, and a readout.

On a CPU, with a fixed graph and the mean as readout, compiled kernels compute the same result faster.
"""

from typing import Any

import numpy as np
import torch
from torch import nn
from torch_geometric.nn import DenseGCNConv

from ictal.features.lanes import LANES
from ictal.methods.band_gcn import kernels
from ictal.methods.common.edges import Edges, FixedEdges, side_by_side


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
    def __init__(self, graph: Edges, hidden: int, layers: int, readout: str) -> None:
        super().__init__()
        self.graph, self.readout, self.compiled = graph, readout, False
        if isinstance(graph, FixedEdges) and readout == "mean":
            looped = graph.weights.numpy() + np.eye(len(graph.weights), dtype=np.float32)
            node, others = np.nonzero(looped)
            self.edges = node.searchsorted(np.arange(len(looped) + 1)), others.copy(), looped[node, others]
            self.compiled = hidden % LANES == 0
        widths = [graph.features, *[hidden] * (layers - 1)]
        self.layers = nn.ModuleList(DenseGCNConv(width, hidden) for width in widths)
        if readout == "nodes":
            self.classify = DenseGCNConv(hidden, 2)

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        # An absent channel has no edges, so it affects neither its neighbours' values nor their degrees.
        weight = present.to(x.dtype)
        share = weight / weight.sum(1, keepdim=True).clamp(min=1)
        if self.compiled and x.is_cpu and x.dtype == torch.float32 and not x.requires_grad:
            edges = kernels.edge_weights(present.contiguous().numpy(), *self.edges), *self.edges[:2]
            parameters = (part for layer in self.layers for part in (layer.lin.weight, layer.bias))  # type: ignore[union-attr]
            return _Layers.apply(x.contiguous(), share, edges, *parameters)
        graph, x = self.graph(x) * weight[:, :, None] * weight[:, None, :], x[..., : self.graph.features]
        for layer in self.layers:
            x = layer(x, graph).relu_()
        if self.readout == "channels":
            return side_by_side(x, weight)
        if self.readout == "nodes":  # the log of the mean of the nodes' probabilities, which serves as the logits
            each = self.classify(x * weight[..., None], graph).log_softmax(-1)
            return (each + share.clamp(min=1e-30).log()[..., None]).logsumexp(1)
        # Not a matrix product: its gradient is an outer product, which torch sends to Triton and so to a C compiler.
        return (share[:, :, None] * x).sum(1)
