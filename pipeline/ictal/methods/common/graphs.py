"""The graph over the channels, as a setting that the published graph methods share."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ictal.config import Config
from ictal.config.base import Count, Fraction
from ictal.corpus.signals.scalp import adjacency, positions
from ictal.features.correlation import CORRELATION
from ictal.features.extractor import Columns, Names
from ictal.model.method import Inputs, Method

GraphKind = Literal["montage", "distance", "correlation", "full", "learned", "none"]


class GraphMethod(Method):
    graph: GraphKind
    neighbours: Count = 3  # for `distance`
    edge_threshold: Fraction = 0.5  # for `correlation`

    def montage_graph(self, channels: tuple[str, ...]) -> np.ndarray:
        return adjacency(channels)

    def fixed_graph(self, channels: tuple[str, ...]) -> np.ndarray | None:
        if self.graph == "montage":
            return self.montage_graph(channels)
        if self.graph == "distance":
            return distance_graph(channels, self.neighbours)
        if self.graph in ("full", "none"):
            return (1 - np.eye(len(channels), dtype=np.float32)) * (self.graph == "full")
        return None

    def with_correlations(self, inputs: Inputs, names: Names) -> Inputs:
        """The same inputs, and after them each channel's correlations, if the graph is made of those."""
        if self.graph != "correlation":
            return inputs

        def prepare(columns: Columns, first: int) -> np.ndarray:
            return np.concatenate([inputs.prepare(columns, first), columns[CORRELATION]], axis=-1)

        return replace(
            inputs, columns=(*inputs.columns, CORRELATION), prepare=prepare, unscaled=len(names[CORRELATION])
        )

    def edges(self, config: Config, channels: tuple[str, ...], values: int, inputs: Inputs) -> Any:
        """The torch module that gives the graph, for windows of these `channels` with so many `values`."""
        from ictal.methods.common.edges import CorrelationEdges, FixedEdges, LearnedEdges

        features = values - inputs.unscaled
        if (fixed := self.fixed_graph(channels)) is not None:
            return FixedEdges(features, fixed)
        if self.graph == "learned":
            return LearnedEdges(features, len(channels))
        # A subset of the channels still comes with its correlations to all of them.
        kept = range(len(channels)) if channels == config.channels else map(config.channels.index, channels)
        return CorrelationEdges(features, list(kept), self.edge_threshold)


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
