import numpy as np
import torch
from scipy.sparse.csgraph import shortest_path
from torch.nn import functional

from ictal.config.settings import MONTAGES
from ictal.corpus.signals.scalp import mirrored, positions
from ictal.methods.common.graphs import distance_graph
from ictal.methods.pyramid_gcn.layers import HOPS, hop_graphs, pyramid_levels
from tests.methods.published import built


def test_the_graph_is_symmetric_connected_and_weaker_with_distance():
    graph, mirror = distance_graph(MONTAGES[18], 3), [MONTAGES[18].index(mirrored(name)) for name in MONTAGES[18]]
    np.testing.assert_allclose(graph, graph.T)
    np.testing.assert_allclose(graph, graph[mirror][:, mirror], atol=1e-6)
    assert 4 < shortest_path(graph, unweighted=True).max() < np.inf
    places = positions(MONTAGES[18])
    squared = np.square(places[:, None] - places).sum(-1)[graph > 0]
    slope = np.log(graph[graph > 0]) / squared
    assert slope.max() < 0
    np.testing.assert_allclose(slope, slope[0], rtol=1e-4)


def test_channels_at_one_place_are_joined():
    assert distance_graph(("T7-P7", "P7-T7"), 3).tolist() == [[0, 1], [1, 0]]


def test_a_branch_sees_its_hops_and_no_further_and_not_through_an_absent_channel():
    encoder, *_ = built("pyramid-gcn")
    for mask in (torch.ones(18), (torch.arange(18) % 5 != 1).float()):
        distance = shortest_path((encoder.graph.weights * mask * mask[:, None]).numpy(), unweighted=True)
        graphs = hop_graphs(encoder.graph.weights, mask[None])
        for hops, branch, graph in zip(HOPS, encoder.blocks[0].branches, graphs, strict=True):
            nudged = branch(torch.eye(18)[..., None].expand(-1, -1, 48), graph, add_loop=False)
            seen = (nudged != branch(torch.zeros(1, 18, 48), graph, add_loop=False)).any(-1)
            np.testing.assert_array_equal(seen, (distance <= hops) & mask.bool().numpy())


def test_the_levels_are_torchs_pooling_and_interpolation():
    x = torch.randn(1, 18, 5, generator=torch.Generator().manual_seed(0))
    for size, level in zip((9, 4, 1), pyramid_levels(torch.ones(1, 18)), strict=True):
        expected = functional.interpolate(functional.adaptive_avg_pool1d(x.mT, size), 18, mode="linear").mT
        torch.testing.assert_close(level @ x, expected)


def test_absent_channels_count_in_no_mean():
    present = torch.arange(18) % 6 > 2
    x = torch.where(present, 3.0, 100.0)
    for level in pyramid_levels(present[None].float()):
        torch.testing.assert_close((level[0] @ x)[present], x[present])


def test_the_position_code_tells_left_from_right():
    left, _, x, present = built("pyramid-gcn", kept=[1])
    right, *_ = built("pyramid-gcn", kept=[13])
    assert not torch.allclose(left(x, present), right(x, present))


def test_a_lone_present_channel_is_the_same_as_a_list_of_one():
    whole, _, x, present = built("pyramid-gcn")
    lone, _, few, there = built("pyramid-gcn", kept=[5])
    torch.testing.assert_close(whole(x, present & (torch.arange(18) == 5)), lone(few, there))
