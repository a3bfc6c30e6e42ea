import numpy as np
import pytest
from scipy import signal as sp
from scipy import stats

from ictal import Config
from ictal.config import RATE
from ictal.features import blocks, extraction
from ictal.methods.rhythm.features import LEVELS, VALUES, band_pass
from ictal.model.method import architecture_of
from tests.features.signals import Memory, configure, eeg, extract

CONFIG = configure("rhythm")
TIME = np.arange(120 * RATE) / RATE


def named(signal):
    return dict(zip(VALUES, np.moveaxis(extract(signal, CONFIG)["rhythm"], -1, 0), strict=True))


def prepared(signal):
    return architecture_of(Config.load("rhythm"), "rhythm", {}).inputs.prepare(extract(signal, CONFIG), 0)


def test_a_window_against_scipy():
    signal = eeg(4, 120)
    actual, window = {name: x[30] for name, x in named(signal).items()}, slice(60 * RATE - 4, 64 * RATE, 4)
    both = sp.convolve(signal.astype(float), band_pass()[None], "same", "direct")[:, window]
    wave, slope = both[:, 1:], np.diff(both)
    white = wave - 0.85 * both[:, :-1]
    hz, power = np.arange(129) / 4, np.abs(np.fft.rfft(wave * sp.windows.tukey(256, 0.5)) / 256) ** 2
    share = (power * hz**1.5)[:, (hz >= 1.5) & (hz < 25)]
    pieces = np.sort(np.log((slope.reshape(4, 8, 32) ** 2).mean(-1)))
    centred = wave - wave.mean(1, keepdims=True)
    lags = np.array([sp.correlate(x, x)[255:] / (x @ x) for x in centred])
    cosines = np.abs(white @ white.T) / np.outer(*[np.linalg.norm(white, axis=1)] * 2) - np.eye(4)
    expected = {
        "power_8": np.log(power[:, (hz >= 8) & (hz < 10.5)].sum(1)),
        "slope_low": pieces[:, :2].mean(1),
        "slope_high": pieces[:, -1],
        "slope_focus": pieces[:, 2:6].mean(1) - np.median(pieces[:, 2:6].mean(1)),
        "wave_kurtosis": np.log((wave**4).mean(1) / (wave**2).mean(1) ** 2 + 0.1),
        "entropy": stats.entropy(share, axis=1),
        "wave_recurrence": [row[np.argmax(row < 0) : 64].max() for row in lags],
        "wave_ringing": np.sqrt((lags[:, 32:97] ** 2).mean(1)),
        "pair_synchrony": cosines.max(1),
        "synchrony": cosines.sum(1) / 3,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(actual[name], values, atol=1e-3, err_msg=name)


def test_a_rhythm_shows_with_its_frequency():
    signal = eeg(2, 120)
    signal[0] += 300 * np.sin(2 * np.pi * 4 * TIME)
    actual = named(signal)
    assert actual["wave_recurrence"][:, 0].min() > 0.85 > actual["wave_recurrence"][:, 1].mean()
    np.testing.assert_allclose(np.exp(actual["peak_frequency"][:, 0]), 4, atol=0.3)


@pytest.mark.parametrize("gain", [1e-3, 3, 1e3])
def test_gain_moves_only_the_levels_and_none_of_the_models_inputs(gain):
    signal = eeg(6, 120)
    plain, loud = named(signal), named(signal * np.float32(gain))
    for name in LEVELS:
        np.testing.assert_allclose(loud[name] - plain[name], 2 * np.log(gain), atol=1e-3)
    assert np.mean(np.abs(prepared(signal * np.float32(gain)) - prepared(signal)) > 1e-3) < 1e-4  # ties for a peak


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x + 200 * np.sin(2 * np.pi * 50 * TIME),
        lambda x: x + 200 * np.sin(2 * np.pi * 60 * TIME),
        lambda x: x + 5000,
        lambda x: sp.convolve(x, sp.firwin(257, 35, fs=RATE)[None], "same"),
    ],
    ids=["50 Hz", "60 Hz", "offset", "low-pass"],
)
def test_what_lies_outside_the_band_changes_nothing(change):
    signal = eeg(6, 120)
    difference = np.abs(prepared(change(signal).astype(np.float32)) - prepared(signal))[4:-4]
    assert np.percentile(difference, 99) < 0.02


def test_blocks_join_without_a_seam(monkeypatch):
    signal = eeg(3, 200)
    whole = extract(signal, CONFIG)["rhythm"]
    monkeypatch.setattr(extraction, "BLOCK_S", 50)
    np.testing.assert_allclose(extract(signal, CONFIG)["rhythm"], whole, atol=2e-3)


def test_a_dropout_is_no_background_and_no_signal_is_no_error():
    signal = eeg(3, 120)
    dropped = signal.copy()
    dropped[:, : 60 * RATE] = 7
    assert not named(dropped)["live"][:30].any() and named(dropped)["live"][30:].all()
    assert np.abs(prepared(dropped)[32:, :, : len(LEVELS)]).max() < 6
    assert np.isfinite(prepared(np.zeros_like(signal))).all()
    assert prepared(signal[:, : 4 * RATE]).shape[0] == 1


def test_only_labelled_recordings_get_copies_and_they_repeat():
    def copies(**more):
        (block,) = blocks(Memory(eeg(18, 120), present=[False] + [True] * 17, **more), CONFIG)
        return block.columns["rhythm"], np.array([copy["rhythm"] for copy in block.copies])

    assert not len(copies()[1])
    original, made = copies(seizures=())
    np.testing.assert_array_equal(made, copies(seizures=((10, 50),))[1])  # the label plays no part
    assert made.shape == (3, *original.shape) and not made[:, :, 0].any()
    spoilt = np.abs(made[0] - original).max((1, 2)) > 0.1
    assert 0.1 < spoilt.mean() < 0.9
