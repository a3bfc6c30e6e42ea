"""The sequential GCN with a deep GRU, and its two ablations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ictal.config import Config
from ictal.config.models import SgcnRnn
from ictal.models.compression import compressed
from ictal.models.design import Columns, Design, Inputs, Names, Network

if TYPE_CHECKING:
    from torch import nn

_KNEES = {"line_length": 0.01, "autocovariance": 1.0, "power": 0.001}


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, SgcnRnn)
    stored = len(names["correlation"])

    def prepare(columns: Columns, first: int) -> np.ndarray:
        bands = [compressed(columns[band], names[band], _KNEES) for band in config.bands]
        return np.concatenate([*bands, columns["correlation"]], axis=-1)

    def build(channels: tuple[str, ...], values: int) -> tuple[nn.Module, nn.Module]:
        from ictal.models import sgcn_rnn_layers as layers

        features = values - stored
        if name == "gru-only":
            return layers.Projection(len(channels), features, settings), layers.Recurrent(settings.units, settings)
        # A subset of the channels still comes with its correlations to all of them.
        kept = range(stored) if channels == config.channels else [config.channels.index(each) for each in channels]
        encoder = layers.SequentialGcn(features, list(kept), settings)
        head = layers.linear_head if name == "graph-only" else layers.Recurrent
        return encoder, head(encoder.width, settings)

    return Design(
        Inputs("sequence", (*config.bands, "correlation"), prepare, unscaled=stored),
        (Network(build, context=1 if name == "graph-only" else settings.context),),
    )
