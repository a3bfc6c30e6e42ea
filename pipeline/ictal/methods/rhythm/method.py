"""The method of `default`: graph networks and trees on features of rhythm, trained with added artefacts."""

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

JITTER = 0.2  # in standard deviations, equal on all channels; it imitates another patient or amplifier
LONG_SEIZURE_TREES = 200


class Rhythm(Method):
    """Networks and trees that do not depend on gain or bandwidth; `default` is one."""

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

    def fixed_graph(self, channels: tuple[str, ...]) -> np.ndarray:
        return adjacency(channels)

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        if self.extended and "muscle" not in names:
            raise IctalError("model.extended needs features.muscle")
        hop_s, width = config.features.hop_s, EXTENDED_WIDTH if self.extended else WIDTH
        length, apart = round(self.baseline_s / hop_s), round(config.features.window_s / hop_s)
        model_inputs = inputs(length, apart, self.baseline_percentile, self.extended)
        network = graph_network((slice(width), slice(width, width + 2)), self.hidden, self.dropout, JITTER)
        members: list[tuple[Member, float]] = [(network, 1 / self.networks)] * self.networks
        if self.trees:
            # The trees get no channel positions: once pooled, those would only identify the montage and the hospital.
            members.append((pooled_trees((slice(width), slice(0)), self.trees, self.depth), 1))
        if self.long_seizures:
            members.append((balanced(pooled_trees((WITHOUT_BASELINE, slice(0)), LONG_SEIZURE_TREES, self.depth)), 0))
        models, shares = zip(*members, strict=True)
        last = len(members) - 1 if self.long_seizures else None
        return Architecture(model_inputs, models, self.smoothing, shares, without_baseline=last)
