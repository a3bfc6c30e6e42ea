"""The fusion network. Nodes share their weights and have no identity, so a seizure may be anywhere on the head."""

import torch
from torch import nn

from ictal.config.models import Fusion
from ictal.corpus.scalp import adjacency

RELATIVE_JITTER = 0.4


class Encoder(nn.Module):
    graph: torch.Tensor

    def __init__(self, settings: Fusion, view: tuple[slice, slice], channels: tuple[str, ...]) -> None:
        super().__init__()
        width, self.settings, self.view, self.summary = settings.hidden, settings, view, view[0].stop
        self.register_buffer("graph", torch.from_numpy(adjacency(channels)), persistent=False)
        self.node = nn.Linear(self.summary + view[1].stop - view[1].start, width)
        self.mix = nn.Linear(2 * width, width)
        self.dropout = nn.Dropout(settings.dropout)

    def forward(self, x: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        x = torch.cat([x[..., part] for part in self.view], -1)
        if self.training:
            x, present = self._augmented(x, present)
        weight = present.to(x.dtype)[:, :, None]
        own = self.node(x.clamp_(-5, 5)).relu() * weight
        neighbours = self.graph @ own / (self.graph @ weight).clamp(min=1)
        nodes = (own + self.mix(torch.cat([own, neighbours], -1)).relu()) * weight
        # The mean finds a seizure that is everywhere, and the maximum one that is focal.
        return self.dropout(torch.cat([nodes.sum(1) / weight.sum(1).clamp(min=1), nodes.amax(1)], -1))

    def _augmented(self, x: torch.Tensor, present: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Another amplifier or head shifts all channels alike: the absolute values most, the relative ones less."""
        absolute, relative = self.settings.jitter * torch.randn(2, len(x), 1, self.summary, device=x.device)
        shift = torch.cat([absolute, *[RELATIVE_JITTER * relative] * (x.shape[2] // self.summary - 1)], -1)
        kept = present & (torch.rand(present.shape, device=x.device) >= self.settings.drop_channels)
        return x.add_(shift), torch.where(kept.any(1, keepdim=True), kept, present)


def build(settings: Fusion, view: tuple[slice, slice], channels: tuple[str, ...]) -> tuple[nn.Module, nn.Module]:
    return Encoder(settings, view, channels), nn.Linear(2 * settings.hidden, 2)
