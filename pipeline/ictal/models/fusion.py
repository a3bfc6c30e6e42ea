"""Our own detector: graph networks over all bands, relative to the recording's background, averaged with trees."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ictal.config import Config
from ictal.config.models import Fusion
from ictal.models.baseline import SUMMARY, all_bands
from ictal.models.design import Design, Names, Network
from ictal.models.trees import boosted

if TYPE_CHECKING:
    from torch import nn


def _build(settings: Fusion, summary: int, channels: tuple[str, ...], values: int) -> tuple[nn.Module, nn.Module]:
    from ictal.models.fusion_layers import build

    return build(settings, summary, channels, values)


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, Fusion)
    networks = [Network(partial(_build, settings, len(config.bands) * len(SUMMARY)))] * settings.networks
    return Design(all_bands(config), (*networks, *[boosted(settings)] * bool(settings.trees)), settings.smoothing)
