"""The pyramid GCN, and its graph of distances on the scalp."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ictal.config import Config
from ictal.config.models import Pyramid
from ictal.corpus.scalp import positions
from ictal.models.compression import compressed
from ictal.models.design import Columns, Design, Inputs, Names, Network

if TYPE_CHECKING:
    from torch import nn

_KNEES = {"mean": 1.0, "psd_std": 0.001} | dict.fromkeys(
    ("amplitude", "std", "peak_to_peak", "rate_of_change", "energy"), 0.01
)


def distance_graph(channels: tuple[str, ...], neighbours: int) -> np.ndarray:
    """Gaussian weights between each channel and its nearest few, in both directions, without self-loops."""
    if len(channels) == 1:
        return np.zeros((1, 1), np.float32)
    places = positions(channels)
    distance = np.linalg.norm(places[:, None] - places, axis=-1)
    np.fill_diagonal(distance, np.inf)
    # Ties are all kept, so that left and right get the same edges.
    near = distance <= np.sort(distance)[:, min(neighbours, len(channels) - 1) - 1, None] + 1e-4
    near |= near.T
    spread = max(float(distance[near].mean()), 1e-4)
    return np.where(near, np.exp(-0.5 * (distance / spread) ** 2), 0).astype(np.float32)


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, Pyramid)
    knees = _KNEES if settings.log_amplitudes else {}

    def prepare(columns: Columns, first: int) -> np.ndarray:
        return compressed(columns["welch"], names["welch"], knees)

    def build(channels: tuple[str, ...], values: int) -> tuple[nn.Module, nn.Module]:
        from ictal.models.pyramid_layers import PyramidGcn, mlp

        graph = distance_graph(channels, settings.neighbours)
        return PyramidGcn(graph, positions(channels), values, settings), mlp(settings)

    return Design(Inputs("welch-log" if knees else "welch", ("welch",), prepare), (Network(build),))
