"""The graph and the readout as settings of the three graph methods."""

from typing import get_args

import numpy as np
import pytest
import torch

import ictal
from ictal import Config, IctalError
from ictal.config.loading import presets
from ictal.config.settings import LEAKY_PROTOCOLS
from ictal.features import value_names
from ictal.methods.common.graphs import GraphKind
from ictal.model.method import architecture_of
from ictal.model.network import Net
from tests.methods.published import built, designed
from tests.synthetic import write_labels, write_recording

each_method = pytest.mark.parametrize("kind", ["gcn", "pyramid-gcn", "sgcn-rnn"])
READOUTS = [(kind, readout) for kind in ("gcn", "pyramid-gcn", "sgcn-rnn") for readout in ("mean", "channels")]


@pytest.mark.parametrize(("kind", "readout"), [*READOUTS, ("gcn", "nodes")])
@pytest.mark.parametrize("graph", get_args(GraphKind))
def test_every_parameter_learns_and_an_absent_channel_changes_nothing(kind, readout, graph):
    encoder, head, x, present = built(kind, kept=[0, 1, 2, 7, 9], graph=graph, readout=readout)
    changed = x.clone()
    changed[:, 2] = 50
    assert not torch.allclose(encoder(x, present), encoder(changed, present))
    present[:, 2] = present[0] = False
    torch.testing.assert_close(encoder(x, present), encoder(changed, present))
    head(encoder(x, present)).square().sum().backward()
    assert all(p.grad.isfinite().all() and p.grad.any() for p in encoder.parameters())
    assert head.to("meta")(encoder.to("meta")(x.to("meta"), present.to("meta"))).shape == (6, 2)


@each_method
def test_each_graph_gives_other_results(kind):
    results = []
    for graph in get_args(GraphKind):
        encoder, _, x, present = built(kind, graph=graph)
        results.append(encoder(x, present))
    assert not any(torch.allclose(a, b) for i, a in enumerate(results) for b in results[:i])


@pytest.mark.parametrize(("graph", "reached"), [("none", {4}), ("full", set(range(18))), ("correlation", {4, 11})])
def test_a_channel_reaches_only_its_neighbours(graph, reached):
    encoder, _, x, present = built("gcn", graph=graph, readout="channels", layers=1)
    x[..., 66:] = 0.4
    x[:, 4, 77:78] = x[:, 11, 70:71] = -0.6
    nudged = x.clone()
    nudged[:, 4, :66] += 1
    moved = (encoder(x, present) != encoder(nudged, present)).view(6, 18, -1).any(2).any(0)
    assert set(np.flatnonzero(moved)) == reached


@pytest.mark.parametrize("kind", ["gcn", "sgcn-rnn"])
def test_only_the_channels_readout_knows_which_channel_is_which(kind):
    for readout in ("mean", "channels"):
        encoder, head, x, present = built(kind, graph="none", readout=readout)
        same = torch.allclose(head(encoder(x, present)), head(encoder(x.flip(1), present)), atol=1e-6)
        assert same == (readout == "mean")


def test_the_nodes_readout_is_the_mean_of_each_nodes_softmax():
    (encoder, head, x, present), outputs = built("gcn", readout="nodes"), []
    present[:, 10:] = False
    encoder.classify.register_forward_hook(lambda module, given, result: outputs.append(result))
    torch.testing.assert_close(head(encoder(x, present)).softmax(-1), outputs[0].softmax(-1)[:, :10].mean(1))


@pytest.mark.parametrize("graph", ["distance", "full", "none"])
def test_the_kernels_agree_with_the_dense_layers_on_any_fixed_graph(graph):
    config, architecture = designed("gcn", graph=graph)
    rng, (member,) = np.random.default_rng(0), architecture.members
    x, present, net = (
        np.float32(rng.normal(size=(9, 18, 66))),
        rng.random((9, 18)) < 0.8,
        Net(member, config.channels, 66),
    )
    in_numpy = member.in_numpy(config.channels, net.weights())(x, present)
    np.testing.assert_allclose(net.log_odds(x, present, np.arange(9)[:, None]), in_numpy, atol=1e-5)


def test_the_papers_sgcn_rnn_has_weights_in_each_hop_and_a_path_around_the_gru():
    encoder, head, x, present = built("sgcn-rnn", learned_hops=True, skip=True)
    hops = encoder.aggregated(x, present)
    doubled = encoder.aggregated(torch.cat([2 * x[..., :-18], x[..., -18:]], -1), present)
    assert len(encoder.hop_layers) == 2 and not torch.allclose(doubled[..., 1], 2 * hops[..., 1])
    for parameter in head.gru.parameters():
        torch.nn.init.zeros_(parameter)
    assert head(encoder(x, present)).std(0).min() > 0


@pytest.mark.parametrize("preset", ["band-gcn", "pyramid-gcn"])
def test_the_stored_correlations_are_numpys(tmp_path, preset):
    import pyedflib

    write_recording(tmp_path / "corpus/p/a.edf", 36, [(12, 24)])
    write_labels(tmp_path / "corpus", {"p/a.edf": [(12, 24)]})
    config = Config.load(preset, ["model.graph=correlation", "bands=[theta]"])
    ictal.extract(tmp_path / "corpus", tmp_path / "out", config)
    signal = pyedflib.highlevel.read_edf(str(tmp_path / "corpus/p/a.edf"))[0][:18]
    windows = signal.reshape(18, -1, round(256 * config.features.window_s)).swapaxes(0, 1)
    stored = ictal.load_features(tmp_path / "out", config)["correlation"]
    np.testing.assert_allclose(stored, [np.corrcoef(window) for window in windows], atol=1e-3)


def test_the_graph_cannot_be_searched():
    with pytest.raises(IctalError, match=r"model\.graph"):
        Config.load("band-gcn", ["model.graph=[none,correlation]"])


@pytest.mark.parametrize("method", ["band-gcn", "sgcn-rnn", "pyramid-gcn", "gft", "emd-pcs"])
def test_every_published_method_has_a_leaky_paper_preset(method):
    for name in (name for name in presets() if name.startswith(f"{method}-paper")):
        config = Config.load(name)
        assert config.protocol in LEAKY_PROTOCOLS and config.model.kind == Config.load(method).model.kind
        assert all(architecture_of(config, model, value_names(config)) for model in config.model_names)
    assert f"{method}-paper" in presets()
