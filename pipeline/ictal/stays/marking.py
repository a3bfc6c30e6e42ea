"""Bringing the events in a folder of marks, and their files, up to date with the scores and the rule."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from ictal.engine.executor import Item, execute
from ictal.model.model_card import Card, rule_of
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.damage import find_damage, restamped
from ictal.outputs.detections import CATALOG, annotations_key, latest, predictions_key, write_event_files
from ictal.scoring import EventRule, events_key
from ictal.stays.chains import chains_of
from ictal.stays.clocks import Clock
from ictal.stays.events import Marker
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
    """Make the events and their files from the stored scores, wherever the scores or the rule have changed.

    Elsewhere, a damaged file is written again from the catalog's events.
    """
    out, entries = marking.out, dict(catalog.entries)
    marked_with = fingerprint(asdict(marking.rule), marking.annotations)
    # Recordings that have left SOURCE keep the marks of the model that scored them.
    models = {entry.made_with for entry in latest(catalog) if not entry.skipped}
    scored = [
        entry
        for entry in entries.values()
        if entry.made_with in models and not entry.skipped and predictions_key(entry.recording) not in entry.lost
    ]
    due = {entry.recording for entry in scored if entry.marked_with != marked_with}
    entries |= _repaired(out, [entry for entry in entries.values() if entry.recording not in due])
    if rewritten := [name for name in due if entries[name].marked_with]:  # so that an interrupted run is noticed
        entries |= {name: replace(entries[name], marked_with=_REWRITING) for name in rewritten}
        catalog.model_copy(update={"entries": entries}).write(out, CATALOG)
    chains = [chain for chain in chains_of(scored, marking.clock) if any(link.entry.recording in due for link in chain)]
    marker = partial(Marker(out, marking.rule, opener).marked, due=due)
    marked = execute(marker, [Item(chain[0].entry.recording, chain) for chain in chains], None)
    changed = [replace(entry, marked_with=marked_with) for of_chain in marked for entry in of_chain]
    written = concurrently(lambda entry: write_event_files(out, entry, marking.annotations), changed)
    entries |= {entry.recording: entry for entry in written}
    if changed or entries != catalog.entries:
        catalog = catalog.model_copy(update={"entries": entries})
        catalog.write(out, CATALOG)
    return catalog


def _repaired(out: Store, entries: Sequence[Entry]) -> dict[str, Entry]:
    """The entries that have events, after their damaged events files and annotations are written again."""
    marked = {entry.recording: entry for entry in entries if entry.marked_with and not entry.skipped}
    owners = {events_key(name): name for name in marked}
    owners |= {key: name for name in marked if (key := annotations_key(name)) in marked[name].hashes}
    expected = {key: marked[name].hashes.get(key, marked[name]) for key, name in owners.items()}
    damage = find_damage(out, expected, out.walk())
    damage.announce()
    marked = {name: restamped(entry, damage) for name, entry in marked.items()}
    for name in {owners[key] for key in damage.files}:
        marked[name] = write_event_files(out, marked[name], annotations_key(name) in owners)
    return marked
