"""Decoding a range of EDF records into the wanted channels, in microvolts at the common rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from functools import partial, reduce
from operator import iadd

import numpy as np

from ictal.config import RATE
from ictal.corpus.labels.clock import Timing
from ictal.corpus.labels.event_texts import Wording
from ictal.corpus.recording import Recording, Span
from ictal.corpus.signals.contents import Contents, Trace
from ictal.corpus.signals.edf import EdfSignal, Header, read_header
from ictal.corpus.signals.edf_plus import RecordRange, scan, subsecond_s
from ictal.corpus.signals.montage import Terms
from ictal.corpus.signals.resample import copy_held, needed, resample

REQUEST_BYTES = 48 << 20  # on S3, where latency dominates: an hour of CHB-MIT is one request
LOCAL_BYTES = 2 << 20  # on disk, small enough to stay in the processor's cache


@dataclass(frozen=True)
class Decoder:
    recording: Recording
    header: Header
    runs: tuple[RecordRange, ...]
    derived: tuple[Terms, ...]
    rate: Fraction = Fraction(RATE)  # of the result

    def fill(self, out: np.ndarray, span: int, start: int) -> None:
        """Write the span's samples from `start` into `out`, which holds zeros."""
        budget = REQUEST_BYTES if self.recording.store.remote else LOCAL_BYTES
        piece = int(max(1, budget // self.header.record_bytes) * self.header.record_s * self.rate) or 1
        for at in range(0, out.shape[1], piece):
            self._fill_piece(out[:, at : at + piece], self.runs[span], start + at)

    def _fill_piece(self, out: np.ndarray, run: RecordRange, start: int) -> None:
        header, stop = self.header, start + out.shape[1]
        # Signals with the same number of samples in a record share a rate, and are resampled together.
        lengths = {header.signals[index].samples for terms in self.derived for index, _ in terms}
        steps: dict[int, Fraction] = {length: length / header.record_s / self.rate for length in sorted(lengths)}
        ranges = {length: needed(step, start, stop) for length, step in steps.items()}
        first = max(0, min(low // length for length, (low, _) in ranges.items()))
        last = min(run.stop - run.first, max(-(-high // length) for length, (_, high) in ranges.items()))
        records = header.read_records(self.recording, run.first + first, run.first + last)

        for length, step in steps.items():
            low, high = (edge - first * length for edge in ranges[length])
            sums = {
                row: part
                for row, terms in enumerate(self.derived)
                if (part := [term for term in terms if header.signals[term[0]].samples == length])
            }
            if step == 1 and len(steps) == 1:
                for row, part in sums.items():
                    out[row] = self._microvolts(part, records)[low:high]
                continue
            inputs = np.empty((len(sums), high - low), np.float32)
            for target, part in zip(inputs, sums.values(), strict=True):
                copy_held(self._microvolts(part, records), low, target)
            for row, values in zip(sums, resample(inputs, step, start, stop), strict=True):
                out[row] += values

    def _microvolts(self, terms: Sequence[tuple[int, int]], records: np.ndarray) -> np.ndarray:
        # Electrodes may share an offset far above the EEG, which must cancel before rounding to float32.
        precision = np.float32 if len(terms) == 1 and self.header.sample_bytes == 2 else np.float64
        signals = [(self.header.signals[index], sign) for index, sign in terms]
        digital = [self.header.digital(signal, records) for signal, _ in signals]
        gains = [sign * signal.gain for signal, sign in signals]
        if len(terms) == 2 and gains[0] == -gains[1]:  # the usual pair, which is quicker to subtract as integers
            digital, gains = [np.subtract(*digital, dtype=np.int32)], gains[:1]
        total = reduce(iadd, (np.multiply(*pair, dtype=precision) for pair in zip(digital, gains, strict=True)))
        total += sum(sign * signal.offset for signal, sign in signals)
        return total.reshape(-1)


def _trace(header: Header, signal: EdfSignal) -> Trace:
    voltage = bool(signal.gain and signal.samples and not signal.annotations)
    return Trace(signal.label, float(header.rate(signal)), voltage, blank_unit=not signal.unit)


def open_edf(recording: Recording, wording: Wording | None) -> Contents:
    """Reads the header, and data records only for EDF+ notes or gaps."""
    header = read_header(recording)
    runs, notes = scan(recording, header, wording)
    started = header.started and header.started + timedelta(seconds=subsecond_s(recording, header))
    duration_s = runs[-1].start_s + float((runs[-1].stop - runs[-1].first) * header.record_s)
    return Contents(
        [_trace(header, signal) for signal in header.signals],
        tuple(Span(run.start_s, int((run.stop - run.first) * header.record_s * RATE)) for run in runs),
        Timing(started, header.clock_s, duration_s),
        notes,
        header.warnings,
        partial(Decoder, recording, header, tuple(runs)),
    )
