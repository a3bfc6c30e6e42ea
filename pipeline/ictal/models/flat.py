"""Small networks over every channel's values in one vector, as the EMD method has them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ictal.config import Config
from ictal.config.models import Flat
from ictal.features.layout import MODE_VALUES
from ictal.models.compression import compressed
from ictal.models.design import Columns, Design, Inputs, Names, Network

if TYPE_CHECKING:
    from torch import nn


def _build(convolve: bool, hidden: int, channels: tuple[str, ...], values: int) -> tuple[nn.Module, nn.Module]:
    from torch import nn

    from ictal.models.flat_layers import FlatEncoder

    return FlatEncoder(len(channels) * values, hidden, convolve), nn.Linear(hidden, 2)


def small_network(hidden: int = 10) -> Network:
    """One hidden layer, for any feature set."""
    return Network(partial(_build, False, hidden))


def design(config: Config, name: str, names: Names) -> Design:
    assert isinstance(config.model, Flat)
    knees = dict.fromkeys(MODE_VALUES, 0.001) if config.model.log_amplitudes else {}

    def prepare(columns: Columns, first: int) -> np.ndarray:
        return compressed(columns["emd"], names["emd"], knees)

    kind, hidden = name.split("-")
    network = Network(partial(_build, kind == "cnn", int(hidden)))
    return Design(Inputs("emd-log" if knees else "emd", ("emd",), prepare), (network,), scale_by_channel=True)
