from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import resample_poly

from ictal.corpus.signals import decode
from ictal.errors import BadRecording
from tests.corpus.files import ELECTRODES, PAIRS, opened, patch, wave, waves, whole, write

INNER = slice(40, -40)  # samples whose filter lies wholly inside the recording


@pytest.mark.parametrize(("rate", "record_s"), [(200, 1), (250, 0.1), (500, 10), (512, 1), (1000, 0.1), (128, 1)])
def test_any_rate_gives_the_same_signal(tmp_path, rate, record_s):
    signal = opened(write(tmp_path / "a.edf", PAIRS, waves(rate=rate), record_s=record_s))
    assert (signal.rate, signal.duration_s) == (256, 10)
    np.testing.assert_allclose(whole(signal)[:, INNER], np.array(waves())[:, INNER], atol=0.03)


@pytest.fixture
def mixed(tmp_path):
    rates = [(256, 200, 500, 512)[index % 4] for index in range(len(ELECTRODES))]
    signals = [waves([name], rate=rate)[0] for name, rate in zip(ELECTRODES, rates, strict=True)]
    return opened(write(tmp_path / "a.edf", ELECTRODES, signals))


def test_rates_may_differ_even_within_a_pair(mixed):
    np.testing.assert_allclose(whole(mixed)[:, INNER], np.array(waves())[:, INNER], atol=0.03)


def test_ranges_and_pieces_leave_no_seam(mixed, monkeypatch):
    expected = whole(mixed)
    parts = [mixed.read(0, *edges) for edges in pairwise([0, 1, 63, 64, 64, 777, 2559, 2560])]
    np.testing.assert_array_equal(np.hstack(parts), expected)
    monkeypatch.setattr(decode, "LOCAL_BYTES", 1)
    np.testing.assert_array_equal(whole(mixed), expected)
    with pytest.raises(ValueError, match="outside"):
        mixed.read(0, 0, 2561)


def test_an_odd_rate_does_not_drift_in_an_hour(tmp_path):
    path = write(tmp_path / "a.edf", ["FP1-F7"], [wave("FP1-F7", np.arange(720_000) * 0.999987 / 200)], seconds=3600)
    signal = opened(patch(path, record_s="0.999987"), ["FP1-F7"])
    end = signal.spans[0].samples - 40
    assert signal.spans[0].samples == int(3600 * 0.999987 * 256)
    np.testing.assert_allclose(
        signal.read(0, end - 500, end)[0], wave("FP1-F7", np.arange(end - 500, end) / 256), atol=0.02
    )


def test_noise_matches_scipy_and_nothing_aliases(tmp_path):
    noise = np.random.default_rng(0).normal(0, 30, 5000)
    signal = opened(
        write(tmp_path / "a.bdf", PAIRS[:2], [noise, 100 * np.sin(np.arange(5000) * 2 * np.pi * 220 / 500)]), PAIRS[:2]
    )
    cutoff = np.sinc(np.arange(-2000, 2001) / 125) * np.kaiser(4001, 8)
    expected = resample_poly(noise, 64, 125, window=cutoff / cutoff.sum())
    np.testing.assert_allclose(whole(signal)[0, INNER], expected[INNER], atol=0.01)
    assert np.abs(whole(signal)[1, INNER]).max() < 0.02


@pytest.mark.parametrize("rate", [200, 500])
def test_a_flat_signal_stays_flat_to_its_very_ends(tmp_path, rate):
    values = whole(opened(write(tmp_path / "a.edf", PAIRS[:1], [np.full(10 * rate, 173.3)]), PAIRS[:1]))
    assert np.unique(values) == pytest.approx([173.3], abs=0.01)


def test_a_band_above_half_the_rate_is_refused(tmp_path):
    path = write(tmp_path / "a.edf", ("FP1-F7", "SPO2"), [np.zeros(1000), np.zeros(10)])
    assert opened(path, ["FP1-F7"], highest_hz=50).duration_s == 10
    with pytest.raises(BadRecording, match="nothing above 50 Hz"):
        opened(path, ["FP1-F7"], highest_hz=70)
