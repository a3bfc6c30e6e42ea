"""The kinds of graph as torch modules, and the readout that keeps the channels apart."""

import numpy as np
import torch
from torch import Tensor, nn

FIRST_LOGIT = -2.0  # a learned edge starts at 0.12, so that a node's own values are not lost in the mean of all


class Edges(nn.Module):
    """Gives the weights, (nodes, nodes) or (batch, nodes, nodes), with no self-loops and whichever channels are absent.

    A node's input is its `features` values, and then any correlations.
    """

    def __init__(self, features: int) -> None:
        super().__init__()
        self.features = features


class FixedEdges(Edges):
    weights: Tensor

    def __init__(self, features: int, weights: np.ndarray) -> None:
        super().__init__(features)
        self.register_buffer("weights", torch.tensor(weights), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        return self.weights


class LearnedEdges(Edges):
    """One weight between 0 and 1 for each pair of channels, the same for every window."""

    def __init__(self, features: int, nodes: int) -> None:
        super().__init__(features)
        self.logits = nn.Parameter(torch.full((nodes, nodes), FIRST_LOGIT))

    def forward(self, x: Tensor) -> Tensor:
        upper = self.logits.sigmoid().triu(1)
        return upper + upper.T


class CorrelationEdges(Edges):
    """An edge where |r| in the window is above the threshold. `kept` are the correlations to the nodes."""

    kept: Tensor

    def __init__(self, features: int, kept: list[int], threshold: float) -> None:
        super().__init__(features)
        self.threshold = threshold
        self.register_buffer("kept", torch.tensor(kept) + features, persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        others = ~torch.eye(x.shape[1], dtype=torch.bool, device=x.device)
        return ((x[..., self.kept].abs() > self.threshold) & others).to(x.dtype)


def side_by_side(nodes: Tensor, present: Tensor) -> Tensor:
    """All nodes' values as one vector, in the order of the channels. An absent channel's are zero."""
    return (nodes * present[..., None]).flatten(1)
