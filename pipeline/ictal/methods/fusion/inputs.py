"""The inputs of `fusion`: a summary of each band of a window, and its difference from the recording's background."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ictal.features.bands import BAND_VALUES
from ictal.features.extractor import Columns
from ictal.methods.common.baseline import ANCHORS, Level, anchor_step, background, percentile_level
from ictal.methods.fusion.values import SUMMARY
from ictal.model.method import Inputs

QUIET_SHARE = 0.3


def summary(band: np.ndarray) -> np.ndarray:
    """(windows, channels, seconds x 11) to (windows, channels, SUMMARY)."""
    from ictal.methods.fusion.kernel import summarise

    rows = np.ascontiguousarray(band, np.float32).reshape(-1, band.shape[2])
    return np.asarray(summarise(rows)).reshape(*band.shape[:2], len(SUMMARY))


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

    def prepare(columns: Columns, first: int, windows: np.ndarray | None = None) -> np.ndarray:
        x = np.concatenate([summary(columns[band]) for band in bands], axis=-1)
        # Flat signal is left out of the background: compared with it, everything else would look like a seizure.
        live = np.asarray((columns[bands[-1]][:, :, mobility :: len(BAND_VALUES)] > 0).all(-1))
        windows = np.arange(len(x)) if windows is None else windows
        around = [windows, np.maximum(windows - 1, 0), np.minimum(windows + 1, len(x) - 1)]
        used, places = np.unique(around if adjacent_windows else around[:1], return_inverse=True)
        own, *beside = places.reshape(-1, len(windows))

        def adjacent(values: np.ndarray) -> list[np.ndarray]:
            """The maximum and the minimum of the two adjacent windows, so that the model is symmetric in time."""
            both = [values[side] for side in beside]
            return [np.maximum(*both), np.minimum(*both)] if both else []

        near = x[used]
        parts = [near[own]] if baselines else [near[own], *adjacent(near)]
        for name in baselines:
            above = (near - background(x, live, first, length, levels[name], used)) * live[used, :, None]
            parts += [above[own], *adjacent(above)]
        return np.concatenate(parts, axis=-1)

    reach = length + length // ANCHORS + 2
    return Inputs("all-bands", bands, prepare, reach, period=anchor_step(length), prepare_some=prepare)
