"""The inputs of `fusion`: a summary of each band of a window, and its difference from the recording's background."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ictal.features.bands import BAND_VALUES
from ictal.features.extractor import Columns
from ictal.methods.common.baseline import ANCHORS, Level, anchor_step, background, percentile_level
from ictal.model.method import Inputs

# Added before taking logarithms: about the smallest value that real signal gives.
_LOGGED = {"activity": 1e-2, "max_amplitude": 1e-1, "mobility": 1e-3, "complexity": 1e-1, "kurtosis": 1e-1}
SUMMARY = (
    *(*_LOGGED, "spectral_entropy", "skewness"),
    *("activity_spread", "mobility_spread", "activity_max", "activity_min", "slope_max"),
)
QUIET_SHARE = 0.3


def summary(band: np.ndarray) -> np.ndarray:
    """(windows, channels, seconds x 11) to (windows, channels, SUMMARY)."""
    seconds = np.ascontiguousarray(band.reshape(*band.shape[:2], -1, len(BAND_VALUES)).transpose(3, 2, 0, 1))
    value = dict(zip(BAND_VALUES, seconds, strict=True))
    logs = {name: np.log(value[name] + np.float32(floor)) for name, floor in _LOGGED.items()}
    # The sign of the skewness depends only on the polarity of the pair.
    means = [part.mean(0) for part in (*logs.values(), value["spectral_entropy"], np.abs(value["skewness"]))]
    activity, mobility = logs["activity"], logs["mobility"]
    # Extremes over the seconds show a seizure that fills only part of the window.
    extremes = [activity.max(0), activity.min(0), (activity / 2 + mobility).max(0)]
    return np.stack([*means, activity.std(0), mobility.std(0), *extremes], axis=-1)


def quiet_level(x: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The mean of each channel's quietest windows. It suits the values that a seizure lowers, such as entropy."""
    power = np.where(live, x[:, :, SUMMARY.index("activity") :: len(SUMMARY)].mean(-1), np.inf)
    count = np.maximum(np.rint(QUIET_SHARE * live.sum(0)), 1)
    weight = (power.argsort(0, kind="stable").argsort(0) < count) / count
    return np.einsum("wc,wcv->cv", weight.astype(np.float32), x)


def views(bands: Sequence[str], baselines: Sequence[str], adjacent_windows: bool) -> list[tuple[slice, slice]]:
    """For each baseline, the input's slices of absolute and of relative values. A member reads one such pair."""
    width = len(bands) * len(SUMMARY)
    relative = width * (bool(baselines) + 2 * adjacent_windows)
    return [(slice(width), slice(width + i * relative, width + (i + 1) * relative)) for i in range(len(baselines) or 1)]


def all_bands(
    bands: tuple[str, ...], baselines: Sequence[str], adjacent_windows: bool, length: int, percentile: float
) -> Inputs:
    """`length` is the number of windows that a baseline spans."""
    mobility = BAND_VALUES.index("mobility")
    levels: dict[str, Level] = {
        "percentile": partial(percentile_level, percentile=percentile),
        "quiet": quiet_level,
    }

    def adjacent(x: np.ndarray) -> list[np.ndarray]:
        """The maximum and the minimum of the two adjacent windows, so that the model is symmetric in time."""
        if not adjacent_windows:
            return []
        padded = np.concatenate([x[:1], x, x[-1:]])
        return [np.maximum(padded[:-2], padded[2:]), np.minimum(padded[:-2], padded[2:])]

    def prepare(columns: Columns, first: int) -> np.ndarray:
        x = np.concatenate([summary(columns[band]) for band in bands], axis=-1)
        # Flat signal is left out of the background: compared with it, everything else would look like a seizure.
        live = np.asarray((columns[bands[-1]][:, :, mobility :: len(BAND_VALUES)] > 0).all(-1))
        parts = [x] if baselines else [x, *adjacent(x)]
        for name in baselines:
            above = (x - background(x, live, first, length, levels[name])) * live[:, :, None]
            parts += [above, *adjacent(above)]
        return np.concatenate(parts, axis=-1)

    return Inputs("all-bands", bands, prepare, reach=length + length // ANCHORS + 2, period=anchor_step(length))
