"""The network's forward and backward pass on a CPU, a few windows at a time, so that all stays in the cache.

Arrays of nodes are flat, with one row per node, and the hidden width is a multiple of the 16 lanes.
Nothing here checks an index: `compiled.py` does.
"""

import math
from typing import Any

import numpy as np

from ictal.features.lanes import LANES, WIDE, if_less, kernel, load, load_like, prefetch, single, store, zeros
from ictal.features.tiles import new_tile

WINDOWS = 4
BLOCK = 4 * LANES  # columns that are aggregated at a time
Graph = tuple[np.ndarray, np.ndarray, np.ndarray]  # the result of `edge_weights`, and its `starts` and `others`
# The layers' (inputs, width) matrices, flat and one after another; their biases; and the head's weights and then bias.
Packed = tuple[np.ndarray, np.ndarray, np.ndarray]


@kernel
def _product(
    a: np.ndarray, down: int, along: int, b: np.ndarray, rows: int, depth: int, width: int, add: bool, out: np.ndarray
) -> None:
    """`out = A B`, or adds that, where `A[i, k] = a[i * down + k * along]`."""
    whole = width - width % WIDE
    for column in range(0, whole, WIDE):
        _columns(zeros(WIDE), column, a, (down, along), b, (rows, depth, width), add, out)
    for column in range(whole, width, LANES):
        _columns(zeros(LANES), column, a, (down, along), b, (rows, depth, width), add, out)


@kernel
def _columns(
    zero: Any,
    column: int,
    a: np.ndarray,
    strides: tuple[int, int],
    b: np.ndarray,
    sizes: tuple[int, int, int],
    add: bool,
    out: np.ndarray,
) -> None:
    """As many columns of `_product` as `zero` has lanes. Six rows' sums fill the registers."""
    (down, along), (rows, depth, width) = strides, sizes
    last = rows - 1
    for i0 in range(0, rows, 6):
        # Past the end the last row is done again, with the same result.
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
        s0 = s1 = s2 = s3 = s4 = s5 = zero
        if add:
            s0, s1 = load_like(zero, out, i0 * width + column), load_like(zero, out, i1 * width + column)
            s2, s3 = load_like(zero, out, i2 * width + column), load_like(zero, out, i3 * width + column)
            s4, s5 = load_like(zero, out, i4 * width + column), load_like(zero, out, i5 * width + column)
        for k in range(depth):
            row, at = load_like(zero, b, k * width + column), k * along
            # Unsigned, or Numba would test each index for being negative.
            s0, s1 = s0 + row * a[np.uintp(i0 * down + at)], s1 + row * a[np.uintp(i1 * down + at)]
            s2, s3 = s2 + row * a[np.uintp(i2 * down + at)], s3 + row * a[np.uintp(i3 * down + at)]
            s4, s5 = s4 + row * a[np.uintp(i4 * down + at)], s5 + row * a[np.uintp(i5 * down + at)]
        store(out, i0 * width + column, s0)
        store(out, i1 * width + column, s1)
        store(out, i2 * width + column, s2)
        store(out, i3 * width + column, s3)
        store(out, i4 * width + column, s4)
        store(out, i5 * width + column, s5)


@kernel
def edge_weights(present: np.ndarray, starts: np.ndarray, others: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """(windows, edges): Kipf and Welling's normalised adjacency among the channels that are present.

    Node i's edges, including its self-loop, are those from `starts[i]` up to `starts[i + 1]`.
    """
    weights, scale = np.empty((len(present), len(others)), np.float32), np.empty(present.shape[1], np.float32)
    for window, there in enumerate(present):
        same = window > 0
        for node in range(len(there)):
            same = same and there[node] == present[window - 1, node]
        if same:
            for edge in range(len(others)):
                weights[window, edge] = weights[window - 1, edge]
            continue
        for node in range(len(there)):
            degree = 0.0
            for edge in range(starts[node], starts[node + 1]):
                degree += strength[edge] * there[others[edge]]
            scale[node] = 1 / np.sqrt(degree) if there[node] else 0
        for node in range(len(there)):
            for edge in range(starts[node], starts[node + 1]):
                weights[window, edge] = scale[node] * strength[edge] * scale[others[edge]]
    return weights


@kernel
def _aggregate(nodes: np.ndarray, graph: Graph, bias: np.ndarray, floor: float, out: np.ndarray) -> None:
    """Each node's weighted sum of its neighbours, plus `bias`, and at least `floor`."""
    whole = len(bias) - len(bias) % BLOCK
    for column in range(0, whole, BLOCK):
        _aggregate_columns(zeros(BLOCK), column, nodes, graph, bias, floor, out)
    for column in range(whole, len(bias), LANES):
        _aggregate_columns(zeros(LANES), column, nodes, graph, bias, floor, out)


@kernel
def _aggregate_columns(
    zero: Any, column: int, nodes: np.ndarray, graph: Graph, bias: np.ndarray, floor: float, out: np.ndarray
) -> None:
    """As many columns of `_aggregate` as `zero` has lanes."""
    weights, starts, others = graph
    channels, width = len(starts) - 1, len(bias)
    for window in range(len(weights)):
        first = window * channels * width + column
        for node in range(channels):
            total = load_like(zero, bias, column)
            for edge in range(np.uintp(starts[node]), np.uintp(starts[node + 1])):
                total += load_like(zero, nodes, first + others[edge] * width) * weights[np.uintp(window), edge]
            store(out, first + node * width, if_less(total, floor, floor, total))


@kernel
def _new_nodes(count: int, channels: int, width: int) -> np.ndarray:
    """`count` flat arrays, each with room for the nodes of `WINDOWS` windows."""
    rows = -(-WINDOWS * channels * width // LANES)
    return new_tile(count * rows).reshape(count, rows * LANES)


@kernel
def _gather(x: np.ndarray, windows: np.ndarray, out: np.ndarray) -> None:
    size = x.shape[1]
    for place, window in enumerate(windows):
        source, target = x[window], out[place * size : (place + 1) * size]
        for at in range(size):
            target[at] = source[at]


@kernel
def _forward(x: np.ndarray, inputs: int, packed: Packed, graph: Graph, mixed: np.ndarray, nodes: np.ndarray) -> None:
    """Fills `nodes` with each layer's result, after its ReLU."""
    linears, biases, _ = packed
    rows, width, first = len(graph[0]) * (len(graph[1]) - 1), biases.shape[1], 0
    for layer in range(len(biases)):
        source, depth = (nodes[layer - 1], width) if layer else (x, inputs)
        _product(source, depth, 1, linears[first:], rows, depth, width, False, mixed)
        _aggregate(mixed, graph, biases[layer], 0.0, nodes[layer])
        first += depth * width


@kernel
def _readout(nodes: np.ndarray, present: np.ndarray, head: np.ndarray, mean: np.ndarray) -> float:
    """One window's log odds. `mean` gets the mean of its nodes that are present."""
    width, share = len(mean), np.float32(1 / max(present.sum(), 1))
    for column in range(0, width, LANES):
        total = single(0)
        for node in range(len(present)):
            if present[node]:
                total += load(nodes, node * width + column)
        store(mean, column, total * share)
    log_odds = np.float64(head[width])
    for column in range(width):
        log_odds += mean[column] * head[column]
    return log_odds


@kernel
def score(x: np.ndarray, present: np.ndarray, packed: Packed, graph: Graph) -> np.ndarray:
    """The log odds of the windows `x`, which is (windows, channels * inputs)."""
    weights, starts, others = graph
    channels, (layers, width) = present.shape[1], packed[1].shape
    nodes, mixed = _new_nodes(layers, channels, width), _new_nodes(1, channels, width)[0]
    out, mean = np.empty(len(x), np.float32), np.empty(width, np.float32)
    for first in range(0, len(x), WINDOWS):
        edges = weights[first : first + WINDOWS]
        _forward(x[first:].ravel(), x.shape[1] // channels, packed, (edges, starts, others), mixed, nodes)
        for place in range(len(edges)):
            out[first + place] = _readout(
                nodes[-1, place * channels * width :], present[first + place], packed[2], mean
            )
    return out


@kernel
def _loss(log_odds: float, ictal: bool, gamma: float) -> tuple[float, float]:
    """The focal loss, which for a `gamma` of 0 is the cross-entropy, and its slope in the log odds."""
    wrong = -log_odds if ictal else log_odds
    loss = max(wrong, 0.0) + math.log1p(math.exp(-abs(wrong)))
    chance = -math.expm1(-loss)  # of the wrong class
    focus = max(chance, 1e-8) ** gamma if gamma else 1.0
    slope = focus * (chance + gamma * loss * (1 - chance))
    return loss * focus, -slope if ictal else slope


@kernel
def _through_relu(gradient: np.ndarray, out: np.ndarray, rows: int, of_bias: np.ndarray) -> None:
    """Sets `gradient` to zero where `out` is, and adds its rows to `of_bias`."""
    width = len(of_bias)
    for row in range(0, rows * width, width):  # by column, the rows would compete for a few sets of the cache
        for column in range(0, width, LANES):
            passed = if_less(0, load(out, row + column), load(gradient, row + column), 0)
            store(gradient, row + column, passed)
            store(of_bias, column, load(of_bias, column) + passed)


@kernel
def add_gradients(
    x: np.ndarray,
    windows: np.ndarray,
    present: np.ndarray,
    label: np.ndarray,
    gamma: float,
    packed: Packed,
    transposed: np.ndarray,
    graph: Graph,
    of_packed: Packed,
) -> float:
    """Returns the summed loss of these `windows` of `x`, and adds its gradients to `of_packed`.

    `present`, `label` and the graph's weights have a row for each of `windows`. `transposed` is laid out as the
    layers' matrices are, with each one transposed; the first is not read.
    """
    (weights, starts, others), head, (of_linears, of_biases, of_head) = graph, packed[2], of_packed
    channels, (layers, width) = present.shape[1], packed[1].shape
    inputs, total, flat = x.shape[1] // channels, 0.0, x.ravel()
    gathered, nodes = _new_nodes(1, channels, inputs)[0], _new_nodes(layers + 2, channels, width)
    last, mixed, gradient, of_last_bias = nodes[layers - 1], nodes[layers], nodes[layers + 1], of_biases[layers - 1]
    mean, no_bias = np.empty(width, np.float32), np.zeros(width, np.float32)
    for first in range(0, len(windows), WINDOWS):
        edges = weights[first : first + WINDOWS]
        rows, part = len(edges) * channels, (edges, starts, others)
        _gather(x, windows[first : first + WINDOWS], gathered)
        _forward(gathered, inputs, packed, part, mixed, nodes)
        for place in range(len(edges)):
            there, start = present[first + place], place * channels * width
            loss, slope = _loss(_readout(last[start:], there, head, mean), label[first + place], gamma)
            total += loss
            of_head[width] += slope
            share = np.float32(slope / max(there.sum(), 1))
            following = windows[min(first + place + WINDOWS, len(windows) - 1)] * x.shape[1]
            for column in range(0, width, LANES):
                store(of_head, column, load(of_head, column) + load(mean, column) * slope)
            for node in range(channels):  # through the readout and the last ReLU
                row, weight = start + node * width, share if there[node] else np.float32(0)
                for column in range(0, width, LANES):
                    passed = if_less(0, load(last, row + column), load(head, column) * weight, 0)
                    store(gradient, row + column, passed)
                    store(of_last_bias, column, load(of_last_bias, column) + passed)
                    prefetch(flat, following + node * inputs + column)
        stop = len(of_linears)
        for layer in range(layers - 1, -1, -1):
            source, depth = (nodes[layer - 1], width) if layer else (gathered, inputs)
            stop -= depth * width
            _aggregate(gradient, part, no_bias, -np.inf, mixed)  # the graph is symmetric
            _product(source, 1, depth, mixed, depth, rows, width, True, of_linears[stop:])
            if layer:
                _product(mixed, width, 1, transposed[stop:], rows, width, width, False, gradient)
                _through_relu(gradient, source, rows, of_biases[layer - 1])
    return total
