"""Logarithms of many values. Without AVX-512, NumPy's `log1p` takes one value at a time, and is 20 times slower."""

import math
from typing import Any

import numpy as np

from ictal.features.lanes import LANES, absolute, frexp, if_less, kernel, load, store

LARGEST = float(np.finfo(np.float32).max)


@kernel
def log(x: Any) -> Any:
    """Of lanes that are positive and normal, to about 2e-7 of the result. Infinity and NaN stay as they are."""
    mantissa, exponent = frexp(x)
    exponent = if_less(mantissa, math.sqrt(2), exponent, exponent + 1)
    mantissa = if_less(mantissa, math.sqrt(2), mantissa, mantissa * 0.5)
    z = (mantissa - 1) / (mantissa + 1)
    square = z * z
    series = z * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
    return if_less(x, LARGEST, exponent * math.log(2) + series, x)


@kernel
def _signed_log1p(x: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """`chosen` repeats along `x`. Both have whole lanes."""
    for first in range(0, len(x), len(chosen)):
        for at in range(first, min(first + len(chosen), len(x)), LANES):
            value = load(x, at)
            size = absolute(value)
            whole = size + 1
            logged = log(whole) + if_less(size, 1, size - (whole - 1), 0)  # with what the addition rounded off
            store(out, at, if_less(0, load(chosen, at - first), if_less(value, 0, 0 - logged, logged), value))


def signed_log1p(x: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """`sign(x) log(1 + |x|)` for the `chosen` values of the last axis. The others are unchanged."""
    flat, repeated = np.ascontiguousarray(x, np.float32).ravel(), np.tile(chosen.reshape(x.shape[-1:]), LANES)
    if spare := -len(flat) % LANES:
        flat = np.concatenate([flat, np.zeros(spare, np.float32)])
    out = np.empty_like(flat)
    _signed_log1p(flat, repeated.astype(np.float32), out)
    return out[: x.size].reshape(x.shape)
