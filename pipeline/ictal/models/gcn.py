"""One graph convolutional network for each band, over the montage's fixed graph."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ictal.config import Config
from ictal.config.models import Gcn
from ictal.models.design import Columns, Design, Inputs, Names, Network

if TYPE_CHECKING:
    from torch import nn

AMPLITUDES = ("activity", "std", "max_amplitude", "variance", "median", "mean")


def _build(settings: Gcn, channels: tuple[str, ...], values: int) -> tuple[nn.Module, nn.Module]:
    from ictal.models.gcn_layers import build

    return build(settings, channels, values)


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, Gcn)
    amplitude = np.isin(names[name], AMPLITUDES) & settings.log_amplitudes

    def prepare(columns: Columns, first: int) -> np.ndarray:
        x = columns[name]
        return np.where(amplitude, np.copysign(np.log1p(np.abs(x)), x), x) if amplitude.any() else x

    return Design(Inputs(name, (name,), prepare), (Network(partial(_build, settings)),))
