"""One graph convolutional network for each band, over the montage's fixed graph."""

from typing import Any, Literal

import numpy as np

from ictal.config import Config
from ictal.config.base import Count
from ictal.corpus.signals.scalp import adjacency
from ictal.features.bands import BandFeatures
from ictal.features.extractor import Columns, Names
from ictal.methods.common.graphs import GraphKind, GraphMethod
from ictal.model.method import Architecture, Inputs, Layers, Network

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
            from ictal.features.logarithm import signed_log1p

            return signed_log1p(columns[model], amplitude) if amplitude.any() else columns[model]

        inputs = self.with_correlations(Inputs(model, (model,), prepare), names)

        def build(channels: tuple[str, ...], values: int) -> Layers:
            from ictal.methods.band_gcn.layers import Encoder, nn

            encoder = Encoder(self.edges(config, channels, values, inputs), self.hidden, self.layers, self.readout)
            width = self.hidden * (len(channels) if self.readout == "channels" else 1)
            return encoder, nn.Identity() if self.readout == "nodes" else nn.Linear(width, 2)

        if self.readout != "mean" or self.graph in ("correlation", "learned"):
            return Architecture(inputs, (Network(build),))
        network = Network(
            build,
            in_numpy=lambda channels, weights: self._compiled(channels).scorer(weights),
            gradients=lambda channels: self._compiled(channels).gradients,
        )
        return Architecture(inputs, (network,))

    def _compiled(self, channels: tuple[str, ...]) -> Any:
        from ictal.methods.band_gcn.compiled import Compiled

        graph = self.fixed_graph(channels)
        assert graph is not None
        return Compiled(graph, self.hidden, self.layers)
