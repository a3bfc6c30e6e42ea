"""What the fit loop needs of every published network."""

import subprocess
import sys

import numpy as np
import pytest
import torch

from ictal.features import value_names
from tests.methods.published import built, designed, prepared

NETWORKS = [
    *(("sgcn-rnn", name) for name in ("sgcn-rnn", "graph-only", "gru-only")),
    ("pyramid-gcn", "pyramid-gcn"),
    *(("flat", name) for name in ("nn-10", "nn-50", "cnn-10", "cnn-50")),
]
each_network = pytest.mark.parametrize(("kind", "name"), NETWORKS)


def logits(kind, name, encoder, head, x, present):
    embedded, context = encoder(x, present), designed(kind, name)[1].context
    return head(embedded[:, None].expand(-1, context, -1) if context > 1 else embedded)


@each_network
@pytest.mark.parametrize("kept", [None, [3], [14, 1], [0, 5, 9]])
def test_any_channel_list_works_and_every_parameter_gets_a_gradient(kind, name, kept):
    encoder, head, x, present = built(kind, name, kept)
    present[0] = False
    result = logits(kind, name, encoder.train(), head.train(), x, present)
    result.square().sum().backward()
    assert result.shape == (6, 2)
    for parameter in (*encoder.parameters(), *head.parameters()):
        assert parameter.grad is not None and parameter.grad.isfinite().all()


@each_network
def test_an_absent_channels_values_change_nothing(kind, name):
    encoder, _, x, present = built(kind, name)
    changed = x.clone()
    changed[:, [2, 7]] = 50
    assert not torch.allclose(encoder(x, present), encoder(changed, present))
    present[:, [2, 7]] = False
    assert torch.equal(encoder(x, present), encoder(changed, present))


@each_network
def test_a_windows_embedding_does_not_depend_on_its_batch(kind, name):
    encoder, _, x, present = built(kind, name)
    present[1, :9] = False
    torch.testing.assert_close(encoder(x, present)[1:2], encoder(x[1:2], present[1:2]))


@each_network
def test_no_tensor_stays_behind_on_the_cpu(kind, name):
    parts = [part.to("meta") for part in built(kind, name)]
    assert logits(kind, name, *parts).device.type == "meta"


@pytest.mark.parametrize(
    ("kind", "name", "linear"),
    [("sgcn-rnn", None, ("autocorrelation", "correlation")), ("pyramid-gcn", None, ()), ("flat", "nn-10", ())],
)
def test_a_gain_shifts_amplitudes_and_leaves_correlations(kind, name, linear):
    config, architecture = designed(kind, name)
    columns, x = prepared(config, architecture)
    names = [value for column in architecture.inputs.columns for value in value_names(config)[column]]
    low, high = (
        architecture.inputs.prepare({k: v * 0 + level for k, v in columns.items()}, 0) for level in (100, 1000)
    )
    expected = [900 if value.startswith(linear) else np.log(10) for value in names]
    np.testing.assert_allclose((high - low)[0, 0], expected, rtol=1e-3)
    assert x.dtype == np.float32
    assert np.isfinite(architecture.inputs.prepare({k: v * 0 for k, v in columns.items()}, 0)).all()


def test_planning_imports_no_learning_library():
    code = "import sys, ictal; ictal.list_methods(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"torch", "sklearn", "xgboost", "numba"} & set(loaded)
