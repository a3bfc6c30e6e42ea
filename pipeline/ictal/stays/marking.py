"""Bringing the events in a folder of marks, and their files, up to date with the scores and the rule."""

from dataclasses import asdict, dataclass, replace
from functools import partial

from ictal.engine.executor import Item, execute
from ictal.model.model_card import Card, rule_of
from ictal.outputs.catalog import Catalog
from ictal.outputs.detections import CATALOG, annotations_key, latest, write_event_files
from ictal.scoring import EventRule, events_key
from ictal.stays.chains import chains_of
from ictal.stays.clocks import Clock
from ictal.stays.events import Marker, with_unique_ids
from ictal.stays.opening import Opener
from ictal.storage import Store, concurrently, fingerprint

_REWRITING = "rewriting"  # as an entry's `marked_with`, while its files may be those of either rule


@dataclass(frozen=True)
class Marking:
    """A model, and the options for writing its detections."""

    card: Card
    out: Store
    annotations: bool = False
    false_alarms_per_day: float | None = None
    keep_history: bool = False
    timezone: str | None = None

    @property
    def rule(self) -> EventRule:
        return rule_of(self.card, self.false_alarms_per_day)

    @property
    def clock(self) -> Clock:
        return Clock.of(self.timezone)

    def check(self) -> None:
        """Refuse an invalid budget or time zone, before anything is written."""
        rule_of(self.card, self.false_alarms_per_day)
        Clock.of(self.timezone)


def mark_events(marking: Marking, catalog: Catalog, opener: Opener) -> Catalog:
    """Make the events and their files from the stored scores, wherever the scores or the rule have changed."""
    out, entries, on_disk = marking.out, dict(catalog.entries), {file.key for file in marking.out.walk()}
    marked_with = fingerprint(asdict(marking.rule), marking.annotations)
    # Recordings that have left SOURCE keep the marks of the model that scored them.
    models = {entry.made_with for entry in latest(catalog) if not entry.skipped}
    scored = [entry for entry in entries.values() if entry.made_with in models and not entry.skipped]
    due = {
        entry.recording
        for entry in scored
        if entry.marked_with != marked_with
        or events_key(entry.recording) not in on_disk
        or (marking.annotations and annotations_key(entry.recording) not in on_disk)
    }
    if rewritten := [name for name in due if entries[name].marked_with]:  # so that an interrupted run is noticed
        entries |= {name: replace(entries[name], marked_with=_REWRITING) for name in rewritten}
        catalog.model_copy(update={"entries": entries}).write(out, CATALOG)
    chains = [chain for chain in chains_of(scored, marking.clock) if any(link.entry.recording in due for link in chain)]
    marker = partial(Marker(out, marking.rule, opener).marked, due=due)
    marked = execute(marker, [Item(chain[0].entry.recording, chain) for chain in chains], None)
    changed = [replace(entry, marked_with=marked_with) for entry in with_unique_ids(marked, entries.values(), chains)]
    concurrently(lambda entry: write_event_files(out, entry, marking.annotations), changed)
    catalog = catalog.model_copy(update={"entries": entries | {entry.recording: entry for entry in changed}})
    if changed:
        catalog.write(out, CATALOG)
    return catalog
