"""The graph network of `fusion` and `rhythm`. Nodes share their weights, so a seizure may be at any location."""

import torch
from torch import nn

from ictal.corpus.signals.scalp import adjacency


class Encoder(nn.Module):
    graph: torch.Tensor

    def __init__(
        self, channels: tuple[str, ...], view: tuple[slice, slice], width: int, dropout: float, jitter: float
    ) -> None:
        super().__init__()
        self.view, self.jitter = view, jitter
        self.register_buffer("graph", torch.from_numpy(adjacency(channels)), persistent=False)
        self.node = nn.Linear(view[0].stop + view[1].stop - view[1].start, width)
        self.mix = nn.Linear(2 * width, width)
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        x = torch.cat([x[..., part] for part in self.view], -1)
        if self.jitter and self.training:
            x += self.jitter * torch.randn_like(x[:, :1])
        weight = present.to(x.dtype)[:, :, None]
        embedded = self.node(x.clamp_(-5, 5)).relu() * weight
        neighbours = self.graph @ embedded / (self.graph @ weight).clamp(min=1)
        nodes = (embedded + self.mix(torch.cat([embedded, neighbours], -1)).relu()) * weight
        # The mean responds to generalised seizures, and the maximum to focal ones.
        return self.dropout(torch.cat([nodes.sum(1) / weight.sum(1).clamp(min=1), nodes.amax(1)], -1))
