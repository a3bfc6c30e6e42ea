import numpy as np
import pytest

from ictal.config import RATE
from ictal.errors import IctalError
from ictal.features import extraction, value_names
from tests.features import reference
from tests.features.signals import Memory, configure, eeg, extract


@pytest.mark.parametrize(
    "features", [{}, {"window_s": 2.50390625, "step_s": 0.75, "lags": [1, 255]}], ids=["preset", "odd length"]
)
def test_agrees_with_scipy_across_seams(features, monkeypatch):
    monkeypatch.setattr(extraction, "BLOCK_S", 20)
    x, config = eeg(5, 61.3), configure("sequence", features)
    x[1] += 30_000
    length, hop = round(config.features.window_s * RATE), round(config.features.hop_s * RATE)
    actual = extract(x, config)
    for band, limits in config.band_limits.items():
        expected = reference.sequence(x, limits, config.features.lags, length, hop)
        typical = np.abs(expected).mean((0, 1))
        np.testing.assert_allclose(actual[band] / typical, expected / typical, rtol=1e-4, atol=1e-4)
    pearson = [np.corrcoef(window) for window in reference.cut(x, length, hop)]
    np.testing.assert_allclose(actual["correlation"], pearson, atol=1e-5)


def test_a_tones_power_is_under_its_name():
    config = configure("sequence")
    x = 10 * np.sin(2 * np.pi * 18 * np.arange(20 * RATE) / RATE, dtype=np.float32)[None]
    values = dict(zip(value_names(config)["13-24"], extract(x, config)["13-24"][20, 0], strict=True))
    assert values["power_18"] == pytest.approx(50, rel=0.01)
    assert values["power_17"] < 1e-3
    assert values["autocorrelation_2"] == pytest.approx(np.cos(2 * np.pi * 18 * 2 / RATE), abs=0.01)


def test_flat_and_absent_channels_correlate_with_nothing():
    x = eeg(5, 10)
    x[1], x[2] = -3 * x[0], 417.3
    x[4, 4 * RATE : 5 * RATE] = 20
    actual = extract(Memory(x, present=[1, 1, 1, 0, 1]), configure("sequence"))
    r = actual["correlation"]
    np.testing.assert_allclose(r[:, 0, 1], -1, atol=1e-5)
    assert np.abs(r).max() <= 1
    assert not r[:, 2:4].any() and not r[:, :, 2:4].any()
    assert not r[8, 4].any() and not actual["1-4"][8, 4, 1:4].any()
    assert actual["1-4"][7, 4, 1:4].all()


def test_a_band_between_two_bins_is_refused():
    with pytest.raises(IctalError, match=r"4\.2-4\.8 Hz holds no bin"):
        extract(eeg(1, 5), configure("sequence", bands=["4.2-4.8"]))
