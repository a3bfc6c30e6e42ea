"""An opened recording: its channels, timeline and final labels, and any range of its samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from ictal.config import RATE, Source
from ictal.corpus import edf_plus, montage
from ictal.corpus.decode import Decoder
from ictal.corpus.edf import Header, read_header
from ictal.corpus.labels import Intervals, Labels, Mark, within
from ictal.corpus.recording import Recording, Span
from ictal.corpus.segments import Segment, read_segment
from ictal.errors import BadRecording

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
    samples: Decoder | Segment = field(repr=False)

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


def open_signal(recording: Recording, channels: Sequence[str], settings: Source, highest_hz: float = 0.0) -> Signal:
    """Read the header, and data records only for EDF+ labels or gaps. `highest_hz` is the top of the highest band."""
    if recording.error:
        raise BadRecording(recording.error)
    if recording.segment:
        return _open_segment(recording, highest_hz)
    header, settings = read_header(recording), settings.of_corpus(recording.corpus)
    labels = {index: signal.label for index, signal in enumerate(header.signals) if signal.gain and signal.samples}
    derived = montage.derive(labels, channels)
    warnings = [*recording.warnings, *header.warnings, *_check_channels(header, channels, derived, settings)]
    used = [header.signals[index] for index in {index for terms in derived for index, _ in terms}]
    for rate in sorted({header.rate(signal) for signal in used}):
        _check_rate(float(rate), highest_hz)
    if blank := sum(not signal.unit for signal in used):
        warnings.append(f"the unit of {blank} signal(s) is blank, and is taken as µV")

    runs, annotations = edf_plus.scan(recording, header, settings.seizure_texts if recording.embedded else ())
    spans = tuple(Span(run.start_s, int((run.stop - run.first) * header.record_s * RATE)) for run in runs)
    duration_s = runs[-1].start_s + float((runs[-1].stop - runs[-1].first) * header.record_s)
    if recording.embedded:
        found = edf_plus.seizures(annotations, settings.seizure_texts, settings.all_reviewed and not recording.suspect)
    else:
        found = _listed_labels(recording, header)
    seizures, clipped = (None, []) if found.marks is None else within(found.marks, duration_s)
    return Signal(
        recording=recording,
        channels=tuple(channels),
        present=np.array([bool(terms) for terms in derived]),
        rate=float(RATE),
        spans=spans,
        duration_s=duration_s,
        seizures=seizures,
        warnings=(*warnings, *found.warnings, *clipped),
        montage=montage.describe(labels, derived),
        started=header.started,
        samples=Decoder(recording, header, tuple(runs), tuple(derived)),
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


def _listed_labels(recording: Recording, header: Header) -> Labels:
    if recording.seizures is None:
        return Labels()
    labels = Labels(list(recording.marks) or [Mark(*seizure, "labels") for seizure in recording.seizures])
    if recording.clock_s is not None and header.clock_s is not None:
        apart = abs((recording.clock_s - header.clock_s + 43200) % 86400 - 43200)
        if apart > 1:
            labels.warnings.append(
                f"the seizure list's registration start and the header's start time are {apart} s apart; "
                "seizures are counted from the list's, so correct it if the header is right"
            )
    return labels


def _check_channels(
    header: Header, channels: Sequence[str], derived: Sequence[montage.Terms], settings: Source
) -> list[str]:
    missing = [channel for channel, terms in zip(channels, derived, strict=True) if not terms]
    if not missing:
        return []
    problem = f"{len(missing)} of {len(channels)} channels are missing ({', '.join(missing)})"
    if any(montage.derive(dict(enumerate(signal.label for signal in header.signals)), missing)):
        problem += ", counting those whose signals have no calibration or no unit of voltage"
    if len(missing) == len(channels):
        raise BadRecording(f"{problem}; set `channels` to pairs that its signals can give")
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
