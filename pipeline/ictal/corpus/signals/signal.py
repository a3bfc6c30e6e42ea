"""An opened recording: its channels, times and final labels, and any range of its samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import partial

import numpy as np

from ictal.config import RATE, Source
from ictal.corpus.labels.event_texts import Wording
from ictal.corpus.recording import Recording, Span
from ictal.corpus.signals import montage
from ictal.corpus.signals.contents import Contents, Samples, Trace
from ictal.corpus.signals.labelling import final_labels, open_contents
from ictal.corpus.signals.segments import read_segment
from ictal.corpus.signals.wiring import Wiring, wiring_of
from ictal.errors import BadRecording
from ictal.intervals import Intervals
from ictal.progress import some

MIN_RATE, MAX_RATE = 10, 50_000


@dataclass(frozen=True, eq=False)
class Signal:
    recording: Recording
    channels: tuple[str, ...]
    present: np.ndarray
    rate: float
    spans: tuple[Span, ...]
    duration_s: float  # from the first sample to the last, gaps included
    seizures: Intervals | None
    warnings: tuple[str, ...]
    montage: str
    started: datetime | None
    samples: Samples = field(repr=False)
    wiring: Wiring | None = field(default=None, repr=False)  # None for a segment, whose quality is not checked
    left_out: Mapping[int, int] = field(default_factory=dict)  # by span: the samples cut off before it

    @property
    def missing_channels(self) -> tuple[str, ...]:
        return tuple(channel for channel, present in zip(self.channels, self.present, strict=True) if not present)

    def read(self, span: int, start: int, stop: int) -> np.ndarray:
        """Float32 microvolts, (channels, stop - start), counted from the span's start. Absent channels are zeros."""
        if not 0 <= start <= stop <= self.spans[span].samples:
            raise ValueError(f"samples {start}-{stop} are outside a span of {self.spans[span].samples}")
        out = np.zeros((len(self.channels), stop - start), np.float32)
        self.samples.fill(out, span, int(start))
        return out

    def part(self, span: int, start: int, stop: int) -> "Signal":
        """A range of one span as a separate signal. Times still count from the recording's start."""
        part = Span(self.spans[span].start_s + start / self.rate, max(stop - start, 0))
        wiring = self.wiring and replace(self.wiring, samples=partial(_shifted, self.wiring, span, start))
        return replace(
            self,
            spans=(part,),
            samples=_Shifted(self.samples, span, start),
            wiring=wiring,
            left_out={0: self.left_out.get(span, 0) + start},
        )


def _shifted(
    wiring: Wiring, span: int, offset: int, sums: tuple[montage.Terms, ...], rate: Fraction = Fraction(RATE)
) -> Samples:
    return _Shifted(wiring.samples(sums, rate), span, round(offset * rate / RATE))


@dataclass(frozen=True)
class _Shifted:
    whole: Samples
    span: int
    offset: int

    def fill(self, out: np.ndarray, span: int, start: int) -> None:
        self.whole.fill(out, self.span, self.offset + start)


def open_signal(recording: Recording, channels: Sequence[str], settings: Source, highest_hz: float = 0.0) -> Signal:
    """Read the header, and data records only for EDF+ labels or gaps. `highest_hz` is the top of the highest band."""
    if recording.error:
        raise BadRecording(recording.error)
    if recording.segment:
        return _open_segment(recording, highest_hz)
    settings = settings.of_corpus(recording.corpus)
    return signal_of(_contents(recording, settings), recording, channels, settings, highest_hz)


def read_labels(recording: Recording, settings: Source) -> tuple[float, Intervals | None, list[str]]:
    """The duration, the seizures and the warnings, whatever channels it has."""
    if recording.error:
        raise BadRecording(recording.error)
    settings = settings.of_corpus(recording.corpus)
    contents = _contents(recording, settings)
    seizures, doubts = final_labels(recording, contents, settings)
    return contents.timing.duration_s, seizures, [*recording.warnings, *contents.warnings, *doubts]


def _contents(recording: Recording, settings: Source) -> Contents:
    return open_contents(recording, Wording.of(settings) if recording.embedded else None)


def signal_of(
    contents: Contents, recording: Recording, channels: Sequence[str], settings: Source, highest_hz: float
) -> Signal:
    traces = dict(enumerate(contents.traces))
    bad = [
        i
        for i, trace in traces.items()
        if trace.bad or any(montage.is_called(trace.label, n) for n in recording.bad_channels)
    ]
    labels = {index: trace.label for index, trace in traces.items() if trace.voltage and index not in bad}
    derived = montage.derive(labels, channels)
    lacking = _check_channels(contents.traces, bad, channels, derived, settings)
    warnings = [*recording.warnings, *contents.warnings, *lacking]
    used = [traces[index] for index in {index for terms in derived for index, _ in terms}]
    for rate in sorted({trace.rate for trace in used}):
        _check_rate(rate, highest_hz)
    if blank := sum(trace.blank_unit for trace in used):
        warnings.append(f"the unit of {blank} signal(s) is blank, and is taken as µV")

    seizures, doubts = final_labels(recording, contents, settings)
    return Signal(
        recording=recording,
        channels=tuple(channels),
        present=np.array([bool(terms) for terms in derived]),
        rate=float(RATE),
        spans=contents.spans,
        duration_s=contents.timing.duration_s,
        seizures=seizures,
        warnings=(*warnings, *doubts),
        montage=montage.describe(labels, derived),
        started=contents.timing.started,
        samples=contents.samples(tuple(derived)),
        wiring=wiring_of(labels, derived, contents),
    )


def _open_segment(recording: Recording, highest_hz: float) -> Signal:
    segment = read_segment(recording)
    _check_rate(segment.rate, highest_hz)
    duration_s = len(segment.values) / segment.rate
    return Signal(
        recording=recording,
        channels=("EEG",),
        present=np.ones(1, bool),
        rate=segment.rate,
        spans=(Span(0.0, len(segment.values)),),
        duration_s=duration_s,
        seizures=((0.0, duration_s),) if segment.ictal else (),
        warnings=recording.warnings,
        montage="single channel",
        started=None,
        samples=segment,
    )


def _check_channels(
    traces: Sequence[Trace],
    bad: Sequence[int],
    channels: Sequence[str],
    derived: Sequence[montage.Terms],
    settings: Source,
) -> list[str]:
    missing = [channel for channel, terms in zip(channels, derived, strict=True) if not terms]
    if not missing:
        return []
    problem = f"{len(missing)} of {len(channels)} channels are missing ({', '.join(missing)})"
    voltages = {index: trace.label for index, trace in enumerate(traces) if trace.voltage}
    usable = montage.derive(voltages, missing)
    if any(usable):
        problem += ", counting those that channels.tsv or the file marks as bad"
    if montage.derive(dict(enumerate(trace.label for trace in traces)), missing).count(()) < usable.count(()):
        problem += ", counting those whose signals have no calibration or no unit of voltage"
    if len(missing) == len(channels):
        has = some([label for index, label in voltages.items() if index not in bad], 8) or "none"
        raise BadRecording(f"{problem}; set `channels` to signals that it has, or to pairs of them: {has}")
    if len(missing) / len(channels) > settings.max_missing:
        raise BadRecording(
            f"{problem}; source.max_missing allows {settings.max_missing:.0%}, so raise it or set `channels`"
        )
    return [f"{problem}; they are masked"]


def _check_rate(rate: float, highest_hz: float) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise BadRecording(f"a wanted signal is sampled at {rate:g} Hz, and {MIN_RATE} to {MAX_RATE} Hz are read")
    if highest_hz > rate / 2:
        raise BadRecording(
            f"sampled at {rate:g} Hz, it holds nothing above {rate / 2:g} Hz, "
            f"but a band reaches {highest_hz:g} Hz; choose lower bands"
        )
