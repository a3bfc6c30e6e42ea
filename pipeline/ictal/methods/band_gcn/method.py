"""One graph convolutional network for each band, over the montage's fixed graph."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from ictal.config import Config
from ictal.config.base import Count
from ictal.corpus.signals.scalp import adjacency
from ictal.features.bands import BandFeatures
from ictal.features.extractor import Columns, Names
from ictal.methods.common.graphs import GraphKind, GraphMethod
from ictal.model.method import Architecture, Inputs, Layers, Network, Weights, dense

AMPLITUDES = ("activity", "std", "max_amplitude", "variance", "median", "mean")


class Gcn(GraphMethod):
    """One graph convolutional network for each frequency band."""

    features = BandFeatures
    fixed = ("log_amplitudes", "graph")
    added_later = ("graph", "neighbours", "edge_threshold", "readout")

    kind: Literal["gcn"] = "gcn"
    hidden: Count = 64
    layers: Count = 2
    log_amplitudes: bool = True
    graph: GraphKind = "montage"
    across_chains: bool = True
    readout: Literal["mean", "channels", "nodes"] = "mean"

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        return bands

    def main(self, bands: tuple[str, ...]) -> str:
        return "broadband" if "broadband" in bands else bands[0]

    def alone(self, bands: tuple[str, ...]) -> dict[str, Any]:
        return {"bands": [self.main(bands)]}

    def montage_graph(self, channels: tuple[str, ...]) -> np.ndarray:
        return adjacency(channels, self.across_chains)

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        amplitude = np.isin(names[model], AMPLITUDES) & self.log_amplitudes

        def prepare(columns: Columns, first: int) -> np.ndarray:
            x = columns[model]
            return np.where(amplitude, np.copysign(np.log1p(np.abs(x)), x), x) if amplitude.any() else x

        inputs = self.with_correlations(Inputs(model, (model,), prepare), names)

        def build(channels: tuple[str, ...], values: int) -> Layers:
            from ictal.methods.band_gcn.layers import Encoder, nn

            encoder = Encoder(self.edges(config, channels, values, inputs), self.hidden, self.layers, self.readout)
            width = self.hidden * (len(channels) if self.readout == "channels" else 1)
            return encoder, nn.Identity() if self.readout == "nodes" else nn.Linear(width, 2)

        simple = self.readout == "mean" and self.graph not in ("correlation", "learned")
        return Architecture(inputs, (Network(build, in_numpy=partial(_in_numpy, self) if simple else None),))


def _in_numpy(settings: Gcn, channels: tuple[str, ...], weights: Weights) -> Callable[..., np.ndarray]:
    graph = settings.fixed_graph(channels)
    assert graph is not None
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
