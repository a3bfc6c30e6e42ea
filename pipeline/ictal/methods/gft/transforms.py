"""The signal itself, its wavelet transform and its graph Fourier transform."""

import warnings
from collections.abc import Sequence

import numpy as np
import pywt
from scipy.fft import dct

from ictal.corpus.signals.scalp import adjacency
from ictal.errors import IctalError

ROUNDING = 1e-6


def across_channels(raw: np.ndarray, channels: Sequence[str], present: np.ndarray) -> np.ndarray:
    """The k-th channel that is present holds the k-th frequency of the channel graph."""
    rows = np.flatnonzero(present)
    basis = np.zeros((len(channels), len(channels)), np.float32)
    basis[np.ix_(rows, rows)] = graph_basis(adjacency(channels)[np.ix_(rows, rows)])
    return basis @ raw


def path_transform(signal: np.ndarray) -> np.ndarray:
    """The Laplacian of the path over the samples has the DCT-II basis for eigenvectors."""
    return dct(signal, norm="ortho")


def graph_basis(joined: np.ndarray) -> np.ndarray:
    """The Laplacian's eigenvectors as rows, by rising eigenvalue.

    LAPACK may give any basis of a repeated eigenvalue's space, with any signs. The projection on that space is unique,
    so the basis is rebuilt from it: the nodes' projections, made orthonormal in node order.
    """
    values, vectors = np.linalg.eigh(np.diag(joined.sum(1, np.float64)) - joined)
    basis = []
    for space in np.split(vectors, np.flatnonzero(np.diff(values) > ROUNDING) + 1, axis=1):
        projection = space @ space.T
        for node in range(len(joined)):
            if projection[node, node] > ROUNDING:
                basis.append(projection[node] / np.sqrt(projection[node, node]))
                projection = projection - np.outer(basis[-1], basis[-1])
    return np.array(basis).reshape(joined.shape)


def dwt(raw: np.ndarray, wavelet: str, levels: int) -> np.ndarray:
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise IctalError(f"features.wavelet: {wavelet!r} is not a discrete wavelet such as db4, sym5 or haar")
    with warnings.catch_warnings():
        # A periodised transform stays exact when its filters are longer than a level.
        warnings.filterwarnings("ignore", "Level value")
        parts = pywt.wavedec(raw, wavelet, "periodization", levels)
    return np.abs(np.concatenate(parts, axis=-1))
