"""The graph layers' forward and backward pass on a CPU, a few windows at a time, so that all stays in the cache.

Arrays of nodes are flat, with one row per node, and the hidden width is a multiple of the 16 lanes.
"""

import numpy as np

from ictal.features.lanes import LANES, if_less, kernel, load, single, store
from ictal.features.tiles import new_tile

WINDOWS = 4
Graph = tuple[np.ndarray, np.ndarray, np.ndarray]  # the result of `edge_weights`, and its `starts` and `others`


@kernel
def _product(
    a: np.ndarray, down: int, along: int, b: np.ndarray, rows: int, depth: int, width: int, add: bool, out: np.ndarray
) -> None:
    """`out = A B`, or adds that, where `A[i, k] = a[i * down + k * along]`. Six rows' sums fill AVX2's registers."""
    last = rows - 1
    for column in range(0, width, LANES):
        for i0 in range(0, rows, 6):
            # Past the end the last row is done again, with the same result.
            i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
            i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
            s0 = s1 = s2 = s3 = s4 = s5 = single(0)
            if add:
                s0, s1 = load(out, i0 * width + column), load(out, i1 * width + column)
                s2, s3 = load(out, i2 * width + column), load(out, i3 * width + column)
                s4, s5 = load(out, i4 * width + column), load(out, i5 * width + column)
            for k in range(depth):
                row, at = load(b, k * width + column), k * along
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
    weights, starts, others = graph
    channels, width = len(starts) - 1, len(bias)
    for window in range(len(weights)):
        first = window * channels * width
        for node in range(channels):
            begin, end = np.uintp(starts[node]), np.uintp(starts[node + 1])
            for left in range(0, width, 2 * LANES):
                right = min(left + LANES, width - LANES)
                one, two = load(bias, left), load(bias, right)
                for edge in range(begin, end):
                    at, weight = first + others[edge] * width, weights[np.uintp(window), edge]
                    one, two = one + load(nodes, at + left) * weight, two + load(nodes, at + right) * weight
                store(out, first + node * width + left, if_less(one, floor, floor, one))
                store(out, first + node * width + right, if_less(two, floor, floor, two))


@kernel
def forward(x: np.ndarray, linear: np.ndarray, bias: np.ndarray, graph: Graph, out: np.ndarray) -> None:
    """One layer with its ReLU. `linear` is (inputs, width), flat."""
    weights, starts, others = graph
    channels, width = len(starts) - 1, len(bias)
    inputs, mixed = len(linear) // width, new_tile(WINDOWS * channels * width // LANES).ravel()
    for first in range(0, len(weights), WINDOWS):
        edges, row = weights[first : first + WINDOWS], first * channels
        _product(x[row * inputs :], inputs, 1, linear, len(edges) * channels, inputs, width, False, mixed)
        _aggregate(mixed, (edges, starts, others), bias, 0.0, out[row * width :])


@kernel
def backward(
    x: np.ndarray,
    linear: np.ndarray,
    out: np.ndarray,
    of_pooled: np.ndarray,
    share: np.ndarray,
    gradient: np.ndarray,
    graph: Graph,
    of_linear: np.ndarray,
    of_bias: np.ndarray,
) -> None:
    """Adds a layer's gradients to `of_linear` and `of_bias`, from that of its `out`.

    That is `gradient`, or for the last layer `of_pooled` times each node's `share`.
    With `linear`, which is (width, width) and flat, `gradient` then becomes that of `x`. The first layer needs none.
    """
    weights, starts, others = graph
    channels, width = len(starts) - 1, len(of_bias)
    inputs, mixed = len(of_linear) // width, new_tile(WINDOWS * channels * width // LANES).ravel()
    passed, zeros = new_tile(WINDOWS * channels * width // LANES).ravel(), np.zeros(width, np.float32)
    for first in range(0, len(weights), WINDOWS):
        edges, row = weights[first : first + WINDOWS], first * channels
        rows = len(edges) * channels
        for column in range(0, width, LANES):
            total = load(of_bias, column)
            for window in range(first, first + len(edges)):
                for node in range(channels):
                    at = (window * channels + node) * width + column
                    if len(of_pooled):
                        delta = load(of_pooled, window * width + column) * share[window, node]
                    else:
                        delta = load(gradient, at)
                    delta = if_less(0, load(out, at), delta, 0)
                    store(passed, at - row * width, delta)
                    total += delta
            store(of_bias, column, total)
        _aggregate(passed, (edges, starts, others), zeros, -np.inf, mixed)  # the graph is symmetric
        _product(x[row * inputs :], 1, inputs, mixed, inputs, rows, width, True, of_linear)
        if len(linear):
            _product(mixed, width, 1, linear, rows, width, width, False, gradient[row * width :])


@kernel
def pool(nodes: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
    windows, channels = share.shape
    width = len(out) // max(windows, 1)
    for window in range(windows):
        for column in range(0, width, LANES):
            total = single(0)
            for node in range(channels):
                total += load(nodes, (window * channels + node) * width + column) * share[window, node]
            store(out, window * width + column, total)
