"""Models on all bands, relative to the recording's background: trees, and graph networks averaged with trees."""

from itertools import cycle, islice
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ictal.config import Config
from ictal.config.base import Count, Dropout, Fraction
from ictal.corpus.signals.scalp import adjacency
from ictal.features.bands import BandFeatures
from ictal.features.extractor import Names
from ictal.methods.common.boosting import pooled_trees
from ictal.methods.common.graph_network import graph_network
from ictal.methods.fusion.inputs import all_bands, views
from ictal.model.method import Architecture, Inputs, Method

TREES_SHARE = 1 / 3


class AllBands(Method):
    features = BandFeatures
    fixed = ("baseline_s", "baseline_percentile", "adjacent_windows", "smoothing")

    baselines: tuple[Literal["percentile", "quiet"], ...] = ("percentile",)
    baseline_s: Annotated[float, Field(ge=60, le=3000)] = 2400
    baseline_percentile: Annotated[float, Field(gt=0, lt=100)] = 20
    adjacent_windows: bool = True
    smoothing: Fraction = 0.25
    trees: Annotated[int, Field(ge=0)] = 300
    depth: Count = 2

    def _inputs(self, config: Config) -> tuple[Inputs, list[tuple[slice, slice]]]:
        given = (config.bands, self.baselines, self.adjacent_windows)
        length = round(self.baseline_s / config.features.hop_s) * bool(self.baselines)
        return all_bands(*given, length, self.baseline_percentile), views(*given)


class Trees(AllBands):
    """Gradient-boosted trees on all bands, pooled over the channels."""

    kind: Literal["trees"] = "trees"
    trees: Count = 300

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        inputs, slices = self._inputs(config)
        return Architecture(inputs, (pooled_trees(slices[-1], self.trees, self.depth),), self.smoothing)


class Fusion(AllBands):
    """Graph networks and trees on all bands, relative to the recording's background."""

    kind: Literal["fusion"] = "fusion"
    hidden: Count = 48
    dropout: Dropout = 0.2
    baselines: tuple[Literal["percentile", "quiet"], ...] = ("percentile", "quiet")
    smoothing: Fraction = 0.1
    networks: Count = 4

    def fixed_graph(self, channels: tuple[str, ...]) -> np.ndarray:
        return adjacency(channels)

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        inputs, slices = self._inputs(config)
        # The networks alternate between the baselines, since averaging helps most when members make different errors.
        networks = [graph_network(view, self.hidden, self.dropout) for view in islice(cycle(slices), self.networks)]
        if not self.trees:
            return Architecture(inputs, tuple(networks), self.smoothing)
        shares = (*[(1 - TREES_SHARE) / len(networks)] * len(networks), TREES_SHARE)
        trees = pooled_trees(slices[-1], self.trees, self.depth)
        return Architecture(inputs, (*networks, trees), self.smoothing, shares)
