"""The U-Net's layers.

One encoder reads each channel alone, and each level is pooled over the channels that are present. So the weights fit
any channels, in any order. The lowest level has one step a second, and attention looks only a fixed time around it.
So a score does not depend on where a crop starts.
"""

from collections.abc import Callable
from itertools import pairwise

import torch
from torch import nn

from ictal.features.waveform import TICKS
from ictal.methods.unet import views
from ictal.methods.unet.reach import View

KNEE_UV = 50  # larger amplitudes are compressed, so that an artefact does not outweigh all else
HEADS = 4


def _convolution(inputs: int, outputs: int, kernel: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv1d(inputs, outputs, kernel, stride, (kernel - stride + 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm1d(outputs), nn.ReLU(inplace=True))


class Fixed(nn.Module):
    """One of `views`, in full precision."""

    def __init__(self, transform: Callable[[torch.Tensor, int], torch.Tensor], rate: int) -> None:
        super().__init__()
        self.transform, self.rate = transform, rate

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        with torch.autocast(x.device.type, enabled=False):
            return self.transform(x[:, 0], self.rate)


def _stem(view: View, rate: int, width: int) -> nn.Module:
    """From one channel's samples to twice `width` values for each tick."""
    stride, middle, out = rate // 16, 3 * width // 2, 2 * width
    if view == "waveform":
        first = _convolution(1, width, 5 * stride, stride)
        return nn.Sequential(first, _convolution(width, middle, 4, 2), _convolution(middle, out, 4, 2))
    if view == "rhythm":
        mixed = nn.BatchNorm1d(views.RHYTHM_VALUES), nn.Conv1d(views.RHYTHM_VALUES, out, 1), nn.ReLU(inplace=True)
        return nn.Sequential(Fixed(views.rhythm, rate), *mixed, _convolution(out, out, 3), nn.Upsample(scale_factor=2))
    transform, values = (views.spectrum, views.BANDS) if view == "spectrum" else (views.change, 2 * views.BANDS)
    return nn.Sequential(Fixed(transform, rate), nn.BatchNorm1d(values), _convolution(values, out, 3))


class LocalAttention(nn.Module):
    """A transformer layer in which each step attends to those within `reach` of it, with a bias for each distance."""

    def __init__(self, width: int, reach: int, dropout: float) -> None:
        super().__init__()
        self.reach, self.bias = reach, nn.Parameter(torch.zeros(HEADS, 2 * reach + 1))
        self.project = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.mix = nn.Sequential(nn.Linear(width, width), nn.Dropout(dropout))
        hidden = nn.Linear(width, 2 * width), nn.GELU(), nn.Linear(2 * width, width)
        self.feed = nn.Sequential(nn.LayerNorm(width), *hidden, nn.Dropout(dropout))

    def forward(self, x: torch.Tensor, live: torch.Tensor) -> torch.Tensor:
        """`x` is (batch, steps, width). Steps that are not `live` have no signal, and are not attended to."""
        steps = torch.arange(x.shape[1], device=x.device)
        distance = steps[None] - steps[:, None]
        visible = ((distance.abs() <= self.reach) & live[:, None, None]) | (distance == 0)
        bias = self.bias[:, distance.clamp(-self.reach, self.reach) + self.reach].where(visible, -torch.inf)
        query, key, value = self.project(x).unflatten(2, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        attended = nn.functional.scaled_dot_product_attention(query, key, value, bias.to(query.dtype))
        x = x + self.mix(attended.transpose(1, 2).flatten(2))
        return x + self.feed(x)


class Layers(nn.Module):
    def __init__(self, view: View, rate: int, width: int, layers: int, reach: int, dropout: float) -> None:
        super().__init__()
        self.view, self.rate = view, rate
        widths = [2 * width, 2 * width, 3 * width]  # at 4, 2 and 1 steps a second
        lower = (_convolution(above, below, 4, 2) for above, below in pairwise(widths))
        self.encoder = nn.ModuleList([_stem(view, rate, width), *lower])
        self.bottom = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * widths[-1], 4 * width))
        self.attention = nn.ModuleList(LocalAttention(4 * width, reach, dropout) for _ in range(layers))
        self.decoder = nn.ModuleList(
            [_convolution(4 * width + 2 * widths[1], 2 * width, 3), _convolution(2 * width + 2 * widths[0], width, 3)]
        )
        self.head = nn.Conv1d(width, 1, 1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        present = x.unflatten(2, (-1, self.rate // TICKS)).ne(0).any(3)  # (batch, channels, ticks)
        used = present.any(2).flatten().nonzero()[:, 0]  # absent channels would distort the batch norm
        if len(used) < 2:
            used = torch.arange(present.shape[:2].numel(), device=x.device)
        by_channel, levels = x.flatten(0, 1)[used, None], []
        if self.view == "waveform":
            by_channel = torch.asinh(by_channel / KNEE_UV)
        for level, encode in enumerate(self.encoder):
            by_channel = encode(by_channel)
            present = present.unflatten(2, (-1, 2)).any(3) if level else present
            levels.append(_pooled(by_channel, used, present))
        x, live = self.bottom(levels.pop().transpose(1, 2)), present.any(1)
        for attend in self.attention:
            x = attend(x, live)
        x = x.transpose(1, 2)
        for decode in self.decoder:
            x = decode(torch.cat([x.repeat_interleave(2, 2), levels.pop()], 1))
        return self.head(x)


def _pooled(by_channel: torch.Tensor, used: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
    """The mean and the maximum over the channels that are present. The values are not negative."""
    every = by_channel.new_zeros(present.shape[:2].numel(), *by_channel.shape[1:]).index_copy(0, used, by_channel)
    every = every.unflatten(0, present.shape[:2]) * present[:, :, None]
    return torch.cat([every.sum(1) / present.sum(1, keepdim=True).clamp(min=1), every.max(1).values], 1)
