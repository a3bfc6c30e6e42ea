"""What the annotation signal of an EDF+ file says: when each record begins, and where the seizures are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ictal.corpus.edf import MAX_DURATION_S, Header
from ictal.corpus.labels import OVERRUN_S, Labels, Mark
from ictal.corpus.recording import Recording
from ictal.errors import BadRecording

SCAN_BYTES = 16 << 20
JITTER_S = 0.01  # time stamps are rounded, so a smaller step is no gap
_TIMING = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?")
_OPENS, _CLOSES = {"start", "starts", "onset", "begin", "begins"}, {"end", "ends", "offset", "stop", "stops"}
_DENIALS = {"no", "not", "non", "free", "pre", "post", "inter"}


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True)
class Run:
    """Records that follow one another without a gap."""

    start_s: float
    first: int
    stop: int


def scan(recording: Recording, header: Header, texts: Sequence[str]) -> tuple[list[Run], list[Annotation]]:
    """The runs, and the annotations that mention one of `texts`. Times count from the first sample."""
    whole = [Run(0.0, 0, header.records)]
    if not any(signal.annotations for signal in header.signals):
        if header.discontinuous:
            raise BadRecording("the file is EDF+D but has no annotation signal to time its records; export it again")
        return whole, []
    if not header.records or not (texts or _has_gaps(recording, header)):
        return whole, []

    record_s, wanted = float(header.record_s), [_words(text) for text in texts]
    starts, found, origin = [(0.0, 0)], [], 0.0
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
        for note in annotations:
            if _rest(note.text, wanted) is not None:
                found.append(Annotation(round(note.onset_s - origin, 9), note.duration_s, note.text))
    stops = [first for _, first in starts[1:]] + [header.records]
    return [Run(start_s, first, stop) for (start_s, first), stop in zip(starts, stops, strict=True)], found


def _has_gaps(recording: Recording, header: Header) -> bool:
    """Many devices call every file EDF+D; its first and last records tell."""
    if not header.discontinuous:
        return False
    first, last = (_required(next(_records(recording, header, at, at + 1))[0], at) for at in (0, header.records - 1))
    return abs(last - first - float((header.records - 1) * header.record_s)) > JITTER_S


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
    stamp, found = None, []
    for part in raw.split(b"\0"):
        timing, tokens = None, part.split(b"\x14")
        for index, token in enumerate(tokens):
            if (index == 0 or not tokens[index - 1]) and (match := _TIMING.fullmatch(token)):
                timing = float(match[1]), float(match[2] or 0)
                stamp = timing[0] if stamp is None else stamp
            elif token and timing:
                try:
                    found.append(Annotation(*timing, token.decode()))
                except UnicodeDecodeError:
                    found.append(Annotation(*timing, token.decode("latin-1")))
    return stamp, found


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+|\?", text.casefold())


def _rest(text: str, wanted: Sequence[list[str]]) -> set[str] | None:
    """The words of `text` besides the longest wanted phrase in it and any numbering; None if it has no such phrase."""
    words = _words(text)
    for phrase in sorted(filter(None, wanted), key=len, reverse=True):
        for at in range(len(words) - len(phrase) + 1):
            if words[at : at + len(phrase)] == phrase:
                others = words[:at] + words[at + len(phrase) :]
                return {word for word in others if not word.isdigit() and [word] not in wanted}
    return None


def seizures(annotations: Sequence[Annotation], texts: Sequence[str], reviewed: bool) -> Labels:
    """Seizures are annotations with a duration, or a start and an end. Free text is never quoted: it may hold names."""
    labels, wanted = Labels(), [_words(text) for text in texts]
    opened: list[float] = []
    loose, unclear = [], []
    for note in sorted(annotations, key=lambda note: note.onset_s):
        rest = set() if re.fullmatch(r"sz(_[a-z]+)+", note.text) else _rest(note.text, wanted) or set()
        words = set(_words(note.text))
        if rest & _DENIALS:
            continue
        if rest - _OPENS - _CLOSES - {"of"}:
            unclear.append(note.onset_s)
        elif words & _CLOSES and opened:
            loose += opened[:-1]
            labels.add(_mark(opened[-1], note.onset_s))
            opened = []
        elif words & _CLOSES:
            loose.append(note.onset_s)
        elif note.duration_s > (1 if words & _OPENS else 0):  # some editors give every marker a token duration
            labels.add(_mark(note.onset_s, note.onset_s + note.duration_s))
        else:
            opened.append(note.onset_s)

    def outside(times: list[float]) -> list[float]:
        return [at for at in times if not any(mark.start_s - 1 <= at <= mark.end_s + 1 for mark in labels.marks or ())]

    if unclear := outside(unclear):
        labels.warnings.append(
            f"{len(unclear)} EDF+ annotation(s), the first at {unclear[0]:g} s, mention a seizure among other words "
            "and are not counted; if they mark one, add their whole text to source.seizure_texts"
        )
    if loose := outside(loose + opened):
        labels.marks = None
        labels.warnings.append(
            f"the EDF+ seizure marker at {loose[0]:g} s has neither a duration nor a matching start or end, "
            "so the recording is unlabelled; give its times in seizures.csv"
        )
    elif labels.marks is None and reviewed and not unclear:
        labels.marks = []
    return labels


def _mark(start_s: float, end_s: float) -> Mark:
    return Mark(0.0 if -OVERRUN_S <= start_s < 0 else start_s, end_s, "EDF+ annotations")
