"""The signal itself, its wavelet transform and its graph Fourier transform."""

import warnings
from collections.abc import Sequence

import numpy as np
import pywt
from scipy.fft import dct

from ictal.config.features import TransformFeatures
from ictal.corpus.scalp import adjacency
from ictal.errors import IctalError
from ictal.features.layout import segment_length

ROUNDING = 1e-6


def segment_columns(samples: np.ndarray, settings: TransformFeatures) -> dict[str, np.ndarray]:
    raw = samples[None, :, : segment_length(samples.shape[1])].copy()
    return {"raw": raw, "dwt": _dwt(raw, settings), "gft": _log_magnitude(path_transform(raw), settings)}


def columns(
    windows: np.ndarray, channels: Sequence[str], present: np.ndarray, settings: TransformFeatures
) -> dict[str, np.ndarray]:
    """In `gft`, the k-th channel that is present holds the k-th frequency of the channel graph."""
    raw = windows.copy()
    rows = np.flatnonzero(present)
    basis = np.zeros((len(channels), len(channels)), np.float32)
    basis[np.ix_(rows, rows)] = graph_basis(adjacency(channels)[np.ix_(rows, rows)])
    gft = _log_magnitude(path_transform(basis @ raw), settings)
    return {"raw": raw, "dwt": _dwt(raw, settings), "gft": gft}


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


def _log_magnitude(coefficients: np.ndarray, settings: TransformFeatures) -> np.ndarray:
    return np.log1p(np.abs(coefficients) / settings.log_floor)


def _dwt(raw: np.ndarray, settings: TransformFeatures) -> np.ndarray:
    if settings.wavelet not in pywt.wavelist(kind="discrete"):
        raise IctalError(f"features.wavelet: {settings.wavelet!r} is not a discrete wavelet such as db4, sym5 or haar")
    with warnings.catch_warnings():
        # A periodised transform stays exact when its filters are longer than a level.
        warnings.filterwarnings("ignore", "Level value")
        levels = pywt.wavedec(raw, settings.wavelet, "periodization", settings.levels)
    return np.abs(np.concatenate(levels, axis=-1))
