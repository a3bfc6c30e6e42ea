import lzma

import numpy as np
import pytest
from scipy import signal

from ictal.config import RATE
from ictal.config.settings import BANDS
from ictal.features import butterworth, extraction, filters
from tests.corpus.files import DATA, needs_data, opened, whole
from tests.features import reference
from tests.features.signals import Memory, configure, eeg, extract


def assert_agrees(x, config):
    actual = extract(x, config)
    for band, limits in config.band_limits.items():
        expected = reference.bands(x, limits, int(config.features.window_s), int(config.features.hop_s))
        assert actual[band].shape == expected.shape
        assert reference.band_errors(actual[band], expected).max() < 1e-3, band
    return actual


@pytest.mark.parametrize("limits", [*BANDS.values(), (0.1, 0.5), (18, 20), (0.1, 127.9), (60, 100)])
def test_the_filter_is_scipys(limits):
    gain, sections = butterworth.design(limits)
    ours = np.array([[1, 0, -1, 1, a1, a2] for a1, a2 in sections])
    theirs = signal.butter(4, limits, "band", fs=RATE, output="sos")
    hz = np.linspace(0.01, 127.99, 4000)
    response = gain * signal.freqz_sos(ours, hz, fs=RATE)[1]
    np.testing.assert_allclose(response, signal.freqz_sos(theirs, hz, fs=RATE)[1], atol=1e-8)


@pytest.mark.parametrize(("channels", "seconds"), [(1, 6), (5, 61.3), (23, 13)])
def test_agrees_with_scipy_to_the_ends_of_a_file(channels, seconds):
    assert_agrees(eeg(channels, seconds), configure("bands"))


def test_agrees_with_other_bands_and_overlapping_windows():
    assert_agrees(eeg(3, 50), configure("bands", {"window_s": 8, "step_s": 3}, bands=["0.1-1", "18-20", "30-127"]))


@needs_data
def test_agrees_on_real_eeg(tmp_path):
    path = tmp_path / "chb01_x1.edf"
    path.write_bytes(lzma.decompress((DATA / "chbmit-excerpt/chb01/chb01_x1.edf.xz").read_bytes()))
    assert_agrees(whole(opened(path))[::3].copy(), configure("bands"))


def test_offsets_drift_spikes_and_extreme_scales_do_no_harm():
    x = eeg(5, 60)
    x[0] += 100_000
    x[1] += np.linspace(-20_000, 20_000, x.shape[1], dtype=np.float32)
    x[2, 5000] = 300_000
    x[3] *= 0.01
    x[4] *= 10_000
    assert_agrees(x, configure("bands"))


def test_no_seam_shows_between_hours_even_where_quiet_follows_loud():
    x = eeg(1, 3700) + 500
    x[:, 3540 * RATE : 3575 * RATE] *= 1000
    x[:, 3625 * RATE :] *= 1000
    assert_agrees(x, configure("bands", bands=["delta", "broadband"]))


def test_the_margin_is_what_hides_a_seam(monkeypatch):
    monkeypatch.setattr(extraction, "BLOCK_S", 30)
    x, config = eeg(2, 120), configure("bands", bands=["delta"])
    assert_agrees(x, config)
    monkeypatch.setattr(butterworth, "SETTLED", 0.1)
    assert reference.band_errors(extract(x, config)["delta"], reference.bands(x, BANDS["delta"])).max() > 1e-3


def test_flat_seconds_have_no_ratios():
    x = eeg(4, 120)
    x[0] = 0
    x[1] = -3276.7
    x[2, 12 * RATE : 108 * RATE] = 812.5
    x[3] *= 1e-8
    for values in assert_agrees(x, configure("bands")).values():
        seconds = values.swapaxes(0, 1).reshape(4, 120, 11)
        ratios = seconds[..., reference.RATIOS]
        assert not seconds[:2].any()
        assert not ratios[2, 12:108].any()
        assert ratios[2, :12].all() and ratios[2, 108:].all()
        assert not ratios[3].any()


def test_a_tone_has_its_textbook_values():
    x = 50 * np.sin(2 * np.pi * 10 * np.arange(30 * RATE) / RATE, dtype=np.float32)[None]
    second = extract(x, configure("bands", bands=["alpha"]))["alpha"][2, 0, :11]
    mobility = 2 * np.sin(np.pi * 10 / RATE)
    expected = [0, 1250, mobility, 1, 1.5, 0, 50 / np.sqrt(2), 50, 1250, 0, 0]
    np.testing.assert_allclose(second, expected, rtol=0.01, atol=0.01)


def test_a_channel_does_not_depend_on_the_others():
    x, config = eeg(7, 12), configure("bands")
    together, alone = extract(Memory(x), config), extract(x[5:6], config)
    for band in config.bands:
        np.testing.assert_array_equal(together[band][:, 5:6], alone[band])


@pytest.mark.parametrize("level", [0, 37.5])
def test_a_filter_that_rings_down_stays_clear_of_slow_numbers(level):
    samples = np.full((1, 600 * RATE), level, np.float32)
    samples[:, : 10 * RATE] = np.random.default_rng(0).normal(0, 40, 10 * RATE)
    [(*_, state)] = filters.filtered_forward(samples, [(0.5, 4), (8, 13), (30, 70)])
    assert np.abs(state).min() > np.finfo(np.float64).smallest_normal
