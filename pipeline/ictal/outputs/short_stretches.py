"""Good signal between two unread stretches may hold no whole window. It has no score, so it is not read either."""

import numpy as np

from ictal.config import Config
from ictal.corpus.signals.faults import ALL, LEAST_GAP_S, TOO_SHORT, Fault
from ictal.outputs.catalog import Entry


def with_short_stretches(entry: Entry, config: Config) -> Entry:
    """The entry with each such stretch as a fault. Its windows stay the same."""
    if not entry.unread:
        return entry
    start_s, end_s = np.array([0, *np.ravel(entry.unread), entry.duration_s]).reshape(-1, 2).T
    middle_s = np.mean(entry.times(config), axis=0)
    short = (middle_s.searchsorted(start_s) == middle_s.searchsorted(end_s)) & (end_s - start_s >= LEAST_GAP_S)
    stretches = zip(start_s[short].tolist(), end_s[short].tolist(), strict=True)
    return entry.with_faults(Fault(ALL, *stretch, TOO_SHORT) for stretch in stretches)
