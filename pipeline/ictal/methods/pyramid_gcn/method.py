"""The pyramid GCN, and its graph of distances on the scalp."""

from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ictal.config import Config
from ictal.config.base import Count, Dropout, NonNegative
from ictal.corpus.signals.scalp import positions
from ictal.features import window_labels
from ictal.features.correlation import MayCorrelate
from ictal.features.extractor import Columns, Epochs, Names
from ictal.methods.common.compression import compressed_column
from ictal.methods.common.graphs import GraphKind, GraphMethod
from ictal.model.method import Architecture, Layers, Network

TIME_VALUES = ("mean", "std", "peak_to_peak", "rate_of_change", "energy")
_KNEES = {"mean": 1.0, "psd_std": 0.001} | dict.fromkeys(
    ("amplitude", "std", "peak_to_peak", "rate_of_change", "energy"), 0.01
)


class WelchFeatures(MayCorrelate):
    uses_bands: ClassVar[bool] = True

    kind: Literal["welch"] = "welch"
    perturbed_copies: Annotated[int, Field(ge=0, le=16)] = 2
    noise: NonNegative = 0.1
    gain: Annotated[float, Field(ge=0, lt=1)] = 0.2
    shift_s: NonNegative = 0.5

    def names(self, config: Config, segment_samples: int | None) -> Names:
        spectral = [f"{name}_{band}" for band in config.band_limits for name in ("amplitude", "psd_std")]
        return {"welch": (*spectral, *TIME_VALUES)} | self.optional_names(config)

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        from ictal.methods.pyramid_gcn import welch

        return welch.columns(epochs.samples, epochs.grid, config.band_limits) | self.optional_columns(epochs)

    def perturbed(self, epochs: Epochs, config: Config) -> Columns:
        from ictal.methods.pyramid_gcn import welch

        if not (count := self.perturbed_copies):
            return {}
        copies = partial(welch.copies, count=count, shift_s=self.shift_s, noise=self.noise, gain=self.gain)
        ictal = window_labels(epochs.start_s, epochs.end_s, epochs.signal.seizures)
        # A copy has its original's graph.
        unchanged = {name: np.repeat(x[ictal, None], count, 1) for name, x in self.optional_columns(epochs).items()}
        return welch.perturbed(epochs, copies, count, config.band_limits) | unchanged


class Pyramid(GraphMethod):
    """A GCN with 1-, 2- and 4-hop branches over a graph of distances, and pyramid pooling."""

    features = WelchFeatures
    fixed = ("log_amplitudes", "graph")
    added_later = ("graph", "edge_threshold", "readout")

    kind: Literal["pyramid-gcn"] = "pyramid-gcn"
    hidden: Count = 48
    blocks: Count = 2
    graph: GraphKind = "distance"
    readout: Literal["mean", "channels"] = "mean"
    dropout: Dropout = 0.1
    log_amplitudes: bool = True

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        inputs = self.with_correlations(compressed_column("welch", names, _KNEES if self.log_amplitudes else {}), names)

        def build(channels: tuple[str, ...], values: int) -> Layers:
            from ictal.methods.pyramid_gcn.layers import PyramidGcn, nn

            graph, hidden = self.edges(config, channels, values, inputs), self.hidden
            encoder = PyramidGcn(graph, positions(channels), hidden, self.blocks, self.dropout, self.readout)
            width = hidden * (len(channels) if self.readout == "channels" else 1)
            head = nn.Linear(width, hidden), nn.GELU(), nn.Dropout(self.dropout), nn.Linear(hidden, 2)
            return encoder, nn.Sequential(*head)

        return Architecture(inputs, (Network(build),))
