"""The files that `detect` writes in its OUT."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ictal.config import Source
from ictal.corpus.signals.faults import ALL
from ictal.errors import IctalError
from ictal.outputs.catalog import Catalog, Entry, EventPart, parquet_key
from ictal.outputs.event_files import read_events
from ictal.outputs.predictions import Marked, Scored, read_predictions
from ictal.scoring import events_edf, events_key, events_tsv
from ictal.storage import Store, concurrently, fingerprint

CATALOG = "detections.json"
PREDICTIONS = "predictions"
BUDGET, TIMEZONE = "false_alarms_per_day", "timezone"  # in the catalog's settings, if they were given
REACH = "reach_s"  # in those too: how much of a stay's end the next recording can change


def predictions_key(recording: str) -> str:
    return f"{PREDICTIONS}/{parquet_key(recording)}"


def annotations_key(recording: str) -> str:
    return events_key(recording).removesuffix("_events.tsv") + "_annotations.edf"


def event_id(*origin: object) -> str:
    """It starts with letters, so that a spreadsheet does not take it for a number."""
    return f"ev-{fingerprint(*origin)[:10]}"


def read_catalog(out: Store) -> Catalog:
    catalog = Catalog.read(out, CATALOG)
    if catalog is None:
        raise IctalError(f"{out.url} has no {CATALOG}; run `ictal detect` first")
    return catalog


def latest(catalog: Catalog) -> list[Entry]:
    """The entries of the latest SOURCE, those that were skipped too."""
    return [catalog.entries[name] for name in catalog.settings["recordings"] if name in catalog.entries]


def read_scores(out: Store, entry: Entry) -> Scored:
    return read_predictions(out, [predictions_key(entry.recording)], [entry])[0]


def read_detections(out: Store, entries: Iterable[Entry]) -> list[Marked]:
    """The scores and events of these recordings."""
    return concurrently(lambda entry: (read_scores(out, entry), entry.detections), entries)


def with_events(out: Store, entries: Sequence[Entry]) -> list[Entry]:
    """The entries with their events. An earlier release kept those only in the events files."""

    def completed(entry: Entry) -> Entry:
        if entry.wiring:
            return replace(entry, skipped="`ictal detect` has scored it, but has not made its events yet")
        key = events_key(entry.recording)
        try:
            events = read_events(out, key, Source()).events
        except FileNotFoundError:
            raise IctalError(f"{out.path(key)} is missing; run `ictal detect` again") from None
        parts = (EventPart(**vars(event), id=event_id(entry.recording, event.start_s)) for event in events)
        return replace(entry, events=tuple(parts))

    unmarked = [entry for entry in entries if not entry.marked_with and not entry.skipped]
    found = {entry.recording: entry for entry in concurrently(completed, unmarked)}
    return [found.get(entry.recording, entry) for entry in entries]


def write_event_files(out: Store, entry: Entry, annotations: bool) -> None:
    """A recording's events file, and its annotations on request. A file that would stay the same is not touched."""
    name, events, timing = entry.recording, entry.detections, (entry.duration_s, entry.start_time)
    out.update(events_key(name), events_tsv(events, *timing, [part.electrodes for part in entry.events]).encode())
    if annotations:
        notes = [(start_s, end_s, f"not read: {cause}") for name, start_s, end_s, cause in entry.faults if name == ALL]
        notes += [(start_s, end_s, "rhythmic throughout") for start_s, end_s in entry.rhythmic]
        out.update(annotations_key(name), events_edf(events, *timing, notes))
    else:
        out.delete([annotations_key(name)])  # an earlier run's
