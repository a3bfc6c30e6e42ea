import numpy as np
import pytest

from ictal import Config
from ictal.features.bands import BAND_VALUES
from ictal.methods.common.baseline import background, percentile_level
from ictal.methods.fusion.inputs import quiet_level, summary
from ictal.methods.fusion.values import LOGGED
from ictal.model.method import architecture_of
from ictal.model.stream import surrounded
from tests.sampling.made_up import blocks_of, features_of

LENGTH = 400  # windows of 6 s: the default 40 minutes


def level(x, live=None, kind=lambda x, live: percentile_level(x, live, 20)):
    live = np.ones(len(x), bool) if live is None else live
    return background(np.float32(x)[:, None, None], live[:, None], 0, LENGTH, kind)[:, 0, 0]


def noise(windows):
    return np.random.default_rng(0).normal(0, 0.2, windows)


def test_a_two_minute_file_gets_its_own_percentile():
    np.testing.assert_allclose(level(noise(20)), np.percentile(noise(20), 20, method="nearest"), rtol=1e-5)


def test_it_follows_drift_over_a_night():
    drift = np.sin(np.arange(4800) * 2 * np.pi / 2400)
    x = drift + noise(4800)
    centred = np.percentile(np.lib.stride_tricks.sliding_window_view(x, LENGTH), 20, axis=1)
    np.testing.assert_allclose(level(x)[LENGTH // 2 : 1 - LENGTH // 2], centred, atol=0.05)
    assert np.corrcoef(level(x), drift)[0, 1] > 0.95


def test_a_twelve_minute_seizure_is_not_swallowed_wherever_it_lies():
    for start in (0, 500, 1080):
        x = noise(1200)
        x[start : start + 120] += 3
        for baseline in (level(x), level(x, kind=quiet_level)):
            assert (x - baseline)[start : start + 120].min() > 2.4


def test_a_dropped_signal_is_no_background():
    x = noise(600)
    x[100:400] = -9
    assert min(level(x, x > -9).min(), level(x, x > -9, quiet_level).min()) > -0.3


def test_the_quiet_baseline_follows_power_for_the_values_that_a_seizure_lowers():
    power, entropy = np.arange(10.0), 5 - np.arange(10.0) / 10
    assert quiet_level(np.stack([power, entropy], -1)[:, None], np.ones((10, 1), bool))[0] == pytest.approx([1, 4.9])


def test_blocks_leave_no_seam():
    config = Config.load("fusion", ["bands=[theta]", "channels=[FP1-F7,F7-T7]"])
    inputs, columns = (
        architecture_of(config, config.main_model, {}).inputs,
        features_of("x", np.zeros(2000, bool), config),
    )
    pieces = [around.inputs(inputs, 1)[0] for around in surrounded(blocks_of(columns, config, 600))]
    np.testing.assert_allclose(np.concatenate(pieces), inputs.prepare(columns, 0), atol=1e-5)


def test_a_window_is_described_alike_forwards_and_backwards_in_time():
    config = Config.load("fusion", ["bands=[theta]", "channels=[FP1-F7,F7-T7]"])
    x, prepare = (
        features_of("x", np.zeros(50, bool), config)["theta"],
        architecture_of(config, config.main_model, {}).inputs.prepare,
    )
    np.testing.assert_allclose(prepare({"theta": x[::-1]}, 0)[::-1], prepare({"theta": x}, 0), atol=1e-5)


@pytest.mark.parametrize("seconds", [1, 6])
def test_the_summary_equals_numpys(seconds):
    rng = np.random.default_rng(0)
    values = np.float32(10 ** rng.uniform(-4, 4, (7, 3, seconds, len(BAND_VALUES))))
    values[0], values[1, ..., BAND_VALUES.index("skewness")] = 0, -2
    named = dict(zip(BAND_VALUES, np.moveaxis(values.astype(float), 3, 0), strict=True))
    logs = {name: np.log(named[name] + floor) for name, floor in LOGGED.items()}
    means = [part.mean(2) for part in (*logs.values(), named["spectral_entropy"], np.abs(named["skewness"]))]
    activity, mobility = logs["activity"], logs["mobility"]
    others = [activity.std(2), mobility.std(2), activity.max(2), activity.min(2), (activity / 2 + mobility).max(2)]
    np.testing.assert_allclose(summary(values.reshape(7, 3, -1)), np.stack(means + others, 2), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("settings", [[], ["model.baselines=[]"], ["model.adjacent_windows=false"]])
def test_some_windows_are_prepared_as_they_are_among_all(settings):
    config = Config.load("fusion", ["bands=[theta]", "channels=[FP1-F7,F7-T7]", *settings])
    inputs = architecture_of(config, config.main_model, {}).inputs
    columns, chosen = features_of("x", np.zeros(1800, bool), config), np.array([0, 1, 77, 300, 599])
    columns["theta"][70:700, 0] = 0  # a dead channel
    for around in surrounded(blocks_of(columns, config, 600)):
        x, present, _ = around.inputs(inputs, 1)
        for actual, expected in zip(around.some(inputs, chosen), (x, present), strict=True):
            np.testing.assert_array_equal(actual, expected[chosen])
