import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PyEMD import EMD

from ictal.config import RATE
from ictal.methods.emd_pcs.sifting import decompose
from tests.features.signals import configure, eeg, extract

TIME = np.arange(10 * RATE, dtype=np.float32) / RATE
INSIDE = slice(RATE, -RATE)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.tuples(st.integers(-4, 4), st.sampled_from([1, 1, 2, 5, 60])), min_size=1, max_size=40))
def test_modes_and_residue_add_up_to_any_signal(steps):
    x = np.repeat(*zip(*steps, strict=True)).astype(np.float32)
    parts = decompose(x, 6, 10)
    assert np.isfinite(parts).all()
    np.testing.assert_allclose(parts.sum(0), x, atol=1e-6)


def test_two_tones_come_apart():
    fast, slow = 10 * np.sin(2 * np.pi * 21 * TIME), 30 * np.sin(2 * np.pi * 3 * TIME)
    parts = decompose(fast + slow, 6, 10)
    for mode, tone in zip(parts[:2], (fast, slow), strict=True):
        assert np.abs(mode - tone)[INSIDE].max() < 0.05 * tone.max()


@pytest.mark.parametrize("step", [None, 4], ids=["smooth", "with plateaus"])
def test_the_modes_are_pyemds(step):
    for x in eeg(4, 10):
        x = x if step is None else np.round(x / step) * step
        theirs = EMD(FIXE=10).emd(x.astype(np.float64), max_imf=6)[:6]
        for ours, expected in zip(decompose(x, 6, 10)[:6], theirs, strict=True):
            assert np.corrcoef(ours[INSIDE], expected[INSIDE])[0, 1] > 0.95


@pytest.mark.parametrize("x", [0 * TIME, 0 * TIME + 7, TIME**2, -np.floor(TIME), (TIME - 4) ** 2])
def test_a_flat_window_or_a_trend_has_no_modes(x):
    np.testing.assert_array_equal(decompose(x, 6, 10)[-1], x)
    assert not extract(x[None], configure("emd"))["emd"].any()


def test_the_features_follow_their_definitions():
    x = eeg(2, 14)
    modes = decompose(x[1, 3 * RATE : 13 * RATE], 6, 10)[:6]
    slope = np.diff(modes)
    a, b = slope[:, :-1], slope[:, 1:]
    area = 6 * np.pi * np.sqrt((a * a).mean(1) * (b * b).mean(1) - (a * b).mean(1) ** 2)
    expected = np.stack([modes.var(1), np.abs(slope).mean(1), area], 1).ravel()
    assert expected.all()
    np.testing.assert_allclose(extract(x, configure("emd"))["emd"][1, 1], expected, rtol=1e-5)
