"""Computing the features of each window of a signal. Numba and SciPy are imported only when `blocks` runs."""

from ictal.features.extraction import Block, blocks
from ictal.features.extractor import highest_hz, value_names
from ictal.features.windows import window_labels, window_times

__all__ = ["Block", "blocks", "highest_hz", "value_names", "window_labels", "window_times"]
