"""Hard negatives: the background windows of the training recordings to which a first fit gives the highest scores."""

import math
from collections.abc import Iterator

import numpy as np

from ictal.features import window_labels
from ictal.model.detector import Detector
from ictal.outputs.feature_files import read_features
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import Split
from ictal.sampling.parts import Parts
from ictal.sampling.sampling import Choice, Drawn, away_from_cuts, gather
from ictal.sampling.shards import Shard, write_shard
from ictal.scoring.szcore import AFTER_S, BEFORE_S
from ictal.storage import Store

LEAST_PATIENTS = 4  # so that not all hard negatives come from one noisy patient


def mine(cohort: Cohort, split: Split, detector: Detector, parts: Parts, count: int, file: Store) -> Shard | None:
    """Up to `count` windows of `parts`, with every stored channel. None if they have no usable background."""
    config, architecture = cohort.config, detector.architecture
    share = math.ceil(count / min(len({name for name, _ in parts}), LEAST_PATIENTS))
    candidates: dict[str, list[tuple[float, str, int]]] = {}
    for entry, track in cohort.tracks(detector, split, parts):
        total = len(entry.times(config)[0])
        windows = np.flatnonzero(split.within(parts, entry.patient, entry.recording, total))
        # Near a seizure an alarm does not count as false, and the label's boundary is uncertain.
        tolerated = [(onset - BEFORE_S, end + AFTER_S) for onset, end in entry.intervals or ()]
        usable = ~window_labels(track.start_s, track.end_s, tolerated)
        group = split.groups.get(entry.recording, np.zeros(total))
        usable &= away_from_cuts(group, split, config, architecture)[windows]
        highest = np.flatnonzero(usable)[np.argsort(-track.score[usable], kind="stable")[:share]]
        rows = [(-float(track.score[at]), entry.recording, int(windows[at])) for at in highest]
        candidates[entry.patient] = sorted([*candidates.get(entry.patient, ()), *rows])[:share]

    chosen: dict[str, list[int]] = {}
    for _, recording, window in sorted(row for rows in candidates.values() for row in rows)[:count]:
        chosen.setdefault(recording, []).append(window)

    def drawn() -> Iterator[Drawn]:
        for entry in (entry for entry in cohort.entries if entry.recording in chosen):
            windows = np.sort(chosen[entry.recording])
            unused = np.zeros(len(windows), np.int16)
            choice = Choice(entry.patient, entry.labels(config), windows, unused, unused.astype(bool))
            yield from gather(read_features(cohort.folder, entry, architecture.inputs.columns), choice, architecture)

    return write_shard(file, drawn()) if chosen else None
