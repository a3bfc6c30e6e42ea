"""Handling masked channels, missing samples and unscored time in plots of the signal."""

from collections.abc import Iterable

import numpy as np

from ictal.corpus import Signal
from ictal.corpus.signals.faults import Fault
from ictal.scoring.tracks import SLACK_S


def channel_faults(signal: Signal, faults: Iterable[Fault], start_s: float, end_s: float) -> dict[str, list[Fault]]:
    """For each channel that is masked between two times, the faults of the channel and of its electrodes."""
    if signal.wiring is None:
        return {}
    near, masked = [fault for fault in faults if fault.start_s < end_s and fault.end_s > start_s], {}
    for channel, feeds in zip(signal.channels, signal.wiring.feeds, strict=True):
        names = {channel, *(name for name, used in zip(signal.wiring.names, feeds, strict=True) if used)}
        if masking := [fault for fault in near if fault.electrode in names]:
            masked[channel] = masking
    return masked


def bridged(samples: np.ndarray) -> np.ndarray:
    """Interpolate linearly over NaN and infinite samples, which a filter would spread over their whole row."""
    finite = np.isfinite(samples)
    if finite.all():
        return samples
    whole, at = np.zeros_like(samples), np.arange(samples.shape[1])
    for row in np.flatnonzero(finite.any(axis=1)):
        whole[row] = np.interp(at, at[finite[row]], samples[row, finite[row]])
    return whole


def broken_at_gaps(start_s: np.ndarray, end_s: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times and scores of a line through the windows' middles. At a gap it runs to both edges, with NaN between."""
    after = np.flatnonzero(start_s[1:] > end_s[:-1] + SLACK_S) + 1
    left_s, right_s, at = end_s[after - 1], start_s[after], np.repeat(after, 3)
    times = np.column_stack([left_s, (left_s + right_s) / 2, right_s]).ravel()
    scores = np.column_stack([score[after - 1], np.full(len(after), np.nan), score[after]]).ravel()
    return np.insert((start_s + end_s) / 2, at, times), np.insert(score.astype(float), at, scores)
