"""Finding the time that is rhythmic throughout.

A model that compares each window with its baseline misses a seizure that fills the baseline. So it may have a member
that uses no baseline. That member is too weak to mark a window, but a high mean over minutes is reported for review.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ictal.features import Block
from ictal.intervals import Intervals
from ictal.model.detector import Detector
from ictal.scoring import Track
from ictal.scoring.tracks import groups

STEP_S = 6  # between the windows that it scores
MEAN_S, LEAST_READ_S = 120, 60
MOSTLY_MARKED = 0.5  # a seizure that is already marked is not reported again


@dataclass
class RhythmFinder:
    """Scores a recording's blocks with the member that uses no baseline, while they are read."""

    detector: Detector
    hop_s: float
    scored: list[np.ndarray] = field(default_factory=list)  # start_s, end_s and log odds

    @property
    def every(self) -> int:
        return max(round(STEP_S / self.hop_s), 1)

    def scoring(self, blocks: Iterable[Block]) -> Iterator[Block]:
        architecture = self.detector.architecture
        member, inputs = architecture.without_baseline, architecture.inputs
        for block in blocks:
            taken = block.read & ((block.first + np.arange(len(block.read))) % self.every == 0)
            if member is not None and taken.any():
                columns = {name: block.columns[name][taken] for name in inputs.columns}
                x, present = inputs.prepare(columns, 0), block.present[taken] & inputs.usable(columns)
                rows = np.arange(len(x))[:, None]
                by_estimator = [
                    estimator.scorers[member](estimator.scaler.scaled(x, present), present, rows)
                    for estimator in self.detector.estimators
                ]
                self.scored.append(np.stack([block.start_s[taken], block.end_s[taken], np.mean(by_estimator, axis=0)]))
            yield block

    def rhythmic(self, track: Track, flags: np.ndarray) -> Intervals:
        """The intervals that look more like a seizure than like background, unless `flags` cover most of one."""
        start_s, end_s, log_odds = np.concatenate([np.zeros((3, 0)), *self.scored], axis=1)
        first, stop = (np.searchsorted(start_s, start_s + side * MEAN_S / 2) for side in (-1, 1))
        sums, step_s = np.cumsum([0, *log_odds]), self.every * self.hop_s
        above = np.flatnonzero((sums[stop] > sums[first]) & ((stop - first) * step_s >= LEAST_READ_S))
        intervals = []
        for low, high in zip(*groups(above, np.diff(start_s[above]) <= LEAST_READ_S / 2), strict=True):
            inside = (track.start_s >= start_s[low]) & (track.end_s <= end_s[high])
            if end_s[high] - start_s[low] >= LEAST_READ_S - step_s and flags[inside].mean() < MOSTLY_MARKED:
                intervals.append((float(start_s[low]), float(end_s[high])))
        return tuple(intervals)
