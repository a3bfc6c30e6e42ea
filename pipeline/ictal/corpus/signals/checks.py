"""Whether each trace is EEG in each second. docs/quality.md gives the reason for each check.

A verdict depends only on the samples within `CONTEXT_S`, so it is the same however a recording is cut into blocks.
A seizure is large too, so no check goes by size alone, and a rhythm is never called loose or unplugged.
"""

from collections.abc import Sequence

import numpy as np

from ictal.config import RATE
from ictal.corpus.signals.faults import CAUSES
from ictal.corpus.signals.measures import (
    EEG_HZ,
    LARGEST_UV,
    POINTS,
    SLOW_BINS,
    TINY,
    Measures,
    bridged,
    correlations,
    lasting,
    measure,
    mostly,
    waves,
    widened,
)

CONTEXT_S = 24
REACH_S = 4  # of the correlations and the smoothed powers
PIECE_S = 6  # in which a rhythm is looked for
STEP_S = 4  # between such pieces; the traces must start at a multiple of it
PLATEAU = 7  # steps between points, 0.44 s: longer than a clipped wave of a seizure
RAIL_UV = 200
FAINT_UV, DEAD_UV, LARGE_UV, HUM_UV = 2.2, 1.0, 50, 30  # RMS
UNRELATED = 0.3  # a correlation; independent noise gives about 0.2
RHYTHMIC = 0.45  # an autocorrelation
LEAST_TRACES = 4  # to compare one with the others


def check(traces: list[np.ndarray], electrodes: Sequence[frozenset[str]]) -> np.ndarray:
    """(traces, whole seconds): 0 for EEG, else 1 + the place of the cause in `CAUSES`."""
    measures, scalp = measure(traces), np.array([bool(names) for names in electrodes])[:, None]
    if not measures.missing.size:
        return np.zeros(measures.missing.shape, np.int8)
    rails, flat = _plateaus(measures)
    calibration, impedance = _test_signals(traces, measures, scalp)
    usable = scalp & ~(measures.missing | rails | flat | calibration | impedance)
    dead, unplugged, loose = _noise(traces, measures, usable, electrodes)
    found = (measures.missing, calibration, impedance, rails, flat | dead, unplugged, loose)
    return np.select(found, np.arange(1, len(CAUSES) + 1, dtype=np.int8), np.int8(0))


def _plateaus(measures: Measures) -> tuple[np.ndarray, np.ndarray]:
    """Where the signal stands still: at the amplifier's limit, or elsewhere."""
    points, swing = measures.points.reshape(len(measures.points), -1), measures.high - measures.low
    stuck, large = np.zeros((2, *swing.shape), bool)
    for row, values in enumerate(points):
        # Resampling leaves a ripple after a corner.
        run = still = np.abs(np.diff(values)) <= np.repeat(5e-4 * swing[row], POINTS)[1:]
        for shift in range(1, PLATEAU):
            run = run[:-1] & still[shift:]
        starts = np.flatnonzero(run)
        for offset in (0, PLATEAU):
            stuck[row, (starts + offset) // POINTS] = True
            large[row, (starts[np.abs(values[starts]) > RAIL_UV] + offset) // POINTS] = True
    # An overdriven amplifier swings between its limits, and is no better on the way.
    return bridged(large, 2), stuck


def _test_signals(traces: list[np.ndarray], measures: Measures, scalp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Waves that repeat exactly, as only a machine's do: an impedance test's sine, and any other as calibration."""
    calibration, impedance = np.zeros((2, *measures.missing.shape), bool)

    def by_second(values: np.ndarray) -> np.ndarray:
        return np.array([values[:, at:][:, : max(values.shape[1] - PIECE_S + 1, 0)] for at in range(PIECE_S)])

    # Only where it moves in steps, or its power or the limits of every two seconds stay the same.
    power, high, low = map(by_second, (measures.slow + measures.fast, measures.high, measures.low))
    high, low = np.maximum(high[::2], high[1::2]), np.minimum(low[::2], low[1::2])
    same_limits = np.maximum(np.ptp(high, axis=0), np.ptp(low, axis=0)) < 0.035 * (high - low).min(0)
    rows, firsts = np.nonzero(
        scalp & (by_second(measures.stepped).all(0) | same_limits | (power.max(0) < 1.2 * power.min(0)))
    )
    for at in range(0, len(rows), 512):
        row, first = rows[at : at + 512], firsts[at : at + 512]
        found = waves(_pieces(traces, row, first))
        # The share of the power that does not repeat after more than a second. A seizure's rate drifts.
        other = 1 - found.autocorrelation[:, RATE * 5 // 4 :].max(1)
        sine = (found.peak_share > 0.9) & (found.peak_hz > 6.5) & (other < 0.015)
        exact = (other < 0.01) & (other * found.power < FAINT_UV**2) & (found.power > DEAD_UV**2)
        exact &= np.abs(found.skewness) < 0.7  # a paced heart repeats too, but its beats all point one way
        for offset in range(PIECE_S):
            impedance[row[sine], first[sine] + offset] = True
            calibration[row[exact & ~sine], first[exact & ~sine] + offset] = True
    return widened(calibration, 1), widened(impedance, 1)


def _noise(
    traces: list[np.ndarray], measures: Measures, usable: np.ndarray, electrodes: Sequence[frozenset[str]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Traces that hold no EEG: dead among live ones, unplugged, and loose."""
    slow, fast, hum = measures.slow, measures.fast, measures.hum
    usual, usual_hum = _lower_third(slow, usable), _lower_third(hum, usable)

    def holds(flags: np.ndarray) -> np.ndarray:
        return mostly(flags & usable, 2) & usable

    dead = holds((slow < DEAD_UV**2) & (slow < 0.01 * usual))
    faint = holds(slow < FAINT_UV**2)
    # The power in a bin up to 15 Hz, over that in a bin above: 1 for an amplifier's own noise.
    tilt = (slow / SLOW_BINS) / (fast / (len(EEG_HZ) - SLOW_BINS) + TINY)
    white, drifting = faint & mostly(tilt < 1.8, REACH_S), holds(tilt > 3000)
    loud, huge = holds(slow > 2.5**2 * usual), holds((slow > 6**2 * usual) & (slow > LARGE_UV**2))
    humming = holds((hum > HUM_UV**2) & (hum > slow / 4))
    large = holds(slow > LARGE_UV**2)

    suspects = lasting(faint | loud | humming | _most(large, usable), 2)  # the briefer would be dropped anyway
    alike = _alike(measures, np.flatnonzero(suspects.any(0)), usable, usable & ~loud, electrodes)
    unrelated = alike < UNRELATED
    no_cap = _most(humming & ((alike < 0.35) | holds(tilt > 300)), usable)
    # A convulsion is large and can be unrelated too, but not for this long.
    no_cap |= mostly(_most(large & unrelated, usable)[None], 8)[0]
    whole_head = _most(white, usable, 0.8) | no_cap
    unplugged = (unrelated & (white | holds(slow < DEAD_UV**2))) | drifting | (whole_head & usable)
    loose = (unrelated & loud) | ((alike < 0.6) & huge) | ((alike < 0.45) & humming & holds(hum > 100 * usual_hum))
    loose = lasting(loose, 4)  # a briefer burst of movement looks the same, and passes
    rhythmic = _rhythmic(traces, lasting(unplugged & ~faint, 2) | loose) & (loose | ~faint)
    return _steady(dead), _steady(unplugged & ~rhythmic), _steady(loose & ~rhythmic)


def _lower_third(power: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """In each second, the power that a third of the usable traces are under; NaN if there are too few."""
    count = usable.sum(0)
    ranked = np.sort(np.where(usable, power, np.inf).T)
    return np.where(count >= LEAST_TRACES, ranked[np.arange(len(count)), count // 3], np.nan)


def _most(flags: np.ndarray, usable: np.ndarray, share: float = 0.6) -> np.ndarray:
    return np.asarray((flags & usable).sum(0) > share * np.maximum(usable.sum(0), LEAST_TRACES))


def _alike(
    measures: Measures, seconds: np.ndarray, usable: np.ndarray, quiet: np.ndarray, electrodes: Sequence[frozenset[str]]
) -> np.ndarray:
    """Each trace's highest correlation with a quiet one that shares no electrode with it; 1 where it is not known."""
    alike = np.ones(usable.shape, np.float32)
    if len(seconds):
        apart = np.array([[not first & second for second in electrodes] for first in electrodes])
        partners = apart & quiet.T[seconds, None, :]
        found = (correlations(measures, seconds, REACH_S) * partners).max(2)
        alike[:, seconds] = np.where(partners.sum(2) >= LEAST_TRACES - 1, found, 1).T
    return np.where(usable, alike, 1)


def _rhythmic(traces: list[np.ndarray], asked: np.ndarray) -> np.ndarray:
    """Where the autocorrelation falls below zero and rises again. One piece answers for `STEP_S` seconds."""
    count = asked.shape[1]
    steps = np.pad(asked, ((0, 0), (0, -count % STEP_S))).reshape(len(asked), -1, STEP_S).any(-1)
    rhythmic = np.zeros_like(steps)
    rows, places = np.nonzero(steps if count >= PIECE_S else rhythmic)
    for at in range(0, len(rows), 512):
        row, place = rows[at : at + 512], places[at : at + 512]
        first = np.clip(place * STEP_S - (PIECE_S - STEP_S) // 2, 0, count - PIECE_S)
        lags = waves(_pieces(traces, row, first), stride=4).autocorrelation[:, : RATE // 4 * 2 // 3]
        rhythmic[row, place] = np.where(np.minimum.accumulate(lags, 1) < 0, lags, 0).max(1) > RHYTHMIC
    return np.repeat(rhythmic, STEP_S, axis=1)[:, :count]


def _pieces(traces: list[np.ndarray], rows: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    pieces = np.stack([traces[row][at * RATE : (at + PIECE_S) * RATE] for row, at in zip(rows, firsts, strict=True)])
    return np.where(np.abs(pieces) < LARGEST_UV, pieces, np.float32(0))


def _steady(flags: np.ndarray) -> np.ndarray:
    """Brief flags are dropped, and the others joined across brief pauses and given a second at each end."""
    return widened(bridged(lasting(flags, 2), 3), 1)
