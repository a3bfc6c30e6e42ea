"""Vectorised Manhattan distances in float32, which are the main cost of a nearest-neighbour model on long windows."""

import numpy as np
from numba import njit


@njit(fastmath={"reassoc", "nsz"}, nogil=True)
def distances(x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(rows of x, rows of known). It reads `known` once for every eight rows of `x`, which stay in cache."""
    result = np.empty((len(x), len(known)), np.float32)
    for first in range(0, len(x), 8):
        for j in range(len(known)):
            for i in range(first, min(first + 8, len(x))):
                total = np.float32(0)
                for k in range(x.shape[1]):
                    total += abs(x[i, k] - known[j, k])
                result[i, j] = total
    return result
