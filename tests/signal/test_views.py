"""The fixed transforms in front of the U-Nets."""

import numpy as np
import pytest
import torch
from scipy import signal

from ictal.methods.unet import views


def tone(hz, seconds, rate, amplitude=30):
    return torch.tensor(amplitude * np.sin(2 * np.pi * hz * np.arange(seconds * rate) / rate + 1), dtype=torch.float32)


@pytest.mark.parametrize("rate", [64, 256])
def test_the_bands_are_those_of_scipy_s_spectrogram(rate):
    x = 30 * np.random.default_rng(0).standard_normal(8 * rate).astype(np.float32)
    padded = np.pad(x, 3 * rate // 8)
    _, _, power = signal.spectrogram(padded, rate, "hann", rate, 3 * rate // 4, detrend=False, scaling="spectrum")
    bands = 2 * np.add.reduceat(power, views.EDGES_HZ)[:-1]
    ours = views.spectrum(torch.from_numpy(x)[None], rate)[0]
    np.testing.assert_allclose(ours, np.log(bands + views.LEAST_POWER), atol=1e-3)


def test_change_is_the_rise_over_nearby_signal_and_a_gap_is_no_baseline():
    x = tone(7, 100, 64)
    x[40 * 64 : 50 * 64] *= 5
    x[55 * 64 : 65 * 64] = 0
    rise = views.change(x[None], 64)[0, views.BANDS + views.EDGES_HZ.index(6)]
    assert rise[[30 * 4, 45 * 4, 80 * 4]].tolist() == pytest.approx([0, np.log(25), 0], abs=0.05)
    assert not views.change(torch.zeros(1, 640), 64)[0, views.BANDS :].any()


@pytest.mark.parametrize("rate", [32, 64, 256])
def test_a_tone_s_autocorrelation_is_a_cosine_whatever_its_amplitude(rate):
    quiet, loud = (views.rhythm(tone(4, 10, rate, amplitude)[None], rate)[0, :, 10] for amplitude in (20, 200))
    lags = views.RHYTHM_RATE
    np.testing.assert_allclose(quiet[:20], np.cos(2 * np.pi * 4 * np.arange(1, 21) / lags), atol=0.08)
    np.testing.assert_allclose(quiet[:lags], loud[:lags], atol=1e-3)
    assert float(loud[lags] - quiet[lags]) == pytest.approx(np.log(100), abs=1e-2)
