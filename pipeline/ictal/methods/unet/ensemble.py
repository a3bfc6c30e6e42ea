"""Several U-Nets, each on its own view of the signal. With few patients they err on different ones."""

from collections.abc import Mapping

import torch
from torch import nn

from ictal.features.waveform import TICKS
from ictal.methods.unet.layers import Layers
from ictal.methods.unet.reach import View


class Ensemble(nn.Module):
    """In training it gives each member's log odds, and otherwise their mean, over `smooth_s` to each side."""

    def __init__(self, members: Mapping[View, Layers], rate: int, smooth_s: int) -> None:
        super().__init__()
        self.members, self.tick, self.reach = dict(members), rate // TICKS, smooth_s * TICKS
        # The weights are named PART.VIEW, so that `train.freeze=encoder` means the same as for one U-Net.
        for part, _ in next(iter(members.values())).named_children():
            self.add_module(part, nn.ModuleDict({view: net.get_submodule(part) for view, net in members.items()}))

    def forward(self, x: torch.Tensor) -> torch.Tensor | dict[View, torch.Tensor]:
        scores = {view: net(x) for view, net in self.members.items()}
        if self.training:
            return scores
        live = x.unflatten(2, (-1, self.tick)).ne(0).any(3).any(1, keepdim=True).float()
        mean = torch.stack(list(scores.values())).float().mean(0)
        total, count = (nn.functional.avg_pool1d(v, 2 * self.reach + 1, 1, self.reach) for v in (mean * live, live))
        return total / count.clamp(min=1e-6)
