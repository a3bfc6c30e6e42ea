"""The method behind `default`: fusion's networks and trees, on features of rhythm, trained against artefacts."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ictal.config import Config
from ictal.config.base import Count, Dropout, Fraction
from ictal.corpus.signals.scalp import adjacency
from ictal.errors import IctalError
from ictal.features.extractor import Names
from ictal.methods.common.boosting import balanced, pooled_trees
from ictal.methods.common.graph_network import graph_network
from ictal.methods.rhythm.features import RhythmFeatures
from ictal.methods.rhythm.inputs import EXTENDED_WIDTH, WIDTH, WITHOUT_BASELINE, inputs
from ictal.model.method import Architecture, Member, Method

JITTER = 0.2  # standard deviations, the same on every channel: another patient's spectrum, or another amplifier's
LONG_SEIZURE_TREES = 200


class Rhythm(Method):
    """Networks and trees that are blind to gain and bandwidth; `default` is one."""

    features = RhythmFeatures
    fixed = ("baseline_s", "baseline_percentile", "smoothing", "extended")
    added_later = ("extended", "long_seizures")

    kind: Literal["rhythm"] = "rhythm"
    baseline_s: Annotated[float, Field(ge=60, le=3000)] = 2400
    baseline_percentile: Annotated[float, Field(gt=0, lt=100)] = 20
    smoothing: Fraction = 1
    networks: Count = 2
    hidden: Count = 48
    dropout: Dropout = 0.2
    trees: Annotated[int, Field(ge=0)] = 200
    depth: Count = 3
    extended: bool = False
    long_seizures: bool = False

    def graph(self, channels: tuple[str, ...]) -> np.ndarray:
        return adjacency(channels)

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        if self.extended and "muscle" not in names:
            raise IctalError("model.extended needs features.muscle")
        hop_s, width = config.features.hop_s, EXTENDED_WIDTH if self.extended else WIDTH
        length, apart = round(self.baseline_s / hop_s), round(config.features.window_s / hop_s)
        seen = inputs(length, apart, self.baseline_percentile, self.extended)
        network = graph_network((slice(width), slice(width, width + 2)), self.hidden, self.dropout, JITTER)
        members: list[tuple[Member, float]] = [(network, 1 / self.networks)] * self.networks
        if self.trees:
            # Pooled over the channels, their places would only tell the montage, and so the hospital.
            members.append((pooled_trees((slice(width), slice(0)), self.trees, self.depth), 1))
        if self.long_seizures:
            members.append((balanced(pooled_trees((WITHOUT_BASELINE, slice(0)), LONG_SEIZURE_TREES, self.depth)), 0))
        each, shares = zip(*members, strict=True)
        last = len(members) - 1 if self.long_seizures else None
        return Architecture(seen, each, self.smoothing, shares, without_baseline=last)
