"""The files that `detect` writes in its OUT."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ictal.config import Source
from ictal.corpus.signals.faults import ALL
from ictal.errors import Damaged, IctalError
from ictal.outputs.catalog import Catalog, Entry, EventPart, parquet_key
from ictal.outputs.damage import Damage, expected_of, find_damage, is_plausible
from ictal.outputs.event_files import read_events
from ictal.outputs.hashes import FileHash, updated
from ictal.outputs.parquet import footer_entry
from ictal.outputs.predictions import Marked, Scored, read_predictions
from ictal.outputs.receipts import EVALUATION, REPORT, ReportReceipt, damage_in_page, read_receipt
from ictal.outputs.tables import EVENTS
from ictal.scoring import events_edf, events_key, events_tsv
from ictal.storage import Store, concurrently, fingerprint

CATALOG = "detections.json"
PREDICTIONS = "predictions"
AGAIN = "run `ictal detect` again"
# Why a recording that has left SOURCE counts as skipped:
LOST = f"{CATALOG} and its scores were both lost; put it back in SOURCE, or read its events file"
UNREADABLE = "its events file is damaged or missing; restore it, or run `ictal detect` on the recording again"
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
    if catalog is None and is_marks(out):
        raise Damaged(f"{out.path(CATALOG)} is missing; {AGAIN}, which rebuilds it")
    if catalog is None:
        raise IctalError(f"{out.url} has no {CATALOG}; run `ictal detect` first")
    return catalog


def is_marks(out: Store) -> bool:
    """Whether `detect` has written to `out`, judging by other files than its catalog."""
    keys = (file.key for file in out.walk(PREDICTIONS) if file.key.endswith(".parquet"))
    if any(footer_entry(out, key) for key in keys):
        return True
    with contextlib.suppress(IctalError):  # another program's file may have that name
        receipt = ReportReceipt.read(out, REPORT)
        return receipt is not None and EVENTS in receipt.hashes
    return False


def damage_in_marks(out: Store, catalog: Catalog) -> Damage:
    """Of every file that the catalog or the page's receipt lists."""
    expected: dict[str, FileHash | Entry] = {**catalog.hashes}
    for entry in catalog.entries.values():
        if not entry.skipped:  # an earlier release's entry has no hashes
            expected |= expected_of(
                entry, entry.hashes or [predictions_key(entry.recording), events_key(entry.recording)]
            )
    return Damage(out, find_damage(out, expected, out.walk()).files | damage_in_page(out).files)


def check_event_files(folder: Store) -> None:
    """Refuse events files that ictal wrote, and that have changed since. Anyone else's pass."""
    expected: dict[str, FileHash | Entry | None] = {}
    if marks := bool(Catalog.read_sound(folder, CATALOG) or is_marks(folder)):
        entries = [entry for entry in read_catalog(folder).entries.values() if not entry.skipped]
        expected = {key: entry.hashes.get(key, entry) for entry in entries for key in [events_key(entry.recording)]}
    elif folder.parent.name == "events":
        with contextlib.suppress(IctalError):  # it may be anyone's folder, and the one above may not be readable
            if receipt := read_receipt(folder.parent.parent, EVALUATION):
                keys = [key for key in receipt.files if key.startswith(f"events/{folder.name}/")]
                expected = {key.split("/", 2)[2]: receipt.hashes.get(key) for key in keys}
    advice = f"run `ictal {'detect' if marks else 'evaluate'}` again; or, to score edited files, copy them elsewhere"
    find_damage(folder, expected, folder.walk()).refuse(advice)


def latest(catalog: Catalog) -> list[Entry]:
    """The entries of the latest SOURCE, those that were skipped too."""
    return [catalog.entries[name] for name in catalog.settings["recordings"] if name in catalog.entries]


def read_scores(out: Store, entry: Entry) -> Scored:
    """It has no windows if the entry says that its scores are lost."""
    keys = [key for key in [predictions_key(entry.recording)] if key not in entry.lost]
    find_damage(out, expected_of(entry, keys)).refuse(AGAIN)
    return read_predictions(out, keys, [entry])[0]


def read_detections(out: Store, entries: Iterable[Entry]) -> list[Marked]:
    """The scores and events of these recordings."""
    return concurrently(lambda entry: (read_scores(out, entry), entry.detections), entries)


def with_events(out: Store, entries: Sequence[Entry], or_skip: bool = False) -> list[Entry]:
    """The entries with their events. An earlier release kept those only in the events files.

    If such a file is damaged, that is an error; with `or_skip`, its entry is returned as skipped.
    """

    def completed(entry: Entry) -> Entry:
        if entry.wiring:
            return replace(entry, skipped="`ictal detect` has scored it, but has not made its events yet")
        key = events_key(entry.recording)
        if not is_plausible(out, key, entry):
            if or_skip:
                return replace(entry, skipped=UNREADABLE)
            raise Damaged(f"{out.path(key)} is damaged or missing; {AGAIN}")
        events = read_events(out, key, Source()).events
        parts = (EventPart(**vars(event), id=event_id(entry.recording, event.start_s)) for event in events)
        return replace(entry, events=tuple(parts))

    unmarked = [entry for entry in entries if not entry.marked_with and not entry.skipped]
    found = {entry.recording: entry for entry in concurrently(completed, unmarked)}
    return [found.get(entry.recording, entry) for entry in entries]


def write_event_files(out: Store, entry: Entry, annotations: bool) -> Entry:
    """A recording's events file, and its annotations on request. A file that would stay the same is not touched.

    Returns the entry with their hashes.
    """
    name, events, timing = entry.recording, entry.detections, (entry.duration_s, entry.start_time)
    hashes = {key: value for key, value in entry.hashes.items() if key != annotations_key(name)}
    hashes |= updated(out, events_key(name), events_tsv(events, *timing, [part.electrodes for part in entry.events]))
    if annotations:
        notes = [(start_s, end_s, f"not read: {cause}") for name, start_s, end_s, cause in entry.faults if name == ALL]
        notes += [(start_s, end_s, "rhythmic throughout") for start_s, end_s in entry.rhythmic]
        hashes |= updated(out, annotations_key(name), events_edf(events, *timing, notes))
    else:
        out.delete([annotations_key(name)])  # an earlier run's
    return replace(entry, hashes=hashes)
