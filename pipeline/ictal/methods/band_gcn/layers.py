"""The per-band network: torch-geometric's dense Kipf-Welling layers, and a readout.

On a CPU, with a fixed graph and the mean as readout, `compiled.py` computes the same result faster.
"""

import torch
from torch import nn
from torch_geometric.nn import DenseGCNConv

from ictal.methods.common.edges import Edges, side_by_side


class Encoder(nn.Module):
    def __init__(self, graph: Edges, hidden: int, layers: int, readout: str) -> None:
        super().__init__()
        self.graph, self.readout = graph, readout
        widths = [graph.features, *[hidden] * (layers - 1)]
        self.layers = nn.ModuleList(DenseGCNConv(width, hidden) for width in widths)
        if readout == "nodes":
            self.classify = DenseGCNConv(hidden, 2)

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        # An absent channel has no edges, so it affects neither its neighbours' values nor their degrees.
        weight = present.to(x.dtype)
        share = weight / weight.sum(1, keepdim=True).clamp(min=1)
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
