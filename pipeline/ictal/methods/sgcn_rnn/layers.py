"""The layers of the sequential GCN and its GRU."""

import torch
from torch import Tensor, nn

from ictal.methods.common.edges import Edges, side_by_side

_ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh, "leaky-relu": nn.LeakyReLU, "sigmoid": nn.Sigmoid}
FILTERS, KERNEL, STRIDE, NODE_WIDTH = 8, 6, 3, 32


class SequentialGcn(nn.Module):
    def __init__(self, graph: Edges, nodes: int, hops: int, activation: str, learned_hops: bool, readout: str) -> None:
        super().__init__()
        self.graph, self.hops, self.apart, features = graph, hops, readout == "channels", graph.features
        positions = max(-((KERNEL - features) // STRIDE), 0) + 1
        self.padding = (positions - 1) * STRIDE + KERNEL - features
        self.convolution = nn.Linear(KERNEL * (self.hops + 1), FILTERS)
        self.readout = nn.Linear(positions * FILTERS, NODE_WIDTH)
        self.activation = _ACTIVATIONS[activation]()
        padded = features + self.padding
        self.hop_layers = nn.ModuleList(nn.Linear(padded, padded) for _ in range(hops * learned_hops))
        self.width = NODE_WIDTH * (nodes if self.apart else 2)

    def aggregated(self, x: Tensor, present: Tensor) -> Tensor:
        """Each node's values after 0, 1, ... hops over the graph: (batch, nodes, features, hops + 1)."""
        loops = torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
        graph = (self.graph(x) + loops) * (present[:, :, None] & present[:, None, :])
        # A mean, not Kipf and Welling's weights, so that the values keep their scale whatever the degrees.
        graph = graph / graph.sum(-1, keepdim=True).clamp(min=1)
        reached = [nn.functional.pad(x[..., : self.graph.features] * present[..., None], (0, self.padding))]
        for hop in range(self.hops):
            mean = graph @ reached[-1]
            reached.append(self.activation(self.hop_layers[hop](mean)) if self.hop_layers else mean)
        return torch.stack(reached, dim=-1)

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        present = present.bool()
        # A strided convolution as one matrix product: Conv1d is slow on a CPU with so few input channels.
        patches = self.aggregated(x, present).flatten(2).unfold(2, KERNEL * (self.hops + 1), STRIDE * (self.hops + 1))
        sequence = self.activation(self.convolution(patches.contiguous()))
        nodes = self.activation(self.readout(sequence.flatten(2)))
        if self.apart:
            return side_by_side(nodes, present)
        mask = present[..., None]
        mean = (nodes * mask).sum(1) / mask.sum(1).clamp(min=1)
        peak = nodes.masked_fill(~mask, -torch.inf).max(1).values.masked_fill(~mask.any(1), 0)
        return torch.cat([mean, peak], dim=-1)


class Projection(nn.Module):
    """The GRU's input when there is no graph: one dense layer over every channel's features."""

    def __init__(self, channels: int, features: int, units: int, activation: str) -> None:
        super().__init__()
        self.features = features
        self.dense = nn.Sequential(nn.Linear(channels * features, units), _ACTIVATIONS[activation]())

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        return self.dense((x[..., : self.features] * present[..., None]).flatten(1))


def linear_head(width: int, dropout: float) -> nn.Module:
    return nn.Sequential(nn.Dropout(dropout), nn.Linear(width, 2))


class Recurrent(nn.Module):
    """Stacked GRUs over consecutive windows; the state after the newest one is classified.

    With `skip`, the classifier also sees the newest window's input to the GRUs.
    """

    def __init__(self, width: int, units: int, layers: int, dropout: float, skip: bool = False) -> None:
        super().__init__()
        self.skip = skip
        between_layers = dropout if layers > 1 else 0
        self.gru = nn.GRU(width, units, layers, batch_first=True, dropout=between_layers)
        self.classify = linear_head(units + width * skip, dropout)

    def forward(self, windows: Tensor) -> Tensor:
        windows = windows if windows.dim() == 3 else windows[:, None]
        _, states = self.gru(windows)
        return self.classify(torch.cat([states[-1], windows[:, -1]], dim=-1) if self.skip else states[-1])
