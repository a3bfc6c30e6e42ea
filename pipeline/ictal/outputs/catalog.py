"""The catalog of a folder with one Parquet file a recording: what is there, what was skipped, and what is due.

Each file's footer also holds its entry, so the catalog can be rebuilt after a crash.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, field_validator

from ictal.config import Config
from ictal.corpus import Recording, Signal, Span
from ictal.corpus.identity import Checksum, sample_of
from ictal.corpus.patients import is_named
from ictal.corpus.signals.edf import CUT_SHORT
from ictal.corpus.signals.faults import (
    ALL,
    LEAST_GAP_S,
    TOO_SHORT,
    Fault,
    merged_faults,
    overlapping,
    span_faults,
    unread_intervals,
)
from ictal.corpus.signals.profile import PIECE_S, implausible, profile
from ictal.errors import Unavailable
from ictal.features import window_labels, window_times
from ictal.intervals import Intervals
from ictal.outputs.documents import SelfChecked
from ictal.outputs.hashes import Hashes
from ictal.scoring import Event
from ictal.storage import fingerprint

READING = 4  # raise it when the same files and settings start to give other labels, channels or faults


class EventPart(NamedTuple):
    """The part of a detected event that lies in one recording. All but its times describe the whole event."""

    start_s: float
    end_s: float
    confidence: float
    id: str
    side: str = "unclear"
    electrodes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
    """What is known of one recording after reading it."""

    recording: str
    patient: str
    source: str  # the SOURCE that it was found in
    stamp: str
    listed: str  # the fingerprint of the file and its labels
    made_with: str  # the fingerprint of the settings or model; empty if it must be tried again
    case: str = ""
    skipped: str | None = None
    warnings: Sequence[str] = ()
    duration_s: float = 0.0
    seizures: Sequence[Sequence[float]] | None = None
    spans: Sequence[tuple[float, int]] = ()  # (start_s, samples)
    segment_rate: float | None = None  # set only for a segment, which is a single window
    missing_channels: Sequence[str] = ()
    started: str | None = None
    digest: str = ""  # of two short ranges of the signal; `outputs/recognition.py` says how it is used
    varied: bool = False  # those ranges are not flat
    checksum: str = ""  # of all of the signal; an earlier release has none
    first_checksum: str = ""  # the one that it had when a checksum was first taken under this name
    grown_from: tuple[str, ...] = ()  # the checksums that it had while it was being written
    touched: bool = False  # between an earlier release's reading and that, the file's stamp had changed
    node: str = ""  # the Ray node that read it
    amplitude_uv: float | None = None
    bandwidth_hz: float | None = None
    corpus: str = ""  # its name in `source.corpora`
    reading: int = 1  # the `READING` for which its labels and channels were checked
    corrected: bool = False  # an earlier `READING` gave other labels or channels for the same files
    corrected_in: int = 0  # the `READING` that corrected it, if a later one has only confirmed it
    label_sources: str = ""  # the fingerprint of the other files that may add to its labels
    relabelled: str = ""  # set if a change in those files changed its labels
    faults: tuple[Fault, ...] = ()  # known once all of it has been read
    rhythmic: Intervals = ()  # where the EEG is rhythmic for so long that a seizure could pass as the baseline
    wiring: str = ""  # the fingerprint of its signals' names and rate; recordings are joined only if theirs are equal
    hashes: Hashes = field(default_factory=dict, hash=False)  # of its outputs; a footer has none
    # The rest is set only by `detect`.
    context: str = ""  # the fingerprint of the recordings around it that its scores depend on
    label_error: str | None = None  # why its labels were not used
    events: tuple[EventPart, ...] = ()
    marked_with: str = ""  # the fingerprint of the rule that gave `events` and its events file; empty if they are due
    history: bool = False  # it has left SOURCE, and its marks are kept
    lost: tuple[str, ...] = ()  # its damaged files that cannot be made again, since it cannot be read

    @classmethod
    def of(cls, recording: Recording, config: Config, source: str, made_with: str) -> Entry:
        listed = recording.fingerprint(config.source)
        known = (recording.id, recording.patient, source, recording.version, listed, made_with, recording.case)
        return cls(*known, corpus=recording.corpus, reading=READING, label_sources=recording.label_sources)

    def to_json(self) -> dict[str, object]:
        return vars(self) | {"hashes": dict(sorted(self.hashes.items()))}

    @property
    def fingerprint(self) -> str:
        corrections = [self.corrected_in or self.reading] * self.corrected
        return fingerprint(self.listed, self.made_with, *corrections, *filter(None, [self.context, self.relabelled]))

    @property
    def labelled(self) -> bool:
        return self.skipped is None and self.seizures is not None

    @property
    def intervals(self) -> tuple[tuple[float, float], ...] | None:
        return None if self.seizures is None else tuple((start, end) for start, end in self.seizures)

    @property
    def start_time(self) -> datetime | None:
        return datetime.fromisoformat(self.started) if self.started else None

    @property
    def unread(self) -> Intervals:
        return unread_intervals(self.faults)

    @property
    def unread_s(self) -> float:
        return sum(end - start for start, end in self.unread)

    @property
    def read_s(self) -> float:
        return max(self.duration_s - self.unread_s, 0.0)

    @property
    def cut_short(self) -> bool:
        """Whether its header promises more signal than the file has."""
        return any(warning.startswith(CUT_SHORT) for warning in self.warnings)

    @property
    def detections(self) -> list[Event]:
        return [Event(part.start_s, part.end_s, part.confidence) for part in self.events]

    def skipped_for(self, error: Exception) -> Entry:
        # A file that is unavailable may return with the same stamp, so it must stay due.
        made_with = "" if isinstance(error, Unavailable) else self.made_with
        return replace(self, skipped=str(error), made_with=made_with, duration_s=0.0, spans=())

    def with_checksum(self, checksum: Checksum) -> Entry:
        """Call it after the signal has been read. A segment's digest already covers all of its values."""
        value = self.digest if self.segment_rate else checksum.finish()
        return replace(self, checksum=value, first_checksum=self.first_checksum or value)

    def with_faults(self, faults: Iterable[Fault]) -> Entry:
        return replace(self, faults=merged_faults([*self.faults, *faults]))

    def times(self, config: Config) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of each window that is read."""
        spans = [Span(*span) for span in self.spans]
        start_s, end_s = window_times(spans, config, self.segment_rate)
        read = ~overlapping(start_s, end_s, self.unread)
        return start_s[read], end_s[read]

    def labels(self, config: Config) -> np.ndarray:
        return window_labels(*self.times(config), self.intervals or ())


def describe(signal: Signal) -> dict[str, Any]:
    """The fields of an entry that come from the open file."""
    recording = signal.recording
    if recording.segment:
        digest, varied = fingerprint(signal.read(0, 0, signal.spans[0].samples).tolist()), True
    else:
        digest, varied = sample_of(recording)
    return describe_signal(signal) | {"digest": digest, "varied": varied}


def describe_signal(signal: Signal) -> dict[str, Any]:
    amplitude_uv, bandwidth_hz = profile(signal)
    long = not signal.recording.segment and max(span.samples for span in signal.spans) >= PIECE_S * signal.rate
    flat = ["it is flat wherever it was sampled; check that it holds EEG"] * (long and amplitude_uv is None)
    return {
        "amplitude_uv": amplitude_uv,
        "bandwidth_hz": bandwidth_hz,
        "warnings": [*signal.warnings, *implausible(amplitude_uv), *flat],
        "seizures": None if signal.seizures is None else [[float(a), float(b)] for a, b in signal.seizures],
        "segment_rate": float(signal.rate) if signal.recording.segment else None,
        "missing_channels": list(signal.missing_channels),
        **describe_timing(signal),
    }


def describe_timing(signal: Signal) -> dict[str, Any]:
    """The fields that decide whether a recording follows another. They need no samples."""
    wiring = signal.wiring
    return {
        "duration_s": float(signal.duration_s),
        "spans": [(float(span.start_s), int(span.samples)) for span in signal.spans],
        "started": signal.started.isoformat() if signal.started else None,
        "wiring": fingerprint(sorted(set(wiring.labels.values())), str(wiring.rate)) if wiring else "",
    }


def with_span_faults(entry: Entry, config: Config) -> Entry:
    """Add the gaps, and the spans shorter than a window, as faults. This reads no signal."""
    if entry.segment_rate is None:
        entry = entry.with_faults(span_faults([Span(*span) for span in entry.spans], config.features.window_s))
    short = f"it is shorter than one window of {config.features.window_s:g} s, so nothing in it is scored"
    return entry if len(entry.times(config)[0]) else replace(entry, warnings=[*entry.warnings, short])


def with_short_stretches(entry: Entry, config: Config) -> Entry:
    """Add a fault for each stretch between unread ones that holds no window, and so has no score."""
    if not entry.unread:
        return entry
    start_s, end_s = np.array([0, *np.ravel(entry.unread), entry.duration_s]).reshape(-1, 2).T
    middle_s = np.mean(entry.times(config), axis=0)
    short = (middle_s.searchsorted(start_s) == middle_s.searchsorted(end_s)) & (end_s - start_s >= LEAST_GAP_S)
    stretches = zip(start_s[short].tolist(), end_s[short].tolist(), strict=True)
    return entry.with_faults(Fault(ALL, *stretch, TOO_SHORT) for stretch in stretches)


ENTRY = TypeAdapter(Entry)


class Catalog(SelfChecked):
    """The entries by recording. The file has them as a list, under `recordings`."""

    ADVICE = "run `ictal detect` or, for features, `ictal extract` again, which rebuilds it"
    REQUIRED = frozenset({"recordings", "settings"})
    model_config = ConfigDict(populate_by_name=True)
    entries: dict[str, Entry] = Field({}, validation_alias="recordings")
    settings: dict[str, Any] = {}
    warnings: list[str] = []  # about the corpus as a whole
    hashes: Hashes = {}  # of the outputs that belong to no one recording

    @field_validator("entries", mode="before")
    @classmethod
    def _by_recording(cls, rows: Any) -> Any:
        return {row.get("recording"): row for row in rows if isinstance(row, dict)} if isinstance(rows, list) else rows

    def to_json(self) -> dict[str, object]:
        rows = [self.entries[name].to_json() for name in sorted(self.entries)]
        whole = dict(format=self.format, settings=self.settings, warnings=self.warnings, hashes=self.hashes)
        return whole | {"recordings": rows}


def parquet_key(recording: str) -> str:
    return f"{recording}.parquet"


def why_due(wanted: Entry, stored: Entry | None) -> str | None:
    """Why a recording must be read again, or None if `stored` is current."""
    if stored is None:
        return "new"
    if stored.stamp != wanted.stamp:
        return "file changed"
    if stored.listed != wanted.listed or wanted.relabelled not in ("", stored.relabelled):
        return "labels changed"
    if wanted.corrected:
        return "an earlier ictal read it otherwise"
    if stored.made_with != wanted.made_with:
        return "model or settings changed" if stored.made_with else "could not be read before"
    if stored.context != wanted.context and not stored.skipped:
        return "the recordings beside it changed"
    return None


def of_patients(entries: Iterable[Entry], patients: Sequence[str] | None) -> list[Entry]:
    """The entries that `source.patients` selects."""
    return [e for e in entries if patients is None or any(is_named(name, e.case, e.patient) for name in patients)]
