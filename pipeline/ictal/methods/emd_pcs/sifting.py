"""Empirical mode decomposition with cubic-spline envelopes and a fixed number of sifts."""

import numpy as np

from ictal.features.lanes import LANES, kernel, less_bits, load, store, trailing_zeros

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
    work = np.ones((7, len(knots) + 2 * LANES))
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
    heights = work[6]
    for k in range(MIRRORED, MIRRORED + count):
        heights[k] = x[knots[k]]
    first = _mirror(knots, heights, MIRRORED, -1, count, 0, x[0])
    last = _mirror(knots, heights, MIRRORED + count - 1, 1, count, length - 1, x[length - 1])
    times, values, from_times, from_values = work[0], work[1], knots[first : last + 1], heights[first:]
    for k in range(len(from_times)):
        times[k], values[k] = from_times[k], from_values[k]
    _splines(len(from_times), length, work, envelopes)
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
def _splines(count: int, length: int, work: np.ndarray, envelopes: np.ndarray) -> None:
    """Cubic splines through the even knots and through the odd ones, solved side by side."""
    knots, heights, gap, linear, cubic, bend = work[0], work[1], work[2], work[3], work[4], work[5]
    for k in range(0, count, LANES):
        width = load(knots, k + 2) - load(knots, k)
        store(gap, k, width)
        store(linear, k, (load(heights, k + 2) - load(heights, k)) / width)
    _bends(count, gap, linear, cubic, bend)
    for k in range(0, count, LANES):
        width, here, there = load(gap, k), load(bend, k), load(bend, k + 2)
        store(linear, k, load(linear, k) - width * (2 * here + there))
        store(cubic, k, (there - here) / width)
    for side in range(2):
        envelope = envelopes[side]
        for k in range(np.uint64(side), np.uint64(count - 2), np.uint64(2)):
            a, b, c, d = heights[k], linear[k], 3 * bend[k], cubic[k]
            # What is written past a piece's end, the next piece overwrites.
            time, stop = max(int(knots[k]), 0), min(int(knots[k] + gap[k]) + 1, length)
            u = load(RAMP, 0) + (time - knots[k])
            while time < stop:
                store(envelope, time, a + u * (b + u * (c + u * d)))
                time, u = time + LANES, u + LANES


@kernel
def _bends(count: int, gap: np.ndarray, slope: np.ndarray, factor: np.ndarray, bend: np.ndarray) -> None:
    """A sixth of the second derivative at each knot, by Thomas's algorithm. `factor` is scratch.

    The two outer pieces at each end are one cubic ("not a knot"); a spline with only three knots is natural.
    """
    f1 = f2 = b1 = b2 = 0.0
    for k in range(count - 4):
        left, right = gap[k], gap[k + 2]
        lower, diagonal, upper = left, 2 * (left + right), right
        first, last = k < 2, k >= count - 6
        if first and not last:
            diagonal, upper = (left + right) * (2 + left / right), right - left * left / right
        elif last and not first:
            diagonal, lower = (left + right) * (2 + right / left), left - right * right / left
        pivot = 1 / (diagonal - lower * f2)
        f1, f2, b1, b2 = upper * pivot, f1, (slope[k + 2] - slope[k] - lower * b2) * pivot, b1
        factor[k + 2], bend[k + 2] = f1, b1
    b1 = b2 = 0.0
    for k in range(count - 3, 1, -1):
        b1, b2 = bend[k] - factor[k] * b2, b1
        bend[k] = b1
    for start in range(2):
        end = count - 1 - (count - 1 - start) % 2
        bend[start] = bend[end] = 0
        if end - start > 4:
            bend[start] = bend[start + 2] + (bend[start + 2] - bend[start + 4]) * gap[start] / gap[start + 2]
            bend[end] = bend[end - 2] + (bend[end - 2] - bend[end - 4]) * gap[end - 2] / gap[end - 4]
