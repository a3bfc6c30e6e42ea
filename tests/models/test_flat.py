import pytest
import torch

from ictal.models.flat import small_network
from ictal.models.flat_layers import FlatEncoder
from tests.models.published import built


@pytest.mark.parametrize(
    ("name", "channels", "dense"), [("cnn-50", 3, (50, 1280)), ("cnn-10", 1, (10, 128)), ("nn-10", 3, (10, 54))]
)
def test_the_dense_layer_has_the_papers_size(name, channels, dense):
    assert built("flat", name, range(channels))[0].dense.weight.shape == dense


def test_the_cnn_takes_a_vector_shorter_than_its_reach():
    assert FlatEncoder(3, 10, convolve=True)(torch.ones(1, 1, 3), torch.ones(1, 1)).shape == (1, 10)


def test_the_small_network_takes_any_feature_set():
    encoder, head = small_network().build(("F7-T7",), 66)
    assert head(encoder(torch.ones(4, 1, 66), torch.ones(4, 1, dtype=torch.bool))).shape == (4, 2)
