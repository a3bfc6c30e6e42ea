import numpy as np
import pytest

from ictal.config import RATE
from ictal.features import blocks, extraction
from ictal.methods.pyramid_gcn import welch
from tests.features import reference
from tests.features.signals import Memory, configure, eeg, extract


def copies(x, seizures=((9, 17),), features=None, **signal):
    computed = blocks(Memory(x, seizures=seizures, **signal), configure("welch", features))
    return np.concatenate([block.perturbed["welch"] for block in computed])


@pytest.mark.parametrize("features", [{}, {"window_s": 1}, {"window_s": 2.75390625, "step_s": 1}])
def test_agrees_with_scipy(features):
    x, config = eeg(5, 30.4), configure("welch", features)
    x[1] += 30_000
    x[2] = 12.5
    windows = reference.cut(x, round(config.features.window_s * RATE), round(config.features.hop_s * RATE))
    expected = reference.welch(windows, config.band_limits.values())
    np.testing.assert_allclose(extract(x, config)["welch"], expected, rtol=1e-3, atol=1e-4)


def test_copies_without_perturbation_are_the_ictal_windows():
    x = eeg(3, 40)
    computed = copies(x, features={"noise": 0, "gain": 0, "shift_s": 0})
    np.testing.assert_array_equal(computed, np.stack([extract(x, configure("welch"))["welch"][2:5]] * 2, 1))


def test_a_copy_uses_no_sample_outside_its_window():
    x, other = eeg(3, 40), eeg(3, 40, seed=1)
    other[:, 12 * RATE : 16 * RATE] = x[:, 12 * RATE : 16 * RATE]
    ours, theirs = copies(x), copies(other)
    np.testing.assert_array_equal(ours[1], theirs[1])
    assert (ours[0] != theirs[0]).all()


def test_copies_are_seeded_by_recording_and_time_alone(monkeypatch):
    x = np.tile(eeg(3, 4), 10)
    computed = copies(x)
    assert (computed[0] != computed[1]).all() and (computed[:, 0] != computed[:, 1]).all()
    assert (computed != copies(x, name="p1/b.edf")).all()
    monkeypatch.setattr(extraction, "BLOCK_S", 12)
    np.testing.assert_array_equal(computed, copies(x, seizures=[(0, 17)])[2:])


def test_each_perturbation_has_the_size_that_is_set():
    def perturb(window, **sizes):
        return welch.copies(window, np.random.default_rng(0), 16, **{"noise": 0, "gain": 0, "shift_s": 0} | sizes)

    ramp = np.arange(1, 1025, dtype=np.float32)[None]
    assert (perturb(ramp, noise=0.1) - ramp).std() == pytest.approx(0.1 * ramp.std(), rel=0.05)
    assert 0.1 < np.abs(perturb(ramp, gain=0.2) / ramp - 1).max() <= 0.2
    assert 64 < np.abs(perturb(ramp, shift_s=0.5) - ramp).max() <= 128
    assert perturb(ramp, shift_s=60).shape == (16, 1, 1024)


def test_copies_come_only_when_asked_for():
    x = eeg(3, 20)
    assert copies(x, seizures=None).shape == (0, 2, 3, 15)
    assert not copies(x, present=[1, 0, 1])[:, :, 1].any()
    signal = Memory(x, seizures=[(0, 9)])
    assert next(blocks(signal, configure("welch"), perturb=False)).perturbed == {}
    assert next(blocks(signal, configure("welch", {"perturbed_copies": 0}))).perturbed == {}
