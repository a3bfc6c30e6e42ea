"""The files that `detect` writes in its OUT."""

from ictal.errors import IctalError
from ictal.outputs.catalog import Catalog, parquet_key
from ictal.outputs.predictions import Marked, marked, read_predictions
from ictal.scoring import EventRule, events_key
from ictal.storage import Store, concurrently

CATALOG = "detections.json"
PREDICTIONS = "predictions"
BUDGET = "false_alarms_per_day"  # in the catalog's settings, if one was given


def annotations_key(recording: str) -> str:
    return events_key(recording).removesuffix("_events.tsv") + "_annotations.edf"


def read_catalog(out: Store) -> Catalog:
    catalog = Catalog.read(out, CATALOG)
    if catalog is None:
        raise IctalError(f"{out.url} has no {CATALOG}; run `ictal detect` first")
    return catalog


def read_detections(out: Store, catalog: Catalog, rule: EventRule) -> list[Marked]:
    """The recordings of the latest SOURCE, scored and marked."""
    entries = (catalog.entries.get(name) for name in catalog.settings["recordings"])
    scored = concurrently(
        lambda entry: read_predictions(out, [f"{PREDICTIONS}/{parquet_key(entry.recording)}"], [entry])[0],
        [entry for entry in entries if entry and not entry.skipped],
    )
    return [marked(recording, {-1: rule}) for recording in scored]
