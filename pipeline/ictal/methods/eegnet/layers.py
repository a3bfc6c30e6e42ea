"""EEGNet's layers. Their lengths are the paper's in seconds, so at 128 Hz they are the paper's in samples."""

import torch
from torch import nn

SPATIAL_NORM, DENSE_NORM = 1.0, 0.25  # the paper's limits on the norm of each filter's weights
SCALE_UV = 50


class Layers(nn.Module):
    """The spatial filters are applied before the temporal ones, with one batch norm after both.

    Both are linear, so these are the same functions as in the paper's order, at a tenth of the work.
    """

    def __init__(self, channels: int, samples: int, rate: int, filters: int, depth: int, dropout: float) -> None:
        super().__init__()
        width, pool, self.depth = filters * depth, max(rate // 32, 1), depth
        self.spatial = nn.Conv1d(channels, width, 1, bias=False)
        self.temporal = nn.Conv1d(filters, filters, rate // 2 + 1, padding="same", groups=filters, bias=False)
        self.first = nn.Sequential(nn.BatchNorm1d(width), nn.ELU(), nn.AvgPool1d(pool), nn.Dropout(dropout))
        self.separable = nn.Sequential(
            nn.Conv1d(width, width, 17, padding="same", groups=width, bias=False),
            nn.Conv1d(width, width, 1, bias=False),
            nn.BatchNorm1d(width),
            nn.ELU(),
            nn.AvgPool1d(8),
            nn.Dropout(dropout),
        )
        self.dense = nn.Linear(width * (samples // pool // 8), 2)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = nn.functional.conv1d(x / SCALE_UV, _limited(self.spatial.weight, SPATIAL_NORM))
        shared = self.temporal.weight.repeat_interleave(self.depth, 0)
        x = nn.functional.conv1d(x, shared, padding="same", groups=len(shared))
        x = self.separable(self.first(x)).flatten(1)
        return nn.functional.linear(x, _limited(self.dense.weight, DENSE_NORM), self.dense.bias)


def _limited(weight: torch.Tensor, norm: float) -> torch.Tensor:
    return weight.renorm(2, 0, norm)
