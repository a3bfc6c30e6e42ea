"""Short excerpts of the recordings in SOURCE, read by byte range."""

from dataclasses import dataclass

import numpy as np

from ictal.config import RATE, Config
from ictal.corpus import Signal, Span
from ictal.features import Block, blocks

Computed = dict[tuple[str, int, int, int], list[Block]]  # one page's features, by recording, span and range


@dataclass(frozen=True)
class Excerpt:
    channels: tuple[str, ...]  # those that are present
    start_s: float
    samples: np.ndarray

    @property
    def end_s(self) -> float:
        return self.start_s + self.samples.shape[1] / RATE


def _span_at(signal: Signal, time_s: float) -> tuple[int, Span]:
    index = max(int(np.searchsorted([span.start_s for span in signal.spans], time_s, "right")) - 1, 0)
    return index, signal.spans[index]


def centred(middle: float, length: float, low: float, high: float) -> tuple[float, float]:
    """An interval centred on `middle`, shifted and then shortened to lie within the limits."""
    start = max(min(middle - length / 2, high - length), low)
    return start, min(start + length, high)


def excerpt(signal: Signal, middle_s: float, length_s: float) -> Excerpt:
    """The signal around `middle_s`. It never crosses a gap."""
    index, span = _span_at(signal, middle_s)
    start, stop = map(int, centred((middle_s - span.start_s) * RATE, length_s * RATE, 0, span.samples))
    channels = tuple(name for name, present in zip(signal.channels, signal.present, strict=True) if present)
    return Excerpt(channels, span.start_s + start / RATE, signal.read(index, start, stop)[signal.present])


def blocks_around(signal: Signal, config: Config, middle_s: float, margin_s: float, cache: Computed) -> list[Block]:
    """The features of at least the windows within `margin_s`, cut and numbered as in the whole recording."""
    index, span = _span_at(signal, middle_s)
    hop = round(config.features.hop_s * RATE)
    first = max(int((middle_s - margin_s - span.start_s) * RATE // hop), 0)
    stop = min(int((middle_s + margin_s - span.start_s) * RATE), span.samples)
    if stop - first * hop > span.samples / 2:  # compute the whole span, which other examples can reuse
        first, stop = 0, span.samples
    if (key := (signal.recording.id, index, first, stop)) not in cache:
        part = signal.part(index, first * hop, stop)
        cache[key] = list(blocks(part, config, perturb=False))
    return cache[key]
