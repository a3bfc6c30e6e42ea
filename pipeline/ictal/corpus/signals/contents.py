"""What an opened file holds, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from ictal.corpus.labels.clock import Timing
from ictal.corpus.labels.events import Note
from ictal.corpus.recording import Span
from ictal.corpus.signals.montage import Terms


class Samples(Protocol):
    def fill(self, out: np.ndarray, span: int, start: int) -> None:
        """Write the span's microvolts from `start` on, into `out`, which holds zeros."""


class SampleReader(Protocol):
    def __call__(self, sums: tuple[Terms, ...], rate: Fraction = ..., /) -> Samples:
        """Make a reader for the given sums of traces, at the common rate unless another is given."""


@dataclass(frozen=True)
class Trace:
    """One of a file's signals."""

    label: str
    rate: float
    voltage: bool  # and calibrated
    blank_unit: bool = False
    bad: bool = False  # marked as bad in the file


@dataclass(frozen=True)
class Contents:
    traces: Sequence[Trace]
    spans: tuple[Span, ...]
    timing: Timing
    notes: Sequence[Note]
    warnings: Sequence[str]
    samples: SampleReader
    notes_lost: bool = False  # if so, the lack of seizure notes does not show that it is seizure-free
