"""What `detect` leaves in its OUT."""

import math

from ictal.errors import IctalError
from ictal.outputs.catalog import Catalog, parquet_key
from ictal.outputs.metrics import Marked, marked
from ictal.outputs.model_card import Card
from ictal.outputs.predictions import read_predictions
from ictal.scoring import EventRule, events_key, within_budget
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


def rule_of(card: Card, false_alarms_per_day: float | None) -> EventRule:
    """The model's own rule, or that with the threshold which its curve gives for a budget."""
    if false_alarms_per_day is None:
        return card.rule
    if not 0 <= false_alarms_per_day < math.inf:
        raise IctalError(f"--false-alarms-per-day is {false_alarms_per_day:g}; it must be a number from 0 up")
    if card.curve is None:
        raise IctalError(
            f"{card.location} has no curve of seizures found against false alarms to read a budget from; "
            "train it again, on recordings with background in them and with --set calibration_folds=4"
        )
    return within_budget(card.rule, card.curve, false_alarms_per_day)


def read_detections(out: Store, catalog: Catalog, rule: EventRule) -> list[Marked]:
    """The recordings of the latest SOURCE, scored and marked."""
    entries = (catalog.entries.get(name) for name in catalog.settings["recordings"])
    scored = concurrently(
        lambda entry: read_predictions(out, [f"{PREDICTIONS}/{parquet_key(entry.recording)}"], [entry])[0],
        [entry for entry in entries if entry and not entry.skipped],
    )
    return [marked(each, {-1: rule}) for each in scored]
