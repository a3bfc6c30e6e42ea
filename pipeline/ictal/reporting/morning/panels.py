"""A patient's trends, as small pictures with one column for each position of a timescale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ictal.outputs.trend_files import CELL_S, Trends, read_trends
from ictal.reporting.morning.timescale import DAY_S, WIDTH, Timescale
from ictal.reporting.traces import SHADES, png, shades
from ictal.stays.clocks import HOUR_S, Placed
from ictal.stays.ward import Stay
from ictal.storage import Store, concurrently

LONGEST_S = 7 * DAY_S  # of recorded time, so that a long history costs no more
POWER_DB = (-10, 30)  # of 1 µV²/Hz; the same for everyone, so that patients can be compared
BURDEN_TOPS_MIN = (2, 5, 10, 20, 30, 60)
BAND_PX = 64
BAND_COLOURS = np.array([(255, 255, 255), (176, 198, 224), (24, 66, 120)])  # nothing, the extremes, the usual range


@dataclass(frozen=True)
class Panels:
    """The pictures are data URIs. Those of the hemispheres are left and right, or absent if none was stored."""

    scale: Timescale
    spectrograms: Sequence[str]
    aeegs: Sequence[str]
    score: str | None
    burden: str  # an SVG path of bars, in minutes
    burden_top_min: int
    without_trends: int  # recordings


def panels_of(out: Store, stay: Stay) -> Panels:
    scale = Timescale.of(_latest_files(stay), stay.clock)
    read = partial(read_trends, out)
    stored = concurrently(read, scale.lefts) if out.remote else list(map(read, scale.lefts))  # threads slow a disk down
    found = [(file, trends) for file, trends in zip(scale.files, stored, strict=True) if trends]
    bars = [
        (left, right, totals.seizure_s / 60)
        for hour, totals in stay.hours.items()
        if hour is not None and totals.seizure_s
        for left, right in scale.on_clock(hour, hour + HOUR_S)
    ]
    most_min = max((minutes for _, _, minutes in bars), default=0)
    top_min = next((top for top in BURDEN_TOPS_MIN if top >= most_min), BURDEN_TOPS_MIN[-1])
    burden = "".join(f"M{left:.1f} 0V{minutes:.2f}H{right:.1f}V0Z" for left, right, minutes in bars)
    spectrograms, aeegs, score = _pictures(scale, found) if found else ([], [], None)
    return Panels(scale, spectrograms, aeegs, score, burden, top_min, len(stored) - len(found))


def aeeg_share(microvolts: np.ndarray | float) -> np.ndarray:
    """The height on the usual scale: its lower half is linear to 10 µV, and its upper half logarithmic to 100."""
    return np.where(microvolts <= 10, microvolts / 20, np.log10(np.clip(microvolts, 10, 100)) / 2)


AEEG_MARKS = [(float(aeeg_share(microvolts)), microvolts) for microvolts in (0, 5, 10, 25, 100)]


def _latest_files(stay: Stay) -> list[Placed]:
    """Those that fit in `LONGEST_S`. Recordings that are not on the clock are left out first."""
    kept, total_s = set(), 0.0
    for file in sorted(stay.files, key=lambda file: -(file.start or 0)):
        if total_s < LONGEST_S:
            kept.add(file.entry.recording)
            total_s += file.entry.duration_s
    return [file for file in stay.files if file.entry.recording in kept]


def _pictures(scale: Timescale, found: Sequence[tuple[Placed, Trends]]) -> tuple[list[str], list[str], str]:
    columns = _Columns(scale, found)
    peak = columns.pooled(np.fmax, np.concatenate([trends.score for _, trends in found]))
    score = png(2 * _band(np.zeros(WIDTH), peak), BAND_COLOURS, clear=0)
    power = columns.mean(np.concatenate([trends.power for _, trends in found]))
    if np.isnan(power).all():
        return [], [], score
    shares = (10 * np.log10(power) - POWER_DB[0]) / (POWER_DB[1] - POWER_DB[0])
    levels = np.where(np.isnan(shares), SHADES, shares.clip(0, 1) * (SHADES - 1)).round()
    colours = np.vstack([shades(), BAND_COLOURS[0]])
    heights = aeeg_share(np.concatenate([trends.aeeg for _, trends in found]))
    usual = columns.mean(heights)
    lowest, highest = columns.pooled(np.fmin, heights[..., 0]), columns.pooled(np.fmax, heights[..., 1])
    bands = [_band(lowest[:, side], highest[:, side]) + _band(*usual[:, side].T) for side in (0, 1)]
    return (
        [png(levels[:, side, ::-1].T, colours, clear=SHADES) for side in (0, 1)],
        [png(band, BAND_COLOURS, clear=0) for band in bands],
        score,
    )


def _band(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """1 from `low` to `high` in each column, as shares of the height. It is a pixel high at least, unless NaN."""
    pixel = np.arange(BAND_PX)[::-1, None]
    lowest, highest = (np.floor(share * BAND_PX).clip(0, BAND_PX - 1) for share in (low, high))
    return ((pixel >= lowest) & (pixel <= highest)).astype(np.uint8)


class _Columns:
    """Pools the cells of all recordings, in their order, into the columns that they touch."""

    def __init__(self, scale: Timescale, found: Sequence[tuple[Placed, Trends]]) -> None:
        edges = [
            scale.lefts[file.entry.recording]
            + np.minimum(np.arange(len(trends.score) + 1) * CELL_S, file.entry.duration_s) * scale.per_second
            for file, trends in found
        ]
        # A recording may start a part of a second before the last one ends.
        lefts = np.maximum.accumulate(np.concatenate([of_file[:-1] for of_file in edges]))
        rights = np.maximum.accumulate(np.concatenate([of_file[1:] for of_file in edges]))
        first, stop = rights.searchsorted(np.arange(WIDTH), "right"), lefts.searchsorted(np.arange(WIDTH) + 1)
        self._limits, self._empty = np.stack([first, stop], 1).ravel(), stop <= first

    def pooled(self, function: np.ufunc, cells: np.ndarray) -> np.ndarray:
        columns = function.reduceat(np.concatenate([cells, cells[-1:]]), self._limits)[::2]
        columns[self._empty] = np.nan
        return columns

    def mean(self, cells: np.ndarray) -> np.ndarray:
        """Of the cells that are not NaN. No value is negative, and along the last axis all are NaN or none is."""
        counts = self.pooled(np.add, np.isfinite(cells[..., :1]).astype(np.float32))
        return self.pooled(np.add, np.fmax(cells, 0)) / np.where(counts > 0, counts, np.nan)
