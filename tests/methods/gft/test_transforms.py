import numpy as np
import pytest
import pywt

from ictal.config import Config
from ictal.corpus.signals.scalp import adjacency
from ictal.errors import IctalError
from ictal.features import blocks, value_names, window_times
from ictal.methods.gft.transforms import graph_basis
from tests.features.signals import Memory, configure, eeg, extract


def laplacian(joined):
    return np.diag(joined.sum(1, np.float64)) - joined


def path(nodes):
    return np.eye(nodes, k=1) + np.eye(nodes, k=-1)


def magnitudes(gft, config):
    return np.expm1(gft.astype(np.float64)) * config.features.log_floor


def test_a_segment_is_one_window_projected_on_the_paths_eigenvectors():
    x, config = eeg(1, 257 / 256), configure("transforms")
    signal = Memory(x, segment_rate=173.61)
    (block,) = blocks(signal, config)
    np.testing.assert_array_equal(block.columns["raw"], x[None, :, :256])
    expected = np.abs(x[0, :256] @ np.linalg.eigh(laplacian(path(256)))[1])
    np.testing.assert_allclose(magnitudes(block.columns["gft"][0, 0], config), expected, rtol=1e-4, atol=1e-4)
    assert (block.start_s[0], block.end_s[0]) == (0, 257 / 173.61)
    np.testing.assert_array_equal(window_times(signal.spans, config, 173.61), (block.start_s, block.end_s))
    assert {len(names) for names in value_names(config, 257).values()} == {256}


def test_the_wavelet_transform_is_db4_in_four_levels_and_keeps_the_energy():
    x = eeg(2, 2)
    actual = extract(x, configure("transforms"))["dwt"][0]
    coarse, details = x.astype(np.float64), []
    for _ in range(4):
        coarse, detail = pywt.dwt(coarse, "db4", "periodization")
        details.insert(0, detail)
    np.testing.assert_allclose(actual, np.abs(np.hstack([coarse, *details])), atol=1e-3)
    np.testing.assert_allclose((actual**2).sum(1), (x**2).sum(1), rtol=1e-4)


def test_windows_are_transformed_over_the_present_channels_and_time():
    present = ~np.isin(np.arange(18), [1, 17])
    signal, config = Memory(eeg(18, 2), present=present), configure("transforms")
    actual = extract(signal, config)["gft"][0]
    values, over_channels = np.linalg.eigh(laplacian(adjacency(signal.channels)[np.ix_(present, present)]))
    assert np.diff(values).min() > 1e-3  # so any solver gives the same magnitudes
    expected = np.abs(over_channels.T @ signal.pieces[0][present] @ np.linalg.eigh(laplacian(path(512)))[1])
    np.testing.assert_allclose(magnitudes(actual[present], config), expected, rtol=1e-4, atol=1e-3)
    assert not actual[~present].any()


@pytest.mark.parametrize(
    "joined", [adjacency(Config(channels=count).channels) for count in (18, 22, 23)] + [np.zeros((3, 3)), 1 - np.eye(6)]
)
def test_the_basis_is_the_same_whichever_eigenvectors_the_solver_gives(joined, monkeypatch):
    basis = graph_basis(joined)
    values, vectors = np.linalg.eigh(laplacian(joined))
    np.testing.assert_allclose(basis @ basis.T, np.eye(len(joined)), atol=1e-9)
    np.testing.assert_allclose(basis @ laplacian(joined) @ basis.T, np.diag(values), atol=1e-9)

    random = np.random.default_rng(0)
    for value in np.unique(values.round(6)):
        same = np.abs(values - value) < 1e-5
        vectors[:, same] = -vectors[:, same] @ np.linalg.qr(random.normal(size=(same.sum(), same.sum())))[0]
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (values, vectors))
    np.testing.assert_allclose(graph_basis(joined), basis, atol=1e-9)


def test_an_unknown_wavelet_is_named():
    with pytest.raises(IctalError, match="'db99' is not a discrete wavelet"):
        extract(eeg(1, 2), configure("transforms", {"wavelet": "db99"}))
