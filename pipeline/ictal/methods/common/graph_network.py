"""Our graph network as a member of a model, and in NumPy."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ictal.corpus.signals.scalp import adjacency
from ictal.model.method import Layers, Network, Weights, dense


def graph_network(view: tuple[slice, slice], hidden: int, dropout: float, jitter: float = 0) -> Network:
    """`view` is where its values lie in the input. `jitter` shifts them at random in training."""

    def build(channels: tuple[str, ...], values: int) -> Layers:
        from ictal.methods.common.graph_layers import build

        return build(channels, view, hidden, dropout, jitter)

    return Network(build, in_numpy=partial(_in_numpy, view))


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
