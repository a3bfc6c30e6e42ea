"""Where the windows of a recording lie, and which of them are ictal."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ictal.config import RATE, Config
from ictal.config.method import FeatureSettings
from ictal.corpus import Span


@dataclass(frozen=True)
class Grid:
    """`count` windows of `length` samples, one every `hop`, from sample `start`."""

    start: int
    length: int
    hop: int
    count: int

    @property
    def stop(self) -> int:
        return self.start + (self.count - 1) * self.hop + self.length

    @property
    def starts(self) -> np.ndarray:
        return self.start + self.hop * np.arange(self.count)

    def times(self, span: Span, rate: float) -> tuple[np.ndarray, np.ndarray]:
        starts = self.starts
        return span.start_s + starts / rate, span.start_s + (starts + self.length) / rate

    def cut(self, signal: np.ndarray) -> np.ndarray:
        """A (windows, channels, samples) view of a (channels, samples) signal."""
        every = np.lib.stride_tricks.sliding_window_view(signal[:, self.start : self.stop], self.length, axis=1)
        return every[:, :: self.hop].swapaxes(0, 1)


def span_grid(span: Span, features: FeatureSettings, segment: bool) -> Grid:
    """All the windows of a span. A last partial one is dropped; a segment is one window."""
    if segment:
        return Grid(0, span.samples, max(span.samples, 1), min(span.samples, 1))
    length, hop = round(features.window_s * RATE), round(features.hop_s * RATE)
    return Grid(0, length, hop, max(0, (span.samples - length) // hop + 1))


def window_times(
    spans: Iterable[Span], config: Config, segment_rate: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of every window, in seconds from the recording's start."""
    segment = segment_rate is not None
    times = [span_grid(span, config.features, segment).times(span, segment_rate or RATE) for span in spans]
    start_s, end_s = np.concatenate([np.empty((2, 0)), *times], axis=1)
    return start_s, end_s


def window_labels(start_s: np.ndarray, end_s: np.ndarray, seizures: Sequence[tuple[float, float]] | None) -> np.ndarray:
    """Whether any of each window overlaps a seizure [start, end)."""
    labels = np.zeros(len(start_s), bool)
    for start, end in seizures or ():
        labels |= (start_s < end) & (end_s > start)
    return labels
