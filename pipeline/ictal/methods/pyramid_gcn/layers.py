"""The layers of the pyramid GCN."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch_geometric.nn import DenseGCNConv

from ictal.methods.common.edges import Edges, side_by_side

HOPS = (1, 2, 4)
LEVELS = 3


def hop_graphs(graph: Tensor, mask: Tensor) -> list[Tensor]:
    """The weights of all walks of up to 1, 2 and 4 steps, through present channels only."""
    step = (graph + torch.eye(mask.shape[1], device=graph.device)) * mask[:, :, None] * mask[:, None, :]
    return [torch.linalg.matrix_power(step, hops) for hops in HOPS]


def pyramid_levels(mask: Tensor) -> list[Tensor]:
    """For a half, a quarter and one node: the matrix that averages present nodes to so many, and interpolates back."""

    def rows_to_one(weights: Tensor) -> Tensor:
        return weights / weights.sum(-1, keepdim=True).clamp(min=1e-6)

    nodes, levels = mask.shape[1], []
    for size in (max(nodes // 2, 1), max(nodes // 4, 1), 1):
        down = functional.adaptive_avg_pool1d(torch.eye(nodes, device=mask.device), size).T
        up = functional.interpolate(torch.eye(size, device=mask.device)[None], nodes, mode="linear")[0].T
        averages = rows_to_one(down * mask[:, None, :])
        # With one node it is an outer product, which torch would send to Triton and so to a C compiler.
        levels.append(rows_to_one(up @ averages if size > 1 else up * averages))
    return levels


class Block(nn.Module):
    def __init__(self, hidden: int, dropout: float) -> None:
        super().__init__()
        width = -(-hidden // len(HOPS))
        self.branches = nn.ModuleList(DenseGCNConv(hidden, width) for _ in HOPS)
        self.fuse = nn.Linear((1 + LEVELS) * len(HOPS) * width, hidden)
        self.dropout = dropout

    def forward(self, x: Tensor, graphs: list[Tensor], levels: list[Tensor]) -> Tensor:
        seen = [branch(x, graph, add_loop=False) for branch, graph in zip(self.branches, graphs, strict=True)]
        local = functional.gelu(torch.cat(seen, dim=-1))
        fused = self.fuse(torch.cat([local, *(level @ local for level in levels)], dim=-1))
        return functional.gelu(x + functional.dropout(fused, self.dropout, self.training))


class PyramidGcn(nn.Module):
    places: Tensor

    def __init__(
        self, graph: Edges, places: np.ndarray, hidden: int, blocks: int, dropout: float, readout: str
    ) -> None:
        super().__init__()
        self.graph, self.readout = graph, readout
        self.register_buffer("places", torch.tensor(places), persistent=False)
        self.embed = nn.Linear(graph.features, hidden)
        self.position_code = nn.Linear(2, hidden, bias=False)
        self.blocks = nn.ModuleList(Block(hidden, dropout) for _ in range(blocks))

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        mask = present.to(x.dtype)
        graphs, levels = hop_graphs(self.graph(x), mask), pyramid_levels(mask)
        nodes = self.embed(x[..., : self.graph.features] * mask[..., None]) + self.position_code(self.places)
        for block in self.blocks:
            nodes = block(nodes, graphs, levels)
        if self.readout == "channels":
            return side_by_side(nodes, mask)
        return (nodes * mask[..., None]).sum(1) / mask.sum(1, keepdim=True).clamp(min=1)
