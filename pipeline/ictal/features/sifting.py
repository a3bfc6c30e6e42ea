"""Empirical mode decomposition with cubic-spline envelopes and a fixed number of sifts."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ictal.features.lanes import LANES, kernel, less_bits, load, store

MIRRORED = 4  # knots beyond each end, two for each envelope
WORD = 3 * LANES  # samples whose comparisons are packed into one integer
RAMP = np.arange(LANES, dtype=np.float64)


@kernel
def decompose(signal: np.ndarray, modes: int, sifts: int) -> np.ndarray:
    """(modes + 1, samples): the modes, with zeros for those that are not there, and then the residue."""
    length = len(signal)
    out = np.zeros((modes + 1, length))
    residue = out[modes]
    for time in range(length):
        residue[time] = signal[time]
    # The loops work on whole lanes and run past the end, where NaN is never an extremum.
    mode = np.full(length + WORD + 1, np.nan)
    envelopes = np.zeros((2, length + LANES))
    knots = np.empty(length + 2 * MIRRORED, np.int64)
    work = np.empty((5, len(knots)))
    for index in range(modes):
        for time in range(length):
            mode[time] = residue[time]
        for _ in range(sifts):
            if not _sift(mode, length, knots, work, envelopes):
                return out
        for time in range(length):
            out[index, time] = mode[time]
            residue[time] -= mode[time]
    return out


@kernel
def _sift(x: np.ndarray, length: int, knots: np.ndarray, work: np.ndarray, envelopes: np.ndarray) -> bool:
    """Subtracts the mean of the envelopes. False if `x` is only a trend, with fewer than three extrema."""
    count = _extrema(x, length, knots[MIRRORED:])
    if count < 3:
        return False
    heights = work[0]
    for k in range(MIRRORED, MIRRORED + count):
        heights[k] = x[knots[k]]
    first = _mirror(knots, heights, MIRRORED, -1, count, 0, x[0])
    last = _mirror(knots, heights, MIRRORED + count - 1, 1, count, length - 1, x[length - 1])
    _splines(knots[first : last + 1], heights[first:], length, work, envelopes)
    one, other = envelopes[0], envelopes[1]
    for time in range(0, length, LANES):
        store(x, time, load(x, time) - (load(one, time) + load(other, time)) * 0.5)
    return True


@kernel
def _extrema(x: np.ndarray, length: int, out: np.ndarray) -> int:
    """Writes the times of the maxima and minima, which alternate, and counts them. A plateau's is its middle."""
    count = rose = fell = 0
    direction = -1
    for start in range(0, length, WORD):
        rises = falls = 0
        for shift in range(0, WORD, LANES):
            now, then = load(x, start + shift), load(x, start + shift + 1)
            rises |= less_bits(now, then) << shift
            falls |= less_bits(then, now) << shift
        turns = rises & ~(rises << 1 | rose) | falls & ~(falls << 1 | fell)
        moved = (rises | falls) << 1 | rose | fell
        rose, fell = rises >> WORD - 1, falls >> WORD - 1
        while turns:
            bit = trailing_zeros(turns)
            turns &= turns - 1
            rising, time = rises >> bit & 1, start + bit
            if direction == 1 - rising:
                if not moved >> bit & 1:
                    begin = time
                    while x[begin - 1] == x[time]:
                        begin -= 1
                    time = round((begin + time) / 2)
                out[count] = time
                count += 1
            direction = rising
    return count


@kernel
def _mirror(knots: np.ndarray, heights: np.ndarray, outer: int, step: int, count: int, end: int, edge: float) -> int:
    """Continues the extrema past one end by reflection (Rilling, Flandrin and Gonçalvès 2003); gives the last index.

    `outer` is the extremum next to that end, `step` leads outward, and `edge` is the end's sample.
    """
    inner = heights[outer - step]
    target, source, axis, copies = outer, outer, end, min(count, MIRRORED)
    if (edge - inner) * (heights[outer] - inner) <= 0:
        # The end lies beyond the other envelope, so it becomes a knot of that one.
        target += step
        knots[target], heights[target] = end, edge
        copies = MIRRORED - 1
    else:
        available = min(count - 1, MIRRORED)
        if (2 * knots[outer] - knots[outer - step * (available - 1)] - end) * step >= 0:
            source, axis, copies = outer - step, knots[outer], available
    for _ in range(copies):
        target += step
        knots[target], heights[target] = 2 * axis - knots[source], heights[source]
        source -= step
    return target


@kernel
def _splines(knots: np.ndarray, heights: np.ndarray, length: int, work: np.ndarray, envelopes: np.ndarray) -> None:
    """Natural cubic splines through the even knots and through the odd ones, solved side by side."""
    count = len(knots)
    inverse, slope, factor, bend = work[1], work[2], work[3], work[4]  # bend is a sixth of the second derivative
    for k in range(count - 2):
        inverse[k] = 1 / (knots[k + 2] - knots[k])
        slope[k] = (heights[k + 2] - heights[k]) * inverse[k]
    factor[0] = factor[1] = bend[0] = bend[1] = bend[count - 2] = bend[count - 1] = 0
    for k in range(count - 4):
        left, right = knots[k + 2] - knots[k], knots[k + 4] - knots[k + 2]
        pivot = 1 / (2 * (left + right) - left * factor[k])
        factor[k + 2] = right * pivot
        bend[k + 2] = (slope[k + 2] - slope[k] - left * bend[k]) * pivot
    for k in range(count - 3, 1, -1):
        bend[k] -= factor[k] * bend[k + 2]
    for side in range(2):
        envelope = envelopes[side]
        for k in range(side, count - 2, 2):
            knot = knots[k]
            linear = slope[k] - (knots[k + 2] - knot) * (2 * bend[k] + bend[k + 2])
            height, square, cubic = heights[k], 3 * bend[k], (bend[k + 2] - bend[k]) * inverse[k]
            # What is written past a piece's end, the next piece overwrites.
            time, stop = max(knot, 0), min(knots[k + 2] + 1, length)
            while time < stop:
                u = load(RAMP, 0) + (time - knot)
                store(envelope, time, height + u * (linear + u * (square + u * cubic)))
                time += LANES
