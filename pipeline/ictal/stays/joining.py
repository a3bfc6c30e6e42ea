"""Reading the recordings of a chain as one signal. They are joined before resampling, so an edge leaves no trace."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
from ictal.intervals import Interval
from ictal.stays.chains import Chain

PIECE = 120 * RATE  # samples that are resampled at a time


class BadLink(BadRecording):
    """One recording of a chain cannot be read."""

    def __init__(self, recording: str, cause: Exception) -> None:
        super().__init__(str(cause))
        self.recording, self.cause = recording, cause


@contextmanager
def blaming(recording: str) -> Iterator[None]:
    """Turn a `BadRecording` into a `BadLink` that names this recording."""
    try:
        yield
    except BadRecording as error:
        raise BadLink(recording, error) from None


@dataclass(frozen=True)
class _Piece:
    """One span of one recording. Its samples are counted at the recording's own rate, from the chain's last gap."""

    signal: Signal
    span: int
    start: int
    stop: int


def joined(chain: Chain, signals: Sequence[Signal], limits: Interval, steps: tuple[int, int]) -> Signal:
    """The chain's signal within at least these limits. Its times count from the chain's start.

    Each span starts a multiple of the first of `steps` after the last gap; or of the second, if the first would need
    the recordings before `chain`.
    """
    whole, wiring = signals[0], signals[0].wiring
    if wiring is None or (len(chain) == 1 and not chain[0].start_s):
        return whole
    step, spans, stretches = wiring.rate / RATE, [], []
    for origin_s, pieces in _unbroken(chain, signals, wiring.rate).items():
        start, stop = (math.ceil((limit - origin_s) * RATE) for limit in limits)
        first = max(start // steps[0] * steps[0], math.ceil(pieces[0].start / step / steps[1]) * steps[1])
        if (stop := min(stop, int(pieces[-1].stop / step))) > max(start, first):
            spans.append(Span(origin_s + first / RATE, stop - first))
            stretches.append((first, tuple(pieces)))
    samples = partial(_Joined, wiring, tuple(stretches))
    return replace(
        whole,
        spans=tuple(spans),
        duration_s=chain[-1].end_s,
        samples=samples(wiring.derived),
        wiring=replace(wiring, samples=samples),
        left_out={span: first for span, (first, _) in enumerate(stretches)},
    )


def _unbroken(chain: Chain, signals: Sequence[Signal], rate: Fraction) -> dict[float, list[_Piece]]:
    """The pieces of each stretch without a gap, by the time at which it starts."""
    pieces = []
    for link, signal in zip(chain, signals, strict=True):
        for index, span in enumerate(signal.spans):
            before_s = 0 if index else link.unbroken_s
            start, count = round(before_s * rate), math.ceil(span.samples * rate / RATE)
            if span is signal.spans[-1]:  # the next recording follows it, so its length must be exact
                count = round((signal.duration_s - span.start_s) * rate)
            origin_s = round(link.start_s + span.start_s - before_s, 4)
            pieces.append((origin_s, _Piece(signal, index, start, start + count)))
    return grouped(pieces)


@dataclass(frozen=True)
class _Joined:
    wiring: Wiring  # of the recording whose signals `sums` names
    stretches: tuple[tuple[int, tuple[_Piece, ...]], ...]  # each span's samples left out, and its pieces
    sums: tuple[Terms, ...]
    rate: Fraction = Fraction(RATE)

    def fill(self, out: np.ndarray, span: int, start: int) -> None:
        (left_out, pieces), step = self.stretches[span], self.wiring.rate / self.rate
        start += round(left_out * self.rate / RATE)
        if step == 1:
            self._fill_recorded(out, pieces, start)
            return
        for at in range(0, out.shape[1], PIECE):
            edges = start + at, start + min(at + PIECE, out.shape[1])
            low, high = needed(step, *edges)
            inputs = np.zeros((len(out), high - low), np.float32)
            self._fill_recorded(inputs, pieces, low)
            out[:, at : at + PIECE] = resample(inputs, step, *edges)

    def _fill_recorded(self, out: np.ndarray, pieces: Sequence[_Piece], start: int) -> None:
        """At the recordings' own rate. Beyond the ends, the first and the last value are repeated."""
        for piece in pieces:
            if (low := max(start, piece.start)) < (high := min(start + out.shape[1], piece.stop)):
                with blaming(piece.signal.recording.id):
                    self._reader(piece).fill(out[:, low - start : high - start], piece.span, low - piece.start)
        if (before := pieces[0].start - start) > 0:
            out[:, :before] = out[:, before : before + 1]
        if (inside := pieces[-1].stop - start) < out.shape[1]:
            out[:, inside:] = out[:, inside - 1 : inside]

    def _reader(self, piece: _Piece) -> Samples:
        """The files may have their signals in different orders."""
        wiring = piece.signal.wiring
        assert wiring is not None
        index = {label: trace for trace, label in reversed([*wiring.labels.items()])}
        sums = tuple(tuple((index[self.wiring.labels[trace]], sign) for trace, sign in terms) for terms in self.sums)
        return wiring.samples(sums, self.wiring.rate)
