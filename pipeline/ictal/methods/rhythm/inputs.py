"""Turning the stored values into inputs that do not depend on the amplifier's gain and bandwidth."""

from functools import partial

import numpy as np

from ictal.features.extractor import Columns
from ictal.methods.common.baseline import ANCHORS, anchor_step, background, percentile_level
from ictal.methods.rhythm.features import LEVELS, RATIOS, VALUES
from ictal.model.method import Inputs

# These, like the levels, are also given for the windows before and after, to show how a rhythm evolves.
FOLLOWED = (
    *("wave_rebound", "white_rebound", "envelope_rebound", "slope_kurtosis"),
    *("entropy", "centroid", "persistence", "local_synchrony"),
)
# The extended inputs have these relative to their medians, since a patient's usual rhythm is not a seizure.
COMPARED = ("wave_rebound", "white_rebound", "wave_slow_recurrence", "entropy", "peak_frequency", "local_synchrony")
_LEVELS, _LIVE, _MIDDLE = len(LEVELS), VALUES.index("live"), LEVELS.index("wave_middle")
WITHOUT_BASELINE = slice(_LEVELS, 2 * _LEVELS - 1 + len(RATIOS))
WIDTH = WITHOUT_BASELINE.stop + 2 * (_LEVELS + len(FOLLOWED))  # without the channel's position
EXTENDED_WIDTH = WIDTH + 4 + len(COMPARED)


def inputs(length: int, apart: int, percentile: float, extended: bool = False) -> Inputs:
    """The baseline spans `length` windows, and the next window that does not overlap is `apart` away."""
    followed, compared = ([VALUES.index(name) for name in names] for names in (FOLLOWED, COMPARED))

    def prepare(columns: Columns, first: int) -> np.ndarray:
        x = columns["rhythm"]
        levels, live = x[..., :_LEVELS], x[..., _LIVE, None]

        def over_baseline(values: np.ndarray, percentile: float) -> np.ndarray:
            level = partial(percentile_level, percentile=percentile)
            return np.asarray((values - background(values, live[..., 0] > 0, first, length, level)) * live)

        above = over_baseline(levels, percentile)
        shape = np.delete(levels - levels[..., _MIDDLE, None], _MIDDLE, -1) * live
        # Padded by reflection, so that a brief burst at an end is not its own neighbour.
        course = np.concatenate([above, x[..., followed] * live], -1)
        course = np.pad(course, ((apart, apart), (0, 0), (0, 0)), "reflect")
        before, after = course[: -2 * apart], course[2 * apart :]
        parts = [above, shape, x[..., _LEVELS:_LIVE] * live, np.maximum(before, after), np.minimum(before, after)]
        if extended:
            muscle = over_baseline(columns["muscle"], percentile)
            # Muscle raises the power in its band more than in the EEG bands, and brain activity does the opposite.
            beyond_eeg = muscle[..., :1] - above[..., [LEVELS.index("power_18"), _MIDDLE]]
            parts += [muscle, beyond_eeg, over_baseline(x[..., compared], 50)]
        return np.concatenate([*parts, x[..., _LIVE + 1 :]], -1)

    reach, period = length + length // ANCHORS + apart + 1, anchor_step(length)
    if extended:
        return Inputs("rhythm-extended", ("rhythm", "muscle"), prepare, reach, apart, usable=_live, period=period)
    return Inputs("rhythm", ("rhythm",), prepare, reach, apart, period=period)


def _live(columns: Columns) -> np.ndarray:
    return columns["rhythm"][..., _LIVE] > 0
