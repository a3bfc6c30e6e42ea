"""The model behind `default`: fusion's networks and trees, on inputs that are blind to gain and bandwidth."""

from functools import partial

import numpy as np

from ictal.config import Config
from ictal.config.models import Rhythm
from ictal.features.layout import RHYTHM_LEVELS, RHYTHM_RATIOS, RHYTHM_VALUES
from ictal.models.baseline import ANCHORS, background, percentile_level
from ictal.models.design import Columns, Design, Inputs, Names
from ictal.models.fusion import graph_network
from ictal.models.trees import boosted

# Beside the levels, these are also shown for the windows before and after, which is how a rhythm's course is seen.
FOLLOWED = (
    *("wave_rebound", "white_rebound", "envelope_rebound", "slope_kurtosis"),
    *("entropy", "centroid", "persistence", "local_synchrony"),
)
JITTER = 0.2  # standard deviations, the same on every channel: another patient's spectrum, or another amplifier's
_LEVELS, _LIVE = len(RHYTHM_LEVELS), RHYTHM_VALUES.index("live")
WIDTH = 2 * _LEVELS - 1 + len(RHYTHM_RATIOS) + 2 * (_LEVELS + len(FOLLOWED))  # without the channel's place


def inputs(config: Config) -> Inputs:
    settings, windows = config.model, config.features
    assert isinstance(settings, Rhythm)
    length, apart = round(settings.baseline_s / windows.hop_s), round(windows.window_s / windows.hop_s)
    level = partial(percentile_level, percentile=settings.baseline_percentile)
    middle, followed = RHYTHM_LEVELS.index("wave_middle"), [RHYTHM_VALUES.index(name) for name in FOLLOWED]

    def prepare(columns: Columns, first: int) -> np.ndarray:
        x = columns["rhythm"]
        levels, live = x[..., :_LEVELS], x[..., _LIVE, None]
        above = (levels - background(levels, live[..., 0] > 0, first, length, level)) * live
        shape = np.delete(levels - levels[..., middle, None], middle, -1) * live
        # Mirrored at an end, so that a brief burst there does not stand beside itself.
        course = np.concatenate([above, x[..., followed] * live], -1)
        course = np.pad(course, ((apart, apart), (0, 0), (0, 0)), "reflect")
        before, after = course[: -2 * apart], course[2 * apart :]
        ratios, place = x[..., _LEVELS:_LIVE] * live, x[..., _LIVE + 1 :]
        return np.concatenate([above, shape, ratios, np.maximum(before, after), np.minimum(before, after), place], -1)

    return Inputs("rhythm", ("rhythm",), prepare, reach=length + length // ANCHORS + apart + 1, adjacent=apart)


def design(config: Config, name: str, names: Names) -> Design:
    settings = config.model
    assert isinstance(settings, Rhythm)
    networks = (graph_network(settings, (slice(WIDTH), slice(WIDTH, WIDTH + 2)), JITTER),) * settings.networks
    if not settings.trees:
        return Design(inputs(config), networks, settings.smoothing)
    # Pooled over the channels, their places would only tell the montage, and so the hospital.
    trees = boosted(settings, (slice(WIDTH), slice(0)))
    shares = (*[1 / len(networks)] * len(networks), 1)
    return Design(inputs(config), (*networks, trees), settings.smoothing, shares=shares)
