"""A recording's trends, as an intensive-care display has them: each hemisphere's spectrum and amplitude over time."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ictal.config import RATE
from ictal.corpus.signals.quality import Judged
from ictal.corpus.signals.scalp import positions
from ictal.outputs.trend_files import CELL_S, HZ, Trends
from ictal.scoring import Track

AEEG_HZ = (2, 15)
AEEG_SLOPE = 0.6  # the gain rises by 12 dB a decade, and is 1 at 10 Hz
OFF_MIDLINE = 0.2  # a channel that lies closer to the midline belongs to neither hemisphere


@dataclass
class Spectra:
    """Collects the spectrum of every second of each hemisphere, while the signal is read."""

    channels: tuple[str, ...]
    times_s: list[np.ndarray] = field(default_factory=lambda: [np.zeros(0)])  # the middle of each second
    powers: list[np.ndarray] = field(default_factory=lambda: [np.zeros((0, 2, len(HZ)), np.float32)])

    def add(self, judged: Judged, start: int, stop: int) -> None:
        """The whole seconds from sample `start` to `stop` of a span, each as a mean over the good channels."""
        first = math.ceil((start - judged.first) / RATE)
        last = max(min(math.ceil((stop - judged.first) / RATE), judged.samples.shape[1] // RATE), first)
        sums, counts = np.zeros((last - first, 2, len(HZ)), np.float32), np.zeros((last - first, 2, 1), np.float32)
        for row, (x, _) in enumerate(positions(self.channels)):
            if abs(x) > OFF_MIDLINE:
                seconds, good = judged.samples[row, first * RATE : last * RATE], ~judged.bad[row, first:last, None]
                cosine, sine = np.split(np.square(seconds.reshape(-1, RATE) @ _basis()), 2, axis=1)
                sums[:, int(x > 0)] += np.where(good, cosine + sine, 0)
                counts[:, int(x > 0)] += good
        self.times_s.append(judged.origin_s + np.arange(first, last) + 0.5)
        self.powers.append(sums / np.where(counts > 0, counts, np.float32(np.nan)))


@cache
def _basis() -> np.ndarray:
    """From a second of signal to the cosine and sine of each of `HZ`, whose squares add up to µV²/Hz.

    It has a Hann taper, and ignores an offset.
    """
    time = np.arange(RATE) / RATE
    taper, phase = np.sin(np.pi * time)[:, None] ** 2, 2 * np.pi * HZ * time[:, None]
    basis = taper * np.hstack([np.cos(phase), np.sin(phase)])
    basis -= taper * basis.sum(0) / taper.sum()
    return (basis * np.sqrt(2 / (RATE * np.square(taper).sum()))).astype(np.float32)


def trends_of(track: Track, spectra: Spectra | None = None, start_s: float = 0) -> Trends:
    """Of the recording that `track` scores, which starts at `start_s` in the times of `spectra`."""
    cells, spectra = max(math.ceil(track.duration_s / CELL_S), 1), spectra or Spectra(())
    score = np.full(cells, np.nan)
    for time_s in (track.start_s, (track.start_s + track.end_s) / 2, track.end_s - 0.5):
        np.fmax.at(score, np.minimum(time_s // CELL_S, cells - 1).astype(int), track.score)

    times_s = np.concatenate(spectra.times_s) - start_s
    inside = (times_s >= 0) & (times_s < track.duration_s)
    power = np.full((cells, CELL_S, 2, len(HZ)), np.nan, np.float32)
    power[np.divmod(times_s[inside].astype(int), CELL_S)] = np.concatenate(spectra.powers)[inside]
    gain = np.where((AEEG_HZ[0] <= HZ) & (AEEG_HZ[1] >= HZ), (HZ / 10) ** AEEG_SLOPE, 0)
    swing = np.sqrt(8 * power @ np.square(gain))  # from peak to peak, of a sine with this power
    good = np.isfinite(power).sum(1)
    mean = np.nansum(power, axis=1) / np.where(good > 0, good, np.nan)
    return Trends(score, mean, np.stack([np.fmin.reduce(swing, 1), np.fmax.reduce(swing, 1)], -1))
