import numpy as np
import pytest
from scipy import signal

from ictal.config.settings import BANDS
from ictal.reporting.traces import band_passed, power_db

SAMPLES = np.random.default_rng(0).normal(0, 30, (3, 256 * 60))


@pytest.mark.parametrize("limits", BANDS.values())
def test_the_traces_are_filtered_as_the_features_are(limits):
    expected = signal.sosfiltfilt(signal.butter(4, limits, "band", fs=256, output="sos"), SAMPLES)
    inner = slice(256 * 10, -256 * 10)
    assert np.abs(band_passed(SAMPLES, limits) - expected)[:, inner].max() < 0.01


def test_the_spectrogram_matches_scipy_with_a_column_for_each_quarter_second():
    power = power_db(SAMPLES)
    assert power.shape == (41, 240)
    *_, expected = signal.spectrogram(SAMPLES[:, 32:], 256, "hann", 256, 192)
    assert power[1:, 2:-2] == pytest.approx(10 * np.log10(expected.mean(axis=0))[1:41], abs=1e-3)
