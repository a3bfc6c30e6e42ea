"""A log scale for amplitudes, which differ by orders of magnitude between patients."""

from collections.abc import Mapping, Sequence

import numpy as np

from ictal.features.extractor import Names
from ictal.model.method import Inputs


def compressed(values: np.ndarray, names: Sequence[str], knees: Mapping[str, float]) -> np.ndarray:
    """asinh(value / knee) where the name starts with a key of `knees`: a logarithm that allows zero and a sign."""
    knee = np.array([next((k for key, k in knees.items() if name.startswith(key)), 0) for name in names], np.float32)
    return np.where(knee > 0, np.arcsinh(values / np.where(knee > 0, knee, 1)), values)


def compressed_column(column: str, names: Names, knees: Mapping[str, float]) -> Inputs:
    key = f"{column}-log" if knees else column
    return Inputs(key, (column,), lambda columns, first: compressed(columns[column], names[column], knees))
