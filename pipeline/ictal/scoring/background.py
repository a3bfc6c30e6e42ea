"""How much of the scored time is far enough from every seizure for an alarm there to count as false."""

from collections.abc import Iterable

import numpy as np

from ictal.scoring.szcore import AFTER_S, BEFORE_S, MERGE_S
from ictal.scoring.tracks import Track


def clear_background_s(tracks: Iterable[Track]) -> tuple[float, float]:
    """The scored time in which any alarm would count as false, and all the scored time, of the labelled tracks."""
    clear_s = total_s = 0.0
    for track in tracks:
        if track.seizures is None:
            continue
        clear = np.ones(len(track.start_s), bool)
        for onset, end in track.seizures:
            clear &= (track.end_s <= onset - BEFORE_S - MERGE_S) | (track.start_s >= end + AFTER_S + MERGE_S)
        clear_s += float(track.added_s[clear].sum())
        total_s += float(track.added_s.sum())
    return clear_s, total_s


def is_enough(clear_s: float, total_s: float) -> bool:
    return clear_s >= max(120, total_s / 10)


def enough_background(tracks: Iterable[Track]) -> bool:
    """Whether a tenth of the windows, and two minutes, are too far from a seizure to be merged into its detection."""
    return is_enough(*clear_background_s(tracks))
