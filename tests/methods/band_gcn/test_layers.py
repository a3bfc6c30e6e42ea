import numpy as np
import pytest
import torch
from scipy.sparse.csgraph import connected_components
from torch_geometric.nn import GCNConv

from ictal import Config
from ictal.config.settings import MONTAGES
from ictal.corpus.signals.scalp import adjacency
from ictal.features import value_names
from ictal.model.method import architecture_of
from ictal.model.network import Net
from ictal.model.pooling import pooled
from ictal.training import fit
from ictal.training.epochs import example_losses
from tests.sampling.made_up import job_of, labels_of, trial_and_sample

CHANNELS = MONTAGES[18]


def encoder_of(preset, channels, values):
    config = Config.load(preset)
    torch.manual_seed(0)
    return architecture_of(config, config.main_model, value_names(config)).members[0].build(channels, values)[0].eval()


def test_the_graph_joins_shared_electrodes_and_chains():
    graph, at = adjacency(CHANNELS), CHANNELS.index
    assert graph[at("FP1-F7"), at("F7-T7")] and graph[at("F7-T7"), at("F3-C3")] and graph[at("F4-C4"), at("FZ-CZ")]
    assert not graph[at("F7-T7"), at("F8-T8")] and (graph == graph.T).all()
    assert [connected_components(adjacency(CHANNELS, across))[0] for across in (True, False)] == [1, 3]


@pytest.mark.parametrize("batch", [1, 40])
def test_the_layers_and_their_gradients_equal_sparse_kipf_welling(batch):
    encoder, x, pull = encoder_of("band-gcn", CHANNELS, 66), torch.randn(batch, 18, 66), torch.randn(batch, 64)
    sparse = torch.nn.ModuleList(GCNConv(layer.in_channels, layer.out_channels) for layer in encoder.layers)
    sparse.load_state_dict(encoder.layers.state_dict())
    actual, expected = encoder(x, torch.ones(batch, 18, dtype=bool)), x
    for layer in sparse:
        expected = layer(expected, torch.tensor(np.argwhere(adjacency(CHANNELS)).T)).relu()
    torch.testing.assert_close(actual, expected.mean(1))
    torch.autograd.backward([actual, expected.mean(1)], [pull, pull])
    for name, parameter in encoder.layers.named_parameters():
        torch.testing.assert_close(parameter.grad, sparse.get_parameter(name).grad, atol=1e-4, rtol=1e-4)


def network_of(*settings):
    config = Config.load("band-gcn", settings)
    torch.manual_seed(0)
    (member,) = architecture_of(config, config.main_model, value_names(config)).members
    return config, member, Net(member, CHANNELS, 66)


@pytest.mark.parametrize(
    "settings",
    [
        (),
        ("model.hidden=20", "model.layers=3", "train.loss=focal"),
        ("model.hidden=7", "model.layers=1"),
        ("model.hidden=90",),
    ],
)
def test_the_kernels_gradients_equal_autograds_when_each_window_lacks_other_channels(settings):
    (config, member, net), rng = network_of(*settings), np.random.default_rng(0)
    x, present = np.float32(rng.normal(0, 3, (50, 18, 66))), rng.random((50, 18)) < np.linspace(0, 1.3, 50)[:, None]
    windows, label = np.append(rng.integers(50, size=36), 0), rng.random(37) < 0.4
    gamma = config.train.focal_gamma if config.train.loss == "focal" else 0
    loss, gradients = member.gradients(CHANNELS)(net.weights(), (x, present, label), windows, gamma)
    logits = net(*map(torch.from_numpy, (x, present, windows[:, None])))
    expected = example_losses(logits[:, 1] - logits[:, 0], torch.from_numpy(label), config.train).sum()
    expected.backward()
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    for name, parameter in net.named_parameters():
        np.testing.assert_allclose(gradients[name], parameter.grad, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("batch_size", [64, None])
def test_a_fit_by_the_kernels_equals_one_by_autograd(batch_size, monkeypatch):
    config = Config.load("band-gcn", {"bands": ["theta"], "train.epochs": 2, "train.batch_size": batch_size})
    trial, sample = trial_and_sample(config, labels_of())

    def fitted():
        job = job_of(trial, sample)
        return fit.fit_networks(job, job.training_set())[0].weights

    by_kernels = fitted()
    monkeypatch.setattr(fit, "by_kernels", lambda _, *arguments: fit.by_autograd(*arguments))
    for name, expected in fitted().items():
        np.testing.assert_allclose(by_kernels[name], expected, atol=2e-3)


@pytest.mark.parametrize("shape", [(3, 17, 66), (3, 18, 60)])
def test_the_kernels_refuse_windows_of_another_shape(shape):
    _, member, net = network_of()
    with pytest.raises(ValueError, match="18 channels of 66 values"):
        member.in_numpy(CHANNELS, net.weights())(np.zeros(shape, np.float32), np.ones(shape[:2], bool))


@pytest.mark.parametrize(("preset", "values"), [("band-gcn", 66), ("fusion", 504)])
def test_a_masked_channel_is_as_if_the_montage_lacked_it(preset, values):
    present = torch.tensor(["O" not in name for name in CHANNELS])
    x, fewer = torch.randn(5, 18, values), tuple(name for name in CHANNELS if "O" not in name)
    masked = encoder_of(preset, CHANNELS, values)(x, present.expand(5, 18))
    torch.testing.assert_close(masked, encoder_of(preset, fewer, values)(x[:, present], torch.ones(5, 14, dtype=bool)))


def test_trees_pool_only_the_channels_that_are_there():
    x, present = np.random.default_rng(0).normal(size=(4, 18, 3)), np.tile(np.arange(18) >= 7, (4, 1))
    expected = np.quantile(x[:, 7:], [0.1, 0.5, 0.9], axis=1, method="nearest")
    np.testing.assert_allclose(pooled(x, present), np.hstack(list(expected)))


@pytest.mark.parametrize(("preset", "values"), [("band-gcn", 66), ("fusion", 504)])
@pytest.mark.parametrize("share_present", [1, 0.7])
def test_the_numpy_form_is_the_network(preset, values, share_present):
    config, rng = Config.load(preset), np.random.default_rng(0)
    x, present = np.float32(rng.normal(0, 3, (9, 18, values))), rng.random((9, 18)) < share_present
    for member in architecture_of(config, config.main_model, value_names(config)).members[:2]:
        net = Net(member, CHANNELS, values)
        for parameter in net.parameters():
            torch.nn.init.normal_(parameter, std=0.1)
        expected = net.log_odds(x, present, np.arange(9)[:, None])
        np.testing.assert_allclose(member.in_numpy(CHANNELS, net.weights())(x, present), expected, atol=1e-4)
