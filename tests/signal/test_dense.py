"""Scoring a long signal in crops."""

import numpy as np
import pytest
import torch
from torch import nn

from ictal import Config, IctalError
from ictal.config.augment import NONE
from ictal.features import Block, value_names
from ictal.features.waveform import SignalFeatures, Waveform
from ictal.model import crop_network
from ictal.model.detector import NO_SIGNAL, Estimator
from ictal.model.method import CropNetwork, architecture_of
from ictal.model.network import weights_of
from ictal.model.signal_detector import detector_from
from ictal.model.stream import surrounded
from ictal.sampling.crop_set import CropSet


def untrained(preset, *overrides):
    config = Config.load(preset, overrides)
    architecture = architecture_of(config, preset, value_names(config))
    torch.manual_seed(0)
    module = crop_network.built(architecture.members[0], config.channels)
    crops = 50 * torch.randn(4, len(config.channels), config.model.crop_s * config.features.rate_hz)
    torch.optim.swa_utils.update_bn([crops], module)  # so that the output follows the input
    estimator = Estimator(architecture, config.channels, CropSet.scaler, (weights_of(module),))
    return detector_from([estimator]), module.eval()


def noise(seconds, channels=18, rate=64):
    rng = np.random.default_rng(0)
    gain = rng.uniform(10, 100, (channels, seconds)).repeat(rate, 1)
    return (gain * rng.standard_normal(gain.shape)).astype(np.float32)


def scores(detector, values, block_s=10_000):
    """Each window's log odds."""
    features = detector.network.features
    seconds, parts = values.shape[1] // features.rate_hz, []
    whole = Waveform(values, values.reshape(len(values), seconds, -1).any(2))
    every_s = np.arange(0, seconds - features.window_s + 1e-9, features.hop_s)
    for start in range(0, int(every_s[-1]) + 1, block_s):
        start_s = every_s[(every_s >= start) & (every_s < start + block_s)]
        stop = seconds if start_s[-1] == every_s[-1] else start + block_s
        flags = whole.good[:, start_s.astype(int)].T, np.ones(len(start_s), bool)
        times = round(start / features.hop_s), start_s, start_s + features.window_s
        parts.append(Block(0, *times, *flags, {}, waveform=whole.cut(start, stop)))
    return np.concatenate([detector.of_block(around, around.block.read)[0] for around in surrounded(parts)])


@pytest.mark.parametrize(
    "settings",
    [("unet",), ("unet", "features.window_s=0.25"), ("unet", "features.window_s=6", "features.step_s=2"), ("eegnet",)],
)
def test_scores_do_not_depend_on_where_crops_and_blocks_fall(monkeypatch, settings):
    (detector, _), values = untrained(*settings, "channels=[F7-T7,T7-P7,F8-T8]"), noise(300, 3)
    usual, per_s = scores(detector, values), 1 / detector.network.features.hop_s
    assert usual.std() > 0.01
    monkeypatch.setattr(crop_network, "PIECE_S", 37)
    np.testing.assert_allclose(scores(detector, values, block_s=70), usual, atol=1e-4)
    later, margin = scores(detector, values[:, 6 * 64 :]), round((detector.network.margin_s + 4) * per_s)
    np.testing.assert_allclose(later[margin:], usual[round(6 * per_s) + margin :], atol=1e-4)


def test_a_window_gets_the_network_s_own_output_for_its_time():
    values = noise(120)
    detector, unet = untrained("unet", "features.window_s=0.25")
    in_one_crop = unet(torch.from_numpy(values)[None])[0, 0].detach().numpy()
    np.testing.assert_allclose(scores(detector, values)[200:-200], in_one_crop[200:-200], atol=1e-4)
    detector, eegnet = untrained("eegnet")
    background, seizure = eegnet(torch.from_numpy(values[None, :, int(48.5 * 64) : int(52.5 * 64)]))[0].tolist()
    assert scores(detector, values)[50] == pytest.approx(seizure - background, abs=1e-4)


@pytest.mark.parametrize("rate", [32, 64, 256])
def test_unet_uses_no_signal_beyond_its_reach(rate):
    one = ("model.views=[waveform]", "model.smooth_s=0", "model.width=8", "channels=[F7-T7,F8-T8]")
    detector, module = untrained("unet", f"features.rate_hz={rate}", *one)
    x = torch.from_numpy(noise(80, 2, rate))[None].requires_grad_()
    module(x)[0, 0, 40 * 4 : 41 * 4].sum().backward()
    used_s, reach_s = np.flatnonzero(x.grad[0].any(0)) / rate, detector.network.reach_s
    assert 40 - reach_s <= used_s.min() < 40 - reach_s + 4 and 41 + reach_s - 4 < used_s.max() < 41 + reach_s


@pytest.mark.parametrize(("view", "rate"), [("spectrum", 32), ("change", 64), ("rhythm", 32), ("rhythm", 128)])
def test_no_view_uses_signal_beyond_the_reach(view, rate):
    small = ("model.width=4", "model.layers=1", "model.attention_s=1", "channels=[F7-T7,F8-T8]")
    detector, module = untrained("unet", f"features.rate_hz={rate}", f"model.views=[{view}]", *small)
    x, reach_s = torch.from_numpy(noise(101, 2, rate))[None], detector.network.reach_s

    def with_quiet_beyond(seconds):
        near = (torch.arange(101 * rate) // rate - 50).abs() <= seconds
        return module(x.where(near, x / 100))[0, 0, 50 * 4 : 51 * 4]

    torch.testing.assert_close(with_quiet_beyond(reach_s), with_quiet_beyond(50), atol=1e-7, rtol=0)
    assert (with_quiet_beyond(reach_s - 8) - with_quiet_beyond(50)).abs().max() > 1e-5


def test_an_ensemble_scores_the_mean_of_its_members_over_the_time_that_has_signal():
    _, module = untrained("unet", "model.width=4", "channels=[F7-T7,F8-T8]")
    x = torch.from_numpy(noise(40, 2))[None]
    x[..., 20 * 64 : 30 * 64] = 0
    mean, scored = torch.cat([net(x)[0] for net in module.members.values()]).mean(0), module(x)[0, 0]
    torch.testing.assert_close(scored[[40, 75]], torch.stack([mean[24:57].mean(), mean[59:80].mean()]))


def test_unet_takes_any_channels_in_any_order():
    (detector, module), values = untrained("unet"), noise(60)
    kept = np.isin(np.arange(18), [2, 9, 11])[:, None]
    alone = module(torch.from_numpy(values[None, [11, 2, 9]]))
    torch.testing.assert_close(module(torch.from_numpy(values * kept)[None]), alone, atol=1e-4, rtol=0)
    values[:, 20 * 64 : 30 * 64] = 0
    log_odds = scores(detector, values)
    assert (log_odds[20:30] == NO_SIGNAL).all() and (np.abs(np.delete(log_odds, range(20, 30))) < 10).all()


class Giving(nn.Linear):
    def __init__(self, *shape):
        super().__init__(1, 1)
        self.shape = shape

    def forward(self, x):
        return torch.zeros(len(x), *self.shape)


@pytest.mark.parametrize(
    ("module", "reach_s", "message"),
    [
        (Giving(5), None, r"Giving gave \(3, 5\) for \(3, 1, 256\)"),
        (Giving(16, 2), None, r"gave \(3, 16, 2\)"),
        (Giving(2), 3, "must not set `reach_s`"),
        (nn.Linear(7, 2), None, "Linear failed: RuntimeError"),
        ("a text", None, "gave a str"),
    ],
)
def test_a_module_of_the_wrong_shape_is_refused(module, reach_s, message):
    with pytest.raises(IctalError, match=message):
        crop_network.built(CropNetwork(lambda *_: module, SignalFeatures(), 4, NONE, reach_s), ("F7-T7",))
