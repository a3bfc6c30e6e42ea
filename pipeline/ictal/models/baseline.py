"""All bands of a window in a few numbers, beside how far they stand from the recording's own background."""

import numpy as np

from ictal.config import Config
from ictal.config.models import AllBands
from ictal.features.layout import BAND_VALUES
from ictal.models.design import Columns, Inputs

# Floors under the logarithms: about the smallest value that real signal gives.
_LOGGED = {"activity": 1e-2, "max_amplitude": 1e-1, "mobility": 1e-3, "complexity": 1e-1, "kurtosis": 1e-1}
SUMMARY = (
    *(*_LOGGED, "spectral_entropy", "skewness"),
    *("activity_spread", "mobility_spread", "activity_max", "activity_min", "slope_max"),
)
ANCHORS = 16  # the background is worked out this many times within its own length, and interpolated between


def summary(band: np.ndarray) -> np.ndarray:
    """(windows, channels, seconds x 11) to (windows, channels, SUMMARY)."""
    seconds = np.ascontiguousarray(band.reshape(*band.shape[:2], -1, len(BAND_VALUES)).transpose(3, 2, 0, 1))
    value = dict(zip(BAND_VALUES, seconds, strict=True))
    logs = {name: np.log(value[name] + np.float32(floor)) for name, floor in _LOGGED.items()}
    # The sign of the skew depends on how a pair is wired, not on the brain.
    means = [part.mean(0) for part in (*logs.values(), value["spectral_entropy"], np.abs(value["skewness"]))]
    activity, mobility = logs["activity"], logs["mobility"]
    # Extremes over the seconds show a seizure that fills only part of the window.
    extremes = [activity.max(0), activity.min(0), (activity / 2 + mobility).max(0)]
    return np.stack([*means, activity.std(0), mobility.std(0), *extremes], axis=-1)


def background(x: np.ndarray, live: np.ndarray, first: int, length: int, percentile: float) -> np.ndarray:
    """A running low percentile over `length` windows, of the `live` ones only. Near an end, the stretch slides in."""
    count, step = len(x), max(length // ANCHORS, 1)
    anchors = np.arange(-(first % step), count + step, step)  # fixed in the recording, however it is cut into blocks
    starts = np.clip(anchors - length // 2, 0, max(count - length, 0))
    ranked = np.ascontiguousarray(np.where(live[:, :, None], x, np.inf).transpose(1, 2, 0))
    levels = {}
    for start in np.unique(starts):
        usable = live[start : start + length].sum(0)
        rank = np.rint(np.maximum(usable - 1, 0) * percentile / 100).astype(int)
        level = np.sort(ranked[:, :, start : start + length])[np.arange(len(rank)), :, rank]
        levels[start] = np.where(usable[:, None] > 0, level, 0)
    at_anchor = np.stack([levels[start] for start in starts])
    before, past = np.divmod(np.arange(count) - anchors[0], step)
    share = (past / step).astype(np.float32)[:, None, None]
    return at_anchor[before] * (1 - share) + at_anchor[before + 1] * share


def all_bands(config: Config) -> Inputs:
    settings = config.model
    assert isinstance(settings, AllBands)
    length = round((settings.baseline_s or 0) / config.features.hop_s)
    mobility = BAND_VALUES.index("mobility")

    def prepare(columns: Columns, first: int) -> np.ndarray:
        parts = [np.concatenate([summary(columns[band]) for band in config.bands], axis=-1)]
        if length:
            # A dropped signal is no background: against it, everything else would look like a seizure.
            live = np.asarray((columns[config.bands[-1]][:, :, mobility :: len(BAND_VALUES)] > 0).all(-1))
            level = background(parts[0], live, first, length, settings.baseline_percentile)
            parts.append((parts[0] - level) * live[:, :, None])
        if settings.adjacent_windows:
            # The greater and the lesser, not the earlier and the later: the model cannot tell time's direction.
            padded = np.concatenate([parts[-1][:1], parts[-1], parts[-1][-1:]])
            parts += [np.maximum(padded[:-2], padded[2:]), np.minimum(padded[:-2], padded[2:])]
        return np.concatenate(parts, axis=-1)

    return Inputs("all-bands", config.bands, prepare, reach=length + length // ANCHORS + 2)
