"""Our own detector: graph networks over all bands, relative to the recording's background, averaged with trees."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ictal.config import Config
from ictal.config.models import Fusion
from ictal.models.baseline import all_bands, views
from ictal.models.design import Design, Names, Network
from ictal.models.trees import boosted

if TYPE_CHECKING:
    from torch import nn

TREES_SHARE = 1 / 3


def _build(
    settings: Fusion, view: tuple[slice, slice], channels: tuple[str, ...], values: int
) -> tuple[nn.Module, nn.Module]:
    from ictal.models.fusion_layers import build

    return build(settings, view, channels)


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, Fusion)
    # The networks take the baselines in turn: members that err differently gain the most from averaging.
    own = views(config)
    networks = [Network(partial(_build, settings, own[i % len(own)])) for i in range(settings.networks)]
    if not settings.trees:
        return Design(all_bands(config), tuple(networks), settings.smoothing)
    shares = (*[(1 - TREES_SHARE) / len(networks)] * len(networks), TREES_SHARE)
    return Design(all_bands(config), (*networks, boosted(settings, own[-1])), settings.smoothing, shares=shares)
