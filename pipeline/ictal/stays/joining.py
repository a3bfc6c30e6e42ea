"""Reading the recordings of a chain as one signal. They are joined before resampling, so an edge leaves no trace."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from ictal.config import RATE
from ictal.corpus import Signal, Span
from ictal.corpus.signals.contents import Samples
from ictal.corpus.signals.montage import Terms
from ictal.corpus.signals.resample import needed, resample
from ictal.corpus.signals.wiring import Wiring
from ictal.errors import BadRecording
from ictal.grouping import grouped
from ictal.stays.chains import Chain

PIECE = 120 * RATE  # samples that are resampled at a time


class BadLink(BadRecording):
    """One recording of a chain cannot be read."""

    def __init__(self, recording: str, cause: Exception) -> None:
        super().__init__(str(cause))
        self.recording, self.cause = recording, cause


@dataclass(frozen=True)
class _Piece:
    """One span of one recording. Its samples are counted at the recording's own rate, from the chain's last gap."""

    signal: Signal
    span: int
    start: int
    stop: int


def parts(
    chain: Chain, signals: Sequence[Signal], start_s: float, end_s: float, steps: tuple[int, int]
) -> list[tuple[int, Signal]]:
    """The signal between two times, in parts that have no gap. Their times count from the chain's start.

    Each comes with the number of samples between the last gap and its start. That is a multiple of the first of
    `steps`, or of the second where the recordings before `chain` would be needed for that.
    """
    found = []
    for whole, span, available in _unbroken(chain, signals):
        origin_s, count = whole.spans[span].start_s, whole.spans[span].samples
        if origin_s <= end_s and origin_s + count / whole.rate >= start_s:
            wanted = math.floor((start_s - origin_s) * whole.rate / steps[0]) * steps[0]
            first = max(wanted, math.ceil(available / steps[1]) * steps[1])
            found.append((first, whole.part(span, first, min(math.ceil((end_s - origin_s) * whole.rate), count))))
    return found


def _unbroken(chain: Chain, signals: Sequence[Signal]) -> Iterator[tuple[Signal, int, int]]:
    """For each stretch without a gap: a signal, the number of that span in it, and its first readable sample."""
    first, wiring = signals[0], signals[0].wiring
    if wiring is None or (len(chain) == 1 and not chain[0].start_s):
        yield from ((first, span, 0) for span in range(len(first.spans)))
        return
    step, pieces = wiring.rate / RATE, []
    for link, signal in zip(chain, signals, strict=True):
        for index, span in enumerate(signal.spans):
            before_s = 0 if index else link.unbroken_s
            last = index == len(signal.spans) - 1
            count = round((signal.duration_s - span.start_s) * wiring.rate) if last else math.ceil(span.samples * step)
            start = round(before_s * wiring.rate)
            pieces.append(
                (round(link.start_s + span.start_s - before_s, 4), _Piece(signal, index, start, start + count))
            )
    for origin_s, joined in grouped(pieces).items():
        samples = partial(_Joined, wiring, tuple(joined))
        spans = (Span(origin_s, int(joined[-1].stop / step)),)
        whole = replace(first, spans=spans, samples=samples(wiring.derived), wiring=replace(wiring, samples=samples))
        yield whole, 0, math.ceil(joined[0].start / step)


@dataclass(frozen=True)
class _Joined:
    wiring: Wiring  # of the recording whose signals `sums` names
    pieces: tuple[_Piece, ...]
    sums: tuple[Terms, ...]
    rate: Fraction = Fraction(RATE)

    def fill(self, out: np.ndarray, span: int, start: int) -> None:
        if (step := self.wiring.rate / self.rate) == 1:
            self._fill_recorded(out, start)
            return
        for at in range(0, out.shape[1], PIECE):
            edges = start + at, start + min(at + PIECE, out.shape[1])
            low, high = needed(step, *edges)
            inputs = np.zeros((len(out), high - low), np.float32)
            self._fill_recorded(inputs, low)
            out[:, at : at + PIECE] = resample(inputs, step, *edges)

    def _fill_recorded(self, out: np.ndarray, start: int) -> None:
        """At the recordings' own rate. Beyond the ends, the first and the last value are repeated."""
        stop = start + out.shape[1]
        for piece in self.pieces:
            if (low := max(start, piece.start)) < (high := min(stop, piece.stop)):
                try:
                    self._reader(piece).fill(out[:, low - start : high - start], piece.span, low - piece.start)
                except BadRecording as error:
                    raise BadLink(piece.signal.recording.id, error) from None
        if (before := self.pieces[0].start - start) > 0:
            out[:, :before] = out[:, before : before + 1]
        if (inside := self.pieces[-1].stop - start) < out.shape[1]:
            out[:, inside:] = out[:, inside - 1 : inside]

    def _reader(self, piece: _Piece) -> Samples:
        """The files may have their signals in different orders."""
        wiring = piece.signal.wiring
        assert wiring is not None
        index = {label: trace for trace, label in reversed([*wiring.labels.items()])}
        sums = tuple(tuple((index[self.wiring.labels[trace]], sign) for trace, sign in terms) for terms in self.sums)
        return wiring.samples(sums, self.wiring.rate)
