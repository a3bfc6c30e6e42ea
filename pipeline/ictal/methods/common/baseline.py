"""A running estimate of a recording's background level."""

from collections.abc import Callable

import numpy as np

ANCHORS = 8  # the level is computed this many times per baseline length, and interpolated in between

Level = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (windows, channels, values) and `live` to (channels, values)


def percentile_level(x: np.ndarray, live: np.ndarray, percentile: float) -> np.ndarray:
    """The given percentile of each value, over the `live` windows."""
    usable = live.sum(0)
    rank = np.rint(np.maximum(usable - 1, 0) * percentile / 100).astype(int)
    ranked = x.transpose(1, 2, 0).copy()
    ranked.transpose(2, 0, 1)[~live] = np.inf
    if (rank == rank.max())[usable > 0].all():
        ranked.partition(rank.max())
    else:  # NumPy's partition is fast only for one rank
        ranked.sort()
    return np.where(usable[:, None] > 0, ranked[np.arange(len(rank)), :, rank], 0)


def anchor_step(length: int) -> int:
    """The windows between two at which the level is computed."""
    return max(length // ANCHORS, 1)


def background(
    x: np.ndarray, live: np.ndarray, first: int, length: int, level: Level, windows: np.ndarray | None = None
) -> np.ndarray:
    """A running `level` over `length` windows, at `windows` or at all.

    Near an end, the range is shifted inwards and keeps its length.
    """
    count, step = len(x), anchor_step(length)
    anchors = np.arange(-(first % step), count + step, step)  # fixed in the recording, however it is cut into blocks
    starts = np.clip(anchors - length // 2, 0, max(count - length, 0))
    levels = {start: level(x[start : start + length], live[start : start + length]) for start in np.unique(starts)}
    at_anchor = np.stack([levels[start] for start in starts])
    before, past = np.divmod((np.arange(count) if windows is None else windows) - anchors[0], step)
    return at_anchor[before] + np.diff(at_anchor, axis=0)[before] * (past / step).astype(np.float32)[:, None, None]
