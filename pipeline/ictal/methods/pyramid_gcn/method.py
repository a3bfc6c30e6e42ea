"""The pyramid GCN, and its graph of distances on the scalp."""

from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ictal.config import Config
from ictal.config.base import Count, Dropout, NonNegative
from ictal.corpus.signals.scalp import positions
from ictal.features.extractor import Columns, Epochs, Extractor, Names
from ictal.methods.common.compression import compressed_column
from ictal.model.method import Architecture, Layers, Method, Network

TIME_VALUES = ("mean", "std", "peak_to_peak", "rate_of_change", "energy")
_KNEES = {"mean": 1.0, "psd_std": 0.001} | dict.fromkeys(
    ("amplitude", "std", "peak_to_peak", "rate_of_change", "energy"), 0.01
)


class WelchFeatures(Extractor):
    uses_bands: ClassVar[bool] = True

    kind: Literal["welch"] = "welch"
    perturbed_copies: Annotated[int, Field(ge=0, le=16)] = 2
    noise: NonNegative = 0.1
    gain: Annotated[float, Field(ge=0, lt=1)] = 0.2
    shift_s: NonNegative = 0.5

    def names(self, config: Config, segment_samples: int | None) -> Names:
        spectral = [f"{name}_{band}" for band in config.band_limits for name in ("amplitude", "psd_std")]
        return {"welch": (*spectral, *TIME_VALUES)}

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        from ictal.methods.pyramid_gcn import welch

        return welch.columns(epochs.samples, epochs.grid, config.band_limits)

    def perturbed(self, epochs: Epochs, config: Config) -> Columns:
        from ictal.methods.pyramid_gcn import welch

        if not (count := self.perturbed_copies):
            return {}
        copies = partial(welch.copies, count=count, shift_s=self.shift_s, noise=self.noise, gain=self.gain)
        return welch.perturbed(epochs, copies, count, config.band_limits)


class Pyramid(Method):
    """A GCN with 1-, 2- and 4-hop branches over a graph of distances, and pyramid pooling."""

    features = WelchFeatures
    fixed = ("log_amplitudes",)

    kind: Literal["pyramid-gcn"] = "pyramid-gcn"
    hidden: Count = 48
    blocks: Count = 2
    neighbours: Count = 3
    dropout: Dropout = 0.1
    log_amplitudes: bool = True

    def graph(self, channels: tuple[str, ...]) -> np.ndarray:
        return distance_graph(channels, self.neighbours)

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        def build(channels: tuple[str, ...], values: int) -> Layers:
            from ictal.methods.pyramid_gcn.layers import PyramidGcn, nn

            graph, hidden = self.graph(channels), self.hidden
            encoder = PyramidGcn(graph, positions(channels), values, hidden, self.blocks, self.dropout)
            head = nn.Linear(hidden, hidden), nn.GELU(), nn.Dropout(self.dropout), nn.Linear(hidden, 2)
            return encoder, nn.Sequential(*head)

        inputs = compressed_column("welch", names, _KNEES if self.log_amplitudes else {})
        return Architecture(inputs, (Network(build),))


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
