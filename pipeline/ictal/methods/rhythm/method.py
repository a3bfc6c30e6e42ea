"""The method behind `default`: fusion's networks and trees, on features of rhythm, trained against artefacts."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ictal.config import Config
from ictal.config.base import Count, Dropout, Fraction
from ictal.corpus.scalp import adjacency
from ictal.features.extractor import Names
from ictal.learning.method import Architecture, Method
from ictal.methods.common.boosting import pooled_trees
from ictal.methods.common.graph_network import graph_network
from ictal.methods.rhythm.features import RhythmFeatures
from ictal.methods.rhythm.inputs import WIDTH, inputs

JITTER = 0.2  # standard deviations, the same on every channel: another patient's spectrum, or another amplifier's


class Rhythm(Method):
    """Networks and trees that are blind to gain and bandwidth: the recipe of `default`."""

    features = RhythmFeatures
    fixed = ("baseline_s", "baseline_percentile", "smoothing")

    kind: Literal["rhythm"] = "rhythm"
    baseline_s: Annotated[float, Field(ge=60, le=3000)] = 2400
    baseline_percentile: Annotated[float, Field(gt=0, lt=100)] = 20
    smoothing: Fraction = 1
    networks: Count = 2
    hidden: Count = 48
    dropout: Dropout = 0.2
    trees: Annotated[int, Field(ge=0)] = 200
    depth: Count = 3

    def graph(self, channels: tuple[str, ...]) -> np.ndarray:
        return adjacency(channels)

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        hop_s = config.features.hop_s
        own = inputs(round(self.baseline_s / hop_s), round(config.features.window_s / hop_s), self.baseline_percentile)
        networks = (
            graph_network((slice(WIDTH), slice(WIDTH, WIDTH + 2)), self.hidden, self.dropout, JITTER),
        ) * self.networks
        if not self.trees:
            return Architecture(own, networks, self.smoothing)
        # Pooled over the channels, their places would only tell the montage, and so the hospital.
        trees = pooled_trees((slice(WIDTH), slice(0)), self.trees, self.depth)
        return Architecture(own, (*networks, trees), self.smoothing, (*[1 / len(networks)] * len(networks), 1))
