"""Rebuilding a lost `detections.json` from the files beside it."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ictal.config import Source
from ictal.errors import Damaged, IctalError
from ictal.intervals import overlaps
from ictal.outputs import tables
from ictal.outputs.catalog import Catalog, Entry, EventPart
from ictal.outputs.damage import is_plausible, lost
from ictal.outputs.detections import CATALOG, LOST, PREDICTIONS, is_marks, read_scores
from ictal.outputs.event_files import read_events
from ictal.outputs.parquet import footer_entries
from ictal.outputs.trend_files import TRENDS, TRENDS_SUFFIX
from ictal.scoring import events_key
from ictal.stays.chains import Chain, chains_of
from ictal.stays.clocks import Clock
from ictal.stays.events import new_ids, parts_in
from ictal.storage import Store, concurrently

RECOVERED = "recovered"  # as an entry's `marked_with`: its events were read back from rounded text


def stored_catalog(out: Store, clock: Clock, as_history: bool) -> Catalog | None:
    """The catalog, rebuilt if it is damaged or missing. None if `detect` has not written to `out`.

    No file says which recordings were history. With `as_history` all are, until they are found in SOURCE.
    """
    if catalog := Catalog.read_sound(out, CATALOG):
        return catalog
    if not is_marks(out):
        if out.stat(CATALOG):
            raise IctalError(f"{out.path(CATALOG)} is not from `detect`, and would be overwritten; use another OUT")
        return None
    _refuse_newer_tables(out)
    lost(out, CATALOG).announce()
    footers = footer_entries(out, PREDICTIONS)
    sound = [entry for entry in concurrently(lambda entry: _if_readable(out, entry), footers.values()) if entry]
    rows = _event_rows(out)
    entries = {e.recording: e for chain in chains_of(sound, clock) for e in _with_events(out, chain, rows)}
    trends = [file.key.removeprefix(f"{TRENDS}/").removesuffix(TRENDS_SUFFIX) for file in out.list(TRENDS)]
    for name in {*footers, *trends} - entries.keys():
        if out.stat(events_key(name)):
            entries[name] = Entry(
                name, name.partition("/")[0], "", "", "", "", skipped=LOST, events=(*rows.get(name, ()),)
            )
    # An earlier release wrote no trends, and fewer tables: a file of such a name may be the user's.
    owned = {key: value for key, value in tables.SETTINGS.items() if trends or tables.has_header(out, key)}
    return Catalog(
        entries={name: replace(entry, history=as_history) for name, entry in entries.items()},
        settings={"recordings": sorted({*footers, *trends}), **owned},
    )


def _refuse_newer_tables(out: Store) -> None:
    try:
        tables.owned_tables(out, Catalog(settings=out.read_json(CATALOG)["settings"]))
    except (Damaged, TypeError, KeyError, ValueError):
        return


def _if_readable(out: Store, entry: Entry | None) -> Entry | None:
    try:
        return entry and read_scores(out, entry).entry
    except Damaged:
        return None


def _event_rows(out: Store) -> dict[str, list[EventPart]]:
    """The detections in `events.csv`, by the recording in which they start. They keep their ids and sides by it."""
    events: dict[str, list[EventPart]] = {}
    try:
        for row in csv.DictReader(io.StringIO(out.read(tables.EVENTS).decode("utf-8-sig"))):
            if row["confidence"] and row["id"]:
                start_s, onset = float(row["start_s"]), (row["side"], tuple(row["electrodes"].split()))
                event = EventPart(
                    start_s, start_s + float(row["duration_s"]), float(row["confidence"]), row["id"], *onset
                )
                events.setdefault(row["recording"].removeprefix("./"), []).append(event)
    except (FileNotFoundError, csv.Error, KeyError, ValueError, TypeError):
        pass  # the rows before the damage are still of use
    return events


def _with_events(out: Store, chain: Chain, rows: Mapping[str, Sequence[EventPart]]) -> list[Entry]:
    """The entries with the events of their events files, named as in the table or else as in the footer."""
    listed = [
        event._replace(start_s=event.start_s + link.start_s, end_s=event.end_s + link.start_s)
        for link in chain
        for event in rows.get(link.entry.recording, ())
    ]
    entries = []
    for link in chain:
        entry, key = link.entry, events_key(link.entry.recording)
        named = parts_in(listed, link.start_s, link.end_s) or entry.events
        if not is_plausible(out, key, entry):
            entries.append(replace(entry, events=named))
            continue
        parts = []
        for event in read_events(out, key, Source()).events:
            alike = [part for part in named if overlaps((event.start_s, event.end_s), [(part.start_s, part.end_s)])]
            first = alike[0] if alike else EventPart(0, 0, 0, next(new_ids(entry, event.start_s)))
            parts.append(first._replace(start_s=event.start_s, end_s=event.end_s, confidence=event.confidence))
        entries.append(replace(entry, events=tuple(parts), marked_with=RECOVERED))
    return entries
