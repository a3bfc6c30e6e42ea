"""Reading any detector's `_events.tsv` files."""

import math
import re
from dataclasses import dataclass

from ictal.config import Source
from ictal.corpus.labels.event_texts import Meaning, Wording, meaning
from ictal.corpus.labels.layouts.bids import NOT_SEIZURES, TEXT_COLUMNS
from ictal.corpus.text_files import Row, blank, decode, table
from ictal.errors import BadRecording, IctalError
from ictal.scoring import Event
from ictal.storage import Store

SUFFIX = "_events.tsv"


@dataclass(frozen=True)
class EventFile:
    events: tuple[Event, ...]  # a confidence that is not given is 1
    duration_s: float | None
    other_types: tuple[str, ...]  # neither seizure nor background


def read_events(store: Store, key: str, settings: Source) -> EventFile:
    try:
        rows = table(decode(store.read(key), settings.encoding), store.path(key), (), ("onset", "duration"))
        return _parsed(rows, Wording.of(settings))
    except BadRecording as error:  # skipping the file would lower the detector's score without notice
        raise IctalError(str(error)) from None


def _parsed(rows: list[Row], wording: Wording) -> EventFile:
    events, others = [], set()
    for row in rows:
        row.check()
        kind = next((row.folded(column) for column in TEXT_COLUMNS if column in row.cells), None)
        if kind is None:
            raise BadRecording(f"{row.where}: there is no eventType column; add one, with sz for a detection")
        if re.fullmatch(r"sz([-_].*)?", kind) or meaning(kind, wording) is Meaning.SEIZURE:
            onset, length = row.seconds("onset"), row.seconds("duration")
            if min(onset, length) < 0:
                raise BadRecording(f"{row.where}: its onset or duration is negative; correct it")
            events.append(Event(onset, onset + length, _confidence(row)))
        elif kind not in NOT_SEIZURES:
            others.add(kind[:40])
    stated = bool(rows) and not blank(rows[0]["recordingduration"])
    return EventFile(tuple(events), rows[0].seconds("recordingduration") if stated else None, tuple(sorted(others)))


def _confidence(row: Row) -> float:
    try:
        value = float(row["confidence"].replace(",", "."))
    except ValueError:
        return 1.0
    return value if math.isfinite(value) else 1.0
