import pytest
import torch

from ictal.methods.sgcn_rnn.layers import FILTERS, KERNEL, STRIDE
from tests.methods.published import built, designed


def on_a_chain(x, strength):
    x[..., -18:] = torch.eye(18) + strength * (torch.ones(17).diag(1) + torch.ones(17).diag(-1))
    return x


@pytest.mark.parametrize(("strength", "joined"), [(0.6, True), (-0.6, True), (0.4, False)])
def test_each_hop_goes_one_strong_correlation_further(strength, joined):
    encoder, _, x, present = built("sgcn-rnn", hops=3)
    x = on_a_chain(x * 0, strength)
    x[:, 0, 0] = 1
    reached = encoder.aggregated(x, present)[0, :, 0] != 0
    assert reached.T.tolist() == [[node <= hop * joined for node in range(18)] for hop in range(4)]


def test_an_absent_channel_is_the_same_as_one_never_listed():
    kept = [0, 3, 4, 9, 17]
    whole, _, x, present = built("sgcn-rnn")
    part, _, few, all_there = built("sgcn-rnn", kept=kept)
    present[:] = False
    present[:, kept] = True
    torch.testing.assert_close(whole(x, present), part(few, all_there))


def test_the_convolution_is_torchs_conv1d_and_reaches_the_last_feature():
    encoder, _, x, present = built("sgcn-rnn")
    outputs = []
    encoder.convolution.register_forward_hook(lambda module, given, result: outputs.append(result))
    encoder(x, present)
    sequences = encoder.aggregated(x, present).flatten(0, 1).transpose(1, 2)
    kernels = encoder.convolution.weight.view(FILTERS, KERNEL, -1).transpose(1, 2)
    expected = torch.conv1d(sequences, kernels, encoder.convolution.bias, STRIDE)
    torch.testing.assert_close(outputs[0].flatten(0, 1).transpose(1, 2), expected)
    assert (expected.shape[-1] - 1) * STRIDE + KERNEL >= x.shape[-1] - 18


@pytest.mark.parametrize("activation", ["relu", "tanh", "leaky-relu", "sigmoid"])
def test_the_gru_depends_on_the_order_of_earlier_windows(activation):
    encoder, head, x, present = built("sgcn-rnn", activation=activation)
    windows = torch.randn(1, 3, encoder(x, present).shape[1])
    assert (head(windows) - head(windows[:, [1, 0, 2]])).abs().max() > 1e-3


def test_a_context_of_one_window_works_with_one_layer():
    encoder, head, x, present = built("sgcn-rnn", context=1, layers=1)
    embedded = encoder(x, present)
    torch.testing.assert_close(head(embedded)[3:4], head(embedded[3:4]))


def test_the_ablations_drop_the_context_or_the_graph():
    variants = ("sgcn-rnn", "graph-only", "gru-only")
    assert [designed("sgcn-rnn", name)[1].context for name in variants] == [8, 1, 8]
    assert designed("sgcn-rnn")[1].inputs.unscaled == 18
    for name in variants:
        encoder, _, x, present = built("sgcn-rnn", name)
        same = torch.equal(encoder(on_a_chain(x, 0.9), present), encoder(on_a_chain(x, 0), present))
        assert same == (name == "gru-only")
