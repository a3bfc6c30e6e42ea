"""The graph network of `fusion` and `rhythm` as an ensemble member, and its forward pass in NumPy."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ictal.corpus.signals.scalp import adjacency
from ictal.model.method import Layers, Network, Weights, dense


def graph_network(view: tuple[slice, slice], hidden: int, dropout: float, jitter: float = 0) -> Network:
    """`view` selects its values from the input. `jitter` is the size of a random shift that is added in training."""

    def build(channels: tuple[str, ...], values: int) -> Layers:
        from ictal.methods.common.graph_layers import Encoder, nn

        return Encoder(channels, view, hidden, dropout, jitter), nn.Linear(2 * hidden, 2)

    return Network(build, in_numpy=partial(_in_numpy, view))


def _in_numpy(view: tuple[slice, slice], channels: tuple[str, ...], weights: Weights) -> Callable[..., np.ndarray]:
    graph = adjacency(channels)

    def layer(name: str, x: np.ndarray) -> np.ndarray:
        return dense(x, weights[f"{name}.weight"], weights[f"{name}.bias"])

    def log_odds(x: np.ndarray, present: np.ndarray) -> np.ndarray:
        x, mask = np.concatenate([x[..., part] for part in view], -1), present.astype(np.float32)[:, :, None]
        embedded = np.maximum(layer("encoder.node", x.clip(-5, 5, out=x)), 0) * mask
        neighbours = graph @ embedded / np.maximum(graph @ mask, 1)
        nodes = (embedded + np.maximum(layer("encoder.mix", np.concatenate([embedded, neighbours], -1)), 0)) * mask
        pooled = np.concatenate([nodes.sum(1) / np.maximum(mask.sum(1), 1), nodes.max(1)], -1)
        return np.diff(layer("head", pooled))[:, 0]

    return log_odds
