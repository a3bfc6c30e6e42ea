"""The network with a fixed graph and the mean as readout, computed by the kernels. It needs no torch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ictal.features.lanes import LANES
from ictal.features.tiles import new_tile
from ictal.methods.band_gcn import kernels
from ictal.model.method import Batch, Weights


@dataclass(frozen=True)
class Compiled:
    """The weights have the names and shapes that the torch module gives them."""

    graph: np.ndarray  # (channels, channels), without self-loops
    hidden: int
    layers: int

    def scorer(self, weights: Weights) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        packed = self._packed(weights)

        def log_odds(x: np.ndarray, present: np.ndarray) -> np.ndarray:
            present = np.ascontiguousarray(present).reshape(x.shape[:2])
            return kernels.score(self._flat(x, weights), present, packed, self._graph(present))

        return log_odds

    def gradients(self, weights: Weights, batch: Batch, windows: np.ndarray, gamma: float) -> tuple[float, Weights]:
        """The summed loss of the batch's examples, and its gradients. Example i is the window `windows[i]` of x."""
        (x, present, label), packed = batch, self._packed(weights)
        present, transposed = present[windows], _aligned_zeros(len(packed[0]))
        of_packed = _aligned_zeros(len(packed[0])), np.zeros_like(packed[1]), np.zeros_like(packed[2])
        for matrix, target in zip(self._linears(packed[0])[1:], self._linears(transposed)[1:], strict=True):
            target[:] = matrix.T
        given = (self._flat(x, weights), windows, present, label, float(gamma), packed, transposed)
        loss = kernels.add_gradients(*given, self._graph(present), of_packed)
        of_linears, of_biases, of_head = of_packed
        sign = np.array([-1, 1], np.float32)  # the log odds are the second logit minus the first
        gradients = {"head.weight": sign[:, None] * of_head[: self.hidden], "head.bias": sign * of_head[-1]}
        for (linear, bias), of_linear, of_bias in zip(self._names, self._linears(of_linears), of_biases, strict=True):
            gradients[linear] = of_linear[: weights[linear].shape[1], : self.hidden].T
            gradients[bias] = of_bias[: self.hidden]
        return loss, gradients

    @cached_property
    def _names(self) -> list[tuple[str, str]]:
        return [(f"encoder.layers.{at}.lin.weight", f"encoder.layers.{at}.bias") for at in range(self.layers)]

    @cached_property
    def _width(self) -> int:
        """Whole lanes. The added units have no weights, so they are always zero."""
        return -(-self.hidden // LANES) * LANES

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        looped = self.graph.astype(np.float32) + np.eye(len(self.graph), dtype=np.float32)
        node, others = np.nonzero(looped)
        return node.searchsorted(np.arange(len(looped) + 1)), others.copy(), looped[node, others]

    def _graph(self, present: np.ndarray) -> kernels.Graph:
        return kernels.edge_weights(present, *self._edges), *self._edges[:2]

    def _flat(self, x: np.ndarray, weights: Weights) -> np.ndarray:
        channels, inputs = len(self.graph), weights[self._names[0][0]].shape[1]
        if x.shape[1:] != (channels, inputs):
            raise ValueError(f"the weights are for {channels} channels of {inputs} values, and not for {x.shape[1:]}")
        return np.ascontiguousarray(x, np.float32).reshape(len(x), channels * inputs)

    def _linears(self, flat: np.ndarray) -> list[np.ndarray]:
        """Views of each layer's (inputs, width) matrix."""
        rows = flat.reshape(-1, self._width)
        inputs = len(rows) - (self.layers - 1) * self._width
        return [rows[:inputs], *rows[inputs:].reshape(-1, self._width, self._width)]

    def _packed(self, weights: Weights) -> kernels.Packed:
        hidden, width, inputs = self.hidden, self._width, weights[self._names[0][0]].shape[1]
        if weights["head.weight"].shape != (2, hidden) or len(weights) != 2 * self.layers + 2:
            raise ValueError("the weights are of another size")
        linears = _aligned_zeros((inputs + (self.layers - 1) * width) * width)
        biases, head = np.zeros((self.layers, width), np.float32), np.zeros(width + 1, np.float32)
        for at, ((linear, bias), matrix) in enumerate(zip(self._names, self._linears(linears), strict=True)):
            matrix[: hidden if at else inputs, :hidden], biases[at, :hidden] = weights[linear].T, weights[bias]
        head[:hidden] = weights["head.weight"][1] - weights["head.weight"][0]
        head[width] = weights["head.bias"][1] - weights["head.bias"][0]
        return linears, biases, head


def _aligned_zeros(count: int) -> np.ndarray:
    """`count` is a multiple of the lanes. A load that crosses two cache lines takes twice as long."""
    flat = new_tile(count // LANES).ravel()
    flat[:] = 0
    return flat
