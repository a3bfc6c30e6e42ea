"""One graph convolutional network for each band, over the montage's fixed graph."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ictal.config import Config
from ictal.config.models import Gcn
from ictal.corpus.scalp import adjacency
from ictal.models.design import Columns, Design, Inputs, Names, Network, Weights, dense

if TYPE_CHECKING:
    from torch import nn

AMPLITUDES = ("activity", "std", "max_amplitude", "variance", "median", "mean")


def _build(settings: Gcn, channels: tuple[str, ...], values: int) -> tuple[nn.Module, nn.Module]:
    from ictal.models.gcn_layers import build

    return build(settings, channels, values)


def _in_numpy(settings: Gcn, channels: tuple[str, ...], weights: Weights) -> Callable[..., np.ndarray]:
    graph = adjacency(channels, settings.across_chains)
    layers = [
        (weights[f"encoder.layers.{i}.lin.weight"], weights[f"encoder.layers.{i}.bias"]) for i in range(settings.layers)
    ]
    if weights["head.weight"].shape[1] != settings.hidden or len(weights) != 2 * len(layers) + 2:
        raise ValueError("the weights are of another size")

    def log_odds(x: np.ndarray, present: np.ndarray) -> np.ndarray:
        mask = (present[:1] if (present == present[:1]).all() else present).astype(np.float32)
        joined = graph * mask[:, :, None] * mask[:, None, :] + np.eye(len(graph), dtype=np.float32)
        scale = joined.sum(-1) ** -0.5
        normalised = scale[:, :, None] * joined * scale[:, None, :]
        for weight, bias in layers:
            x = np.maximum(dense(normalised @ x, weight, bias), 0)
        mean = ((mask / np.maximum(mask.sum(1, keepdims=True), 1))[:, None, :] @ x)[:, 0]
        return np.diff(dense(mean, weights["head.weight"], weights["head.bias"]))[:, 0]

    return log_odds


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, Gcn)
    amplitude = np.isin(names[name], AMPLITUDES) & settings.log_amplitudes

    def prepare(columns: Columns, first: int) -> np.ndarray:
        x = columns[name]
        return np.where(amplitude, np.copysign(np.log1p(np.abs(x)), x), x) if amplitude.any() else x

    return Design(
        Inputs(name, (name,), prepare), (Network(partial(_build, settings), in_numpy=partial(_in_numpy, settings)),)
    )
