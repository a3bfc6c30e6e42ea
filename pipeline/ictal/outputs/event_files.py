"""Reading any detector's `_events.tsv` files."""

import math
import re
from dataclasses import dataclass, replace

from ictal.config import Source
from ictal.corpus.labels import events
from ictal.corpus.labels.event_texts import Meaning, Wording, meaning
from ictal.corpus.labels.layouts import bids
from ictal.corpus.labels.seizures import POINT_S
from ictal.corpus.labels.vocabulary import BACKGROUND
from ictal.corpus.text_files import Row, blank, decode, table
from ictal.errors import BadRecording, IctalError
from ictal.scoring import Event
from ictal.storage import Store

# Among labels these are in doubt, as no person gave them. Among marks they are what is scored.
DETECTIONS = ("seizure detected", "detected seizure", "seizure detection", "sz detected", "seizure alarm", "detection")
SUFFIX = "_events.tsv"


@dataclass(frozen=True)
class EventFile:
    events: tuple[Event, ...]  # a confidence that is not given is 1
    duration_s: float | None
    other_types: tuple[str, ...]  # neither seizure nor background
    unpaired: tuple[str, ...] = ()  # where a start has no end, or an end no start


def is_events_file(key: str) -> bool:
    return key.lower().endswith(SUFFIX)


def read_events(store: Store, key: str, settings: Source) -> EventFile:
    """Its rows are read as a corpus's labels are."""
    wording = bids.wording_of(settings)
    try:
        rows = table(decode(store.read(key), settings.encoding), store.path(key), (), ("onset",))
        return _parsed(rows, replace(wording, seizure=(*wording.seizure, *DETECTIONS)))
    except BadRecording as error:  # skipping the file would lower the detector's score without notice
        raise IctalError(str(error)) from None


def _parsed(rows: list[Row], wording: Wording) -> EventFile:
    found, edges, others = [], [], set()
    for row in rows:
        row.check()
        note, kind = bids.note_of(row, wording), bids.kind_of(row)
        if note and note.meaning is Meaning.UNCLEAR and re.fullmatch(r"sz([-_].*)?", kind):
            note = replace(note, meaning=Meaning.SEIZURE)
        if note is None or note.meaning is Meaning.UNCLEAR:
            if not note and not {*bids.TEXT_COLUMNS} & {*row.titles} and not _has_seizure_column(row, wording):
                raise BadRecording(f"{row.where}: there is no eventType column; add one, with sz for a detection")
            if note or not (kind in (*bids.NOT_SEIZURES, *map(str.casefold, wording.background)) or kind in BACKGROUND):
                others.add((kind or (note.text if note else ""))[:40])
        elif min(note.onset_s, note.duration_s) < 0:
            raise BadRecording(f"{row.where}: its onset or duration is negative; correct it")
        elif note.meaning is Meaning.SEIZURE and note.duration_s > POINT_S:
            found.append(Event(note.onset_s, note.onset_s + note.duration_s, _confidence(row)))
        else:
            edges.append((note, row))
    row_at, (marks, left) = {note.where: row for note, row in edges}, events.paired(note for note, _ in edges)
    found += [Event(mark.start_s, mark.end_s, _confidence(row_at[mark.where])) for mark in marks]
    for note in (note for note in left if note.meaning is Meaning.SEIZURE):
        row = row_at[note.where]
        found.append(Event(note.onset_s, note.onset_s + row.seconds("duration"), _confidence(row)))
    unpaired = tuple(note.where for note in left if note.meaning is not Meaning.SEIZURE)
    stated = next((row.seconds("recordingduration") for row in rows if not blank(row["recordingduration"])), None)
    return EventFile(tuple(found), stated, tuple(sorted(others)), unpaired)


def _has_seizure_column(row: Row, wording: Wording) -> bool:
    return any(meaning(title, wording) is not Meaning.NOTHING for title in row.titles if title != "onset")


def _confidence(row: Row) -> float:
    try:
        value = float(row["confidence"].replace(",", "."))
    except ValueError:
        return 1.0
    return value if math.isfinite(value) else 1.0
