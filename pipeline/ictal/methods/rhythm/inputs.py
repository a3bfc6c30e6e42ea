"""The stored values as inputs that are blind to gain and bandwidth."""

from functools import partial

import numpy as np

from ictal.features.extractor import Columns
from ictal.learning.method import Inputs
from ictal.methods.common.baseline import ANCHORS, background, percentile_level
from ictal.methods.rhythm.features import LEVELS, RATIOS, VALUES

# Beside the levels, these are also shown for the windows before and after, which is how a rhythm's course is seen.
FOLLOWED = (
    *("wave_rebound", "white_rebound", "envelope_rebound", "slope_kurtosis"),
    *("entropy", "centroid", "persistence", "local_synchrony"),
)
_LEVELS, _LIVE = len(LEVELS), VALUES.index("live")
WIDTH = 2 * _LEVELS - 1 + len(RATIOS) + 2 * (_LEVELS + len(FOLLOWED))  # without the channel's place


def inputs(length: int, apart: int, percentile: float) -> Inputs:
    """The baseline spans `length` windows, and the next window that does not overlap is `apart` away."""
    level = partial(percentile_level, percentile=percentile)
    middle, followed = LEVELS.index("wave_middle"), [VALUES.index(name) for name in FOLLOWED]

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
