"""Reading the annotation signal of an EDF+ file: the start time of each record, and the annotations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ictal.corpus.labels.event_texts import Meaning, Wording, meaning
from ictal.corpus.labels.events import LIKE_A_SEIZURE_S, Note
from ictal.corpus.recording import Recording
from ictal.corpus.signals.edf import MAX_DURATION_S, Header, decoded
from ictal.errors import BadRecording

SCAN_BYTES = 16 << 20
JITTER_S = 0.01  # time stamps are rounded, so a smaller step is no gap
JUMP_S = 1.0  # in a file that calls itself continuous, only a longer step between two records is a gap
_TIMING = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?")


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True)
class RecordRange:
    """Records that follow one another without a gap."""

    start_s: float
    first: int
    stop: int


def scan(recording: Recording, header: Header, wording: Wording | None) -> tuple[list[RecordRange], list[Note]]:
    """The continuous ranges and, with a `wording`, the notes that matter. Times count from the first sample."""
    whole = [RecordRange(0.0, 0, header.records)]
    if not any(signal.annotations for signal in header.signals):
        if header.discontinuous:
            raise BadRecording("the file is EDF+D but has no annotation signal to time its records; export it again")
        return whole, []
    if not header.records:
        return whole, []
    mislabelled = not header.discontinuous and _hides_gaps(recording, header)
    if not (wording or mislabelled or _has_gaps(recording, header)):
        return whole, []

    record_s = float(header.record_s)
    starts, notes, origin, before = [(0.0, 0)], [], 0.0, 0.0
    for index, (stamp, annotations) in enumerate(_records(recording, header, 0, header.records)):
        if index == 0:
            origin = stamp or 0.0
        if header.discontinuous:
            onset = _required(stamp, index) - origin
            step = onset - starts[-1][0] - (index - starts[-1][1]) * record_s
            if step < -JITTER_S or onset > MAX_DURATION_S:
                raise BadRecording(f"record {index + 1} has the impossible time {onset:g} s; export the file again")
            if step > JITTER_S:
                starts.append((onset, index))
        elif mislabelled and stamp is not None:
            onset, expected = stamp - origin, starts[-1][0] + (index - starts[-1][1]) * record_s
            if index and min(onset - before - record_s, onset - expected) > JUMP_S and onset < MAX_DURATION_S:
                starts.append((onset, index))
            before = onset
        for note in annotations:
            meant = meaning(note.text, wording) if wording else None
            if meant and (meant is not Meaning.NOTHING or note.duration_s >= LIKE_A_SEIZURE_S[0]):
                onset_s = round(note.onset_s - origin, 9)
                notes.append(Note(onset_s, note.duration_s, note.text, meant, "EDF+ annotations"))
    stops = [first for _, first in starts[1:]] + [header.records]
    return [RecordRange(start_s, first, stop) for (start_s, first), stop in zip(starts, stops, strict=True)], notes


def subsecond_s(recording: Recording, header: Header) -> float:
    """How long after the header's start time, which has whole seconds, the first sample was taken."""
    if not header.records or not any(signal.annotations for signal in header.signals):
        return 0.0
    stamp = next(_records(recording, header, 0, 1))[0] or 0.0
    return stamp if 0 < stamp < 1 else 0.0


def _has_gaps(recording: Recording, header: Header) -> bool:
    """Many devices label every file EDF+D. The times of its first and last records show whether it has gaps."""
    if not header.discontinuous:
        return False
    first, last = (_required(next(_records(recording, header, at, at + 1))[0], at) for at in (0, header.records - 1))
    return abs(last - first - float((header.records - 1) * header.record_s)) > JITTER_S


def _hides_gaps(recording: Recording, header: Header) -> bool:
    """Some programs call every file EDF+C, although its last record's time shows that it was paused."""
    last = next(_records(recording, header, header.records - 1, header.records))[0]
    return last is not None and last - float((header.records - 1) * header.record_s) > JUMP_S


def _required(stamp: float | None, index: int) -> float:
    if stamp is None:
        raise BadRecording(f"the file is EDF+D but record {index + 1} has no time stamp; export it again")
    return stamp


def _records(
    recording: Recording, header: Header, first: int, stop: int
) -> Iterator[tuple[float | None, list[Annotation]]]:
    step = max(1, SCAN_BYTES // header.record_bytes)
    for at in range(first, stop, step):
        records = header.read_records(recording, at, min(at + step, stop))
        columns = [header.bytes_of(signal, records).copy() for signal in header.signals if signal.annotations]
        del records
        for rows in zip(*columns, strict=True):
            yield _parse(b"\0".join(row.tobytes().rstrip(b"\0") for row in rows))


def _parse(raw: bytes) -> tuple[float | None, list[Annotation]]:
    """A record's time stamp and annotations. Some devices leave out the zero byte between two lists."""
    stamp, annotations = None, []
    for part in raw.split(b"\0"):
        timing, tokens = None, part.split(b"\x14")
        for index, token in enumerate(tokens):
            if (index == 0 or not tokens[index - 1]) and (match := _TIMING.fullmatch(token)):
                timing = float(match[1]), float(match[2] or 0)
                stamp = timing[0] if stamp is None else stamp
            elif token and timing:
                annotations.append(Annotation(*timing, decoded(token)))
    return stamp, annotations
