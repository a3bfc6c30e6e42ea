import pytest
import torch

from ictal.methods.emd_pcs.layers import FlatEncoder
from ictal.model.network import one_hidden_layer
from tests.methods.published import built


@pytest.mark.parametrize(
    ("name", "channels", "dense"), [("cnn-50", 3, (50, 1280)), ("cnn-10", 1, (10, 128)), ("nn-10", 3, (10, 54))]
)
def test_the_dense_layer_has_the_papers_size(name, channels, dense):
    assert built("flat", name, range(channels))[0].dense.weight.shape == dense


def test_the_cnn_takes_a_vector_shorter_than_its_reach():
    assert FlatEncoder(3, 10, convolve=True)(torch.ones(1, 1, 3), torch.ones(1, 1)).shape == (1, 10)


def test_the_small_network_takes_any_feature_set():
    encoder, head = one_hidden_layer(66, 10)
    assert head(encoder(torch.ones(4, 1, 66), torch.ones(4, 1, dtype=torch.bool))).shape == (4, 2)
