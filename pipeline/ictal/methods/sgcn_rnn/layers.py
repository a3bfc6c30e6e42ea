"""The layers of the sequential GCN and its GRU."""

import torch
from torch import Tensor, nn

_ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh, "leaky-relu": nn.LeakyReLU, "sigmoid": nn.Sigmoid}
FILTERS, KERNEL, STRIDE, NODE_WIDTH = 8, 6, 3, 32


class SequentialGcn(nn.Module):
    """A node's input is its `features` values, then its correlations, of which `kept` are those to the nodes."""

    kept: Tensor

    def __init__(self, features: int, kept: list[int], hops: int, edge_threshold: float, activation: str) -> None:
        super().__init__()
        self.features, self.hops, self.edge_threshold = features, hops, edge_threshold
        self.register_buffer("kept", torch.tensor(kept) + features, persistent=False)
        positions = max(-((KERNEL - features) // STRIDE), 0) + 1
        self.padding = (positions - 1) * STRIDE + KERNEL - features
        self.convolution = nn.Linear(KERNEL * (self.hops + 1), FILTERS)
        self.readout = nn.Linear(positions * FILTERS, NODE_WIDTH)
        self.activation = _ACTIVATIONS[activation]()
        self.width = 2 * NODE_WIDTH

    def aggregated(self, x: Tensor, present: Tensor) -> Tensor:
        """Each node's values after 0, 1, ... hops over the window's own graph: (batch, nodes, features, hops + 1)."""
        loops = torch.eye(x.shape[1], dtype=torch.bool, device=x.device)
        edges = (x[..., self.kept].abs() > self.edge_threshold) | loops
        graph = (edges & present[:, :, None] & present[:, None, :]).to(x.dtype)
        # A mean, not Kipf and Welling's weights, so that the values keep their scale whatever the degrees.
        graph = graph / graph.sum(-1, keepdim=True).clamp(min=1)
        reached = [nn.functional.pad(x[..., : self.features] * present[..., None], (0, self.padding))]
        for _ in range(self.hops):
            reached.append(graph @ reached[-1])
        return torch.stack(reached, dim=-1)

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        present = present.bool()
        # A strided convolution as one matrix product: Conv1d is slow on a CPU with so few input channels.
        patches = self.aggregated(x, present).flatten(2).unfold(2, KERNEL * (self.hops + 1), STRIDE * (self.hops + 1))
        sequence = self.activation(self.convolution(patches.contiguous()))
        nodes = self.activation(self.readout(sequence.flatten(2)))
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
    """Stacked GRUs over consecutive windows; the state after the newest one is classified."""

    def __init__(self, width: int, units: int, layers: int, dropout: float) -> None:
        super().__init__()
        between_layers = dropout if layers > 1 else 0
        self.gru = nn.GRU(width, units, layers, batch_first=True, dropout=between_layers)
        self.classify = linear_head(units, dropout)

    def forward(self, windows: Tensor) -> Tensor:
        _, states = self.gru(windows if windows.dim() == 3 else windows[:, None])
        return self.classify(states[-1])
