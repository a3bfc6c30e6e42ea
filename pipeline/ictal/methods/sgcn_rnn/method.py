"""The sequential GCN with a deep GRU, and its two ablations."""

from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ictal.config import RATE, Config
from ictal.config.base import Count, Dropout
from ictal.features.butterworth import settling_samples
from ictal.features.correlation import correlation_names
from ictal.features.extractor import Columns, Epochs, Extractor, Names, band_bins
from ictal.methods.common.compression import compressed
from ictal.methods.common.graphs import GraphKind, GraphMethod
from ictal.model.method import Architecture, Inputs, Layers, Network

_KNEES = {"line_length": 0.01, "autocovariance": 1.0, "power": 0.001}


class SequenceFeatures(Extractor):
    uses_bands: ClassVar[bool] = True
    per_channel: ClassVar[bool] = False

    kind: Literal["sequence"] = "sequence"
    lags: Annotated[tuple[Annotated[int, Field(ge=1, lt=RATE)], ...], Field(min_length=1)] = (2, 6, 16)

    def names(self, config: Config, segment_samples: int | None) -> Names:
        samples = round(self.window_s * RATE)
        lagged = [f"{name}_{lag}" for name in ("autocorrelation", "autocovariance") for lag in self.lags]
        return {
            band: ("line_length", *lagged, *(f"power_{k * RATE / samples:g}" for k in band_bins(limits, samples)))
            for band, limits in config.band_limits.items()
        } | correlation_names(config)

    def margin(self, config: Config) -> int:
        return max(map(settling_samples, config.band_limits.values()))

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        from ictal.methods.sgcn_rnn import sequence

        return sequence.columns(epochs.samples, epochs.grid, config.band_limits, self.lags)


class SgcnRnn(GraphMethod):
    """A new graph for each second, and a deep GRU over the seconds (Jibon et al. 2024)."""

    features = SequenceFeatures
    fixed = ("context", "graph")
    added_later = ("graph", "neighbours", "learned_hops", "readout", "skip")

    kind: Literal["sgcn-rnn"] = "sgcn-rnn"
    variants: Annotated[tuple[Literal["sgcn-rnn", "graph-only", "gru-only"], ...], Field(min_length=1)] = ("sgcn-rnn",)
    graph: GraphKind = "correlation"
    hops: Count = 2
    learned_hops: bool = False
    readout: Literal["mean", "channels"] = "mean"
    skip: bool = False
    context: Annotated[int, Field(ge=1, le=256)] = 8
    layers: Count = 2
    units: Count = 64
    dropout: Dropout = 0.2
    activation: Literal["relu", "tanh", "leaky-relu", "sigmoid"] = "relu"

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        return self.variants

    def alone(self, bands: tuple[str, ...]) -> dict[str, Any]:
        return {"model.variants": [self.main(bands)]}

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        stored = len(names["correlation"])

        def prepare(columns: Columns, first: int) -> np.ndarray:
            bands = [compressed(columns[band], names[band], _KNEES) for band in config.bands]
            return np.concatenate([*bands, columns["correlation"]], axis=-1)

        inputs = Inputs("sequence", (*config.bands, "correlation"), prepare, unscaled=stored)

        def build(channels: tuple[str, ...], values: int) -> Layers:
            from ictal.methods.sgcn_rnn.layers import Projection, Recurrent, SequentialGcn, linear_head

            features = values - stored
            gru = partial(Recurrent, units=self.units, layers=self.layers, dropout=self.dropout)
            if model == "gru-only":
                return Projection(len(channels), features, self.units, self.activation), gru(self.units)
            graph = self.edges(config, channels, values, inputs)
            encoder = SequentialGcn(graph, len(channels), self.hops, self.activation, self.learned_hops, self.readout)
            if model == "graph-only":
                return encoder, linear_head(encoder.width, self.dropout)
            return encoder, gru(encoder.width, skip=self.skip)

        return Architecture(inputs, (Network(build, context=1 if model == "graph-only" else self.context),))
