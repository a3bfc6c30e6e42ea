"""Zero-phase band-pass filtering, as in `scipy.signal.sosfiltfilt`, for 16 (channel, band) pairs at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from ictal.features.butterworth import design
from ictal.features.lanes import LANES, PART, kernel, load, load_part, prefetch, store, store_part
from ictal.features.tiles import fill, new_tile

PAD = 27  # SciPy's odd extension for four sections
CHUNK = 256  # rows that are filtered at a time, so that they stay in the L1 cache
# An added tone, too small for float32. It keeps a decaying filter state from becoming denormal, which is slow.
FAINT = 1e-100


def filtered_forward(samples: np.ndarray, bands: Sequence[tuple[float, float]]) -> Iterator[tuple[np.ndarray, ...]]:
    """Each lane's channel and band; a tile, which the next step overwrites; and `filter_backward`'s taps and state."""
    designs = np.array([[gain, *sections.ravel(), FAINT, -FAINT] for gain, sections in map(design, bands)])
    length, pairs = samples.shape[1], len(samples) * len(bands)
    tile = new_tile.py_func(length)  # uncompiled, as NumPy asks for huge pages and Numba does not
    taps = new_tile.py_func(2 * designs.shape[1]).reshape(-1, 2 * LANES).view(np.float64)  # on whole cache lines
    before = 2 * samples[:, :1].astype(np.float64) - samples[:, PAD:0:-1]
    after = 2 * samples[:, -1:].astype(np.float64) - samples[:, -2 : -PAD - 2 : -1]
    for first in range(0, pairs, LANES):
        # Spare lanes repeat the last pair.
        channel, band = np.divmod(np.minimum(first + np.arange(LANES), pairs - 1), len(bands))
        edges = before[channel].T.copy(), after[channel].T.copy()
        taps[:] = designs[band].T
        yield channel, band, tile, taps, _forward(samples.ravel(), channel * length, taps, *edges, tile)


@kernel
def _forward(
    flat: np.ndarray, starts: np.ndarray, taps: np.ndarray, before: np.ndarray, after: np.ndarray, tile: np.ndarray
) -> np.ndarray:
    state = _at_rest(before, 0)
    _run(before, False, taps, state)
    for time in range(0, len(tile), CHUNK):
        chunk = tile[time : time + CHUNK]
        fill(chunk, flat[time:], starts)
        _run(chunk, False, taps, state)
    _run(after, False, taps, state)
    state = _at_rest(after, PAD - 1)
    _run(after, True, taps, state)
    return state


@kernel
def filter_backward(tile: np.ndarray, taps: np.ndarray, state: np.ndarray) -> None:
    """A tile may be given in pieces, the last first."""
    for stop in range(len(tile), 0, -CHUNK):
        _run(tile[max(stop - CHUNK, 0) : stop], True, taps, state)


@kernel
def _at_rest(edge: np.ndarray, row: int) -> np.ndarray:
    """The steady state for a constant input, which the first section blocks completely."""
    state = np.zeros((8, LANES))
    store(state, 0, load(edge, row))
    store(state, 1, load(edge, row))
    return state


@kernel
def _run(tile: np.ndarray, backward: bool, taps: np.ndarray, state: np.ndarray) -> None:
    """Filter in place, in double precision. The transposed direct form lets the CPU run the sections in parallel."""
    count = len(tile)
    first, onward = (count - 1, -1) if backward else (0, 1)
    for lane in range(0, LANES, PART):
        p1, p2 = load_part(state, 0, lane), load_part(state, 1, lane)
        q1, q2 = load_part(state, 2, lane), load_part(state, 3, lane)
        r1, r2 = load_part(state, 4, lane), load_part(state, 5, lane)
        s1, s2 = load_part(state, 6, lane), load_part(state, 7, lane)
        for step in range(count):
            time, faint = first + step * onward, load_part(taps, 9 + (step >> 1 & 1), lane)
            prefetch(tile, first + (count + (lane * count + step * PART) // LANES) * onward)  # the next chunk, evenly
            x = load_part(tile, time, lane) + faint
            p = x - p1
            passed = p + faint  # added again, as a non-zero constant input rounds it away
            q = passed - q1
            r = q - r1
            s = r - s1
            p1, p2 = p2 + load_part(taps, 1, lane) * p, x + load_part(taps, 2, lane) * p
            q1, q2 = q2 + load_part(taps, 3, lane) * q, passed + load_part(taps, 4, lane) * q
            r1, r2 = r2 + load_part(taps, 5, lane) * r, q + load_part(taps, 6, lane) * r
            s1, s2 = s2 + load_part(taps, 7, lane) * s, r + load_part(taps, 8, lane) * s
            store_part(tile, time, lane, s * load_part(taps, 0, lane))
        for row, value in enumerate((p1, p2, q1, q2, r1, r2, s1, s2)):
            store_part(state, row, lane, value)
