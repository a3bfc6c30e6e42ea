"""Our own detector: graph networks over all bands, relative to the recording's background, averaged with trees."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from typing import TYPE_CHECKING

import numpy as np

from ictal.config import Config
from ictal.config.models import Fusion, Rhythm
from ictal.corpus.scalp import adjacency
from ictal.models.baseline import all_bands, views
from ictal.models.design import Design, Names, Network, Weights, dense
from ictal.models.trees import boosted

if TYPE_CHECKING:
    from torch import nn

TREES_SHARE = 1 / 3


def _build(
    settings: Fusion | Rhythm, view: tuple[slice, slice], jitter: float, channels: tuple[str, ...], values: int
) -> tuple[nn.Module, nn.Module]:
    from ictal.models.fusion_layers import build

    return build(settings, view, jitter, channels)


def _in_numpy(view: tuple[slice, slice], channels: tuple[str, ...], weights: Weights) -> Callable[..., np.ndarray]:
    graph = adjacency(channels)

    def layer(name: str, x: np.ndarray) -> np.ndarray:
        return dense(x, weights[f"{name}.weight"], weights[f"{name}.bias"])

    def log_odds(x: np.ndarray, present: np.ndarray) -> np.ndarray:
        x, mask = np.concatenate([x[..., part] for part in view], -1), present.astype(np.float32)[:, :, None]
        own = np.maximum(layer("encoder.node", x.clip(-5, 5, out=x)), 0) * mask
        neighbours = graph @ own / np.maximum(graph @ mask, 1)
        nodes = (own + np.maximum(layer("encoder.mix", np.concatenate([own, neighbours], -1)), 0)) * mask
        pooled = np.concatenate([nodes.sum(1) / np.maximum(mask.sum(1), 1), nodes.max(1)], -1)
        return np.diff(layer("head", pooled))[:, 0]

    return log_odds


def graph_network(settings: Fusion | Rhythm, view: tuple[slice, slice], jitter: float = 0) -> Network:
    """`view` is where its values lie in the input. `jitter` shifts them at random in training."""
    return Network(partial(_build, settings, view, jitter), in_numpy=partial(_in_numpy, view))


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, Fusion)
    # The networks take the baselines in turn: members that err differently gain the most from averaging.
    own = views(config)
    networks = [graph_network(settings, view) for view in islice(cycle(own), settings.networks)]
    if not settings.trees:
        return Design(all_bands(config), tuple(networks), settings.smoothing)
    shares = (*[(1 - TREES_SHARE) / len(networks)] * len(networks), TREES_SHARE)
    return Design(all_bands(config), (*networks, boosted(settings, own[-1])), settings.smoothing, shares=shares)
