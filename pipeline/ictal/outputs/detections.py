"""What `detect` leaves in its OUT."""

import math

from ictal.errors import IctalError
from ictal.model.model_card import Card, read_card
from ictal.outputs.catalog import Catalog, parquet_key
from ictal.outputs.metrics import Marked, marked
from ictal.outputs.predictions import read_predictions
from ictal.pretrained import shipped_folder, shipped_names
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
        mend = "train it again, on recordings with background in them and with --set calibration_folds=4"
        mend = "adapt it on an hour or more of background" if card.adapted_hours is not None else mend
        raise IctalError(
            f"{card.location} has no curve of seizures found against false alarms to read a budget from; {mend}"
        )
    return within_budget(card.rule, card.curve, false_alarms_per_day)


def card_of(out: Store, catalog: Catalog) -> Card:
    """The model that made the latest detections."""
    url, again = catalog.settings["model"], "run `ictal detect` again"
    try:
        card = read_card(shipped_folder(url), url) if url in shipped_names() else read_card(Store.at(url).readable())
    except IctalError as error:
        raise IctalError(f"the model that made the detections in {out.url} cannot be read ({error}); {again}") from None
    if card.fingerprint != catalog.settings["fingerprint"]:
        raise IctalError(f"the model in {url} has changed since it made the detections in {out.url}; {again}")
    return card


def read_detections(out: Store, catalog: Catalog, rule: EventRule) -> list[Marked]:
    """The recordings of the latest SOURCE, scored and marked."""
    entries = (catalog.entries.get(name) for name in catalog.settings["recordings"])
    scored = concurrently(
        lambda entry: read_predictions(out, [f"{PREDICTIONS}/{parquet_key(entry.recording)}"], [entry])[0],
        [entry for entry in entries if entry and not entry.skipped],
    )
    return [marked(each, {-1: rule}) for each in scored]
