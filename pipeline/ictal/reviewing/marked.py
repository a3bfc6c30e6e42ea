"""What `detect` has marked in a folder, as the review needs it: each patient's recordings in order, and the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ictal.config import Source
from ictal.corpus import Span
from ictal.corpus.signals.faults import Fault, span_faults
from ictal.errors import IctalError
from ictal.model.model_card import card_of, rule_of
from ictal.outputs.catalog import Entry
from ictal.outputs.detections import BUDGET, TIMEZONE, read_catalog, with_events
from ictal.stays.chains import Chain, by_patient, chains_of
from ictal.stays.clocks import Clock, Placed
from ictal.storage import Store


@dataclass(frozen=True)
class MarkedFolder:
    entries: Mapping[str, Entry]  # those that can be reviewed, by patient and clock
    waiting: frozenset[str]  # those among them that `detect` is marking again; they have their earlier detections
    unmarked: Mapping[str, str]  # the patient of each recording that was skipped, or is not marked yet; it may be empty
    source: str  # the latest SOURCE
    reading: Source
    timezone: str | None
    threshold: float | None
    channels: Sequence[str]

    @cached_property
    def placed(self) -> dict[str, Placed]:
        patients = by_patient(self.entries.values(), Clock.of(self.timezone))
        return {file.entry.recording: file for files in patients.values() for file in files}

    @cached_property
    def chains(self) -> list[Chain]:
        return chains_of(self.entries.values(), Clock.of(self.timezone))

    @cached_property
    def chain_of(self) -> dict[str, Chain]:
        return {link.entry.recording: chain for chain in self.chains for link in chain}


def read_marked(out: Store, earlier: Mapping[str, Entry]) -> MarkedFolder:
    """A recording that `detect` is working on keeps its `earlier` entry, if it has one."""
    catalog = read_catalog(out)
    settings, stored = catalog.settings, catalog.entries
    continuous = with_events(out, [entry for entry in stored.values() if entry.segment_rate is None])
    usable = {entry.recording: entry for entry in continuous if not entry.skipped}
    due = [name for name in settings["recordings"] if name not in stored]
    due += [entry.recording for entry in continuous if entry.skipped and not stored[entry.recording].skipped]
    waiting = {name: earlier[name] for name in due if name in earlier}
    unmarked = dict.fromkeys(due, "") | {entry.recording: patient_of(entry) for entry in continuous if entry.skipped}
    try:
        card = card_of(out, catalog)
        threshold, channels = rule_of(card, settings.get(BUDGET)).threshold, card.channels
    except IctalError:  # its marks can be reviewed without it
        threshold, channels = None, ()
    patients = by_patient((usable | waiting).values(), Clock.of(settings.get(TIMEZONE)))
    return MarkedFolder(
        {file.entry.recording: file.entry for files in patients.values() for file in files},
        frozenset(waiting),
        {name: patient for name, patient in unmarked.items() if name not in waiting},
        settings["source"],
        Source.model_validate(settings["reading"]),
        settings.get(TIMEZONE),
        threshold,
        channels,
    )


def gaps(entry: Entry) -> list[Fault]:
    """Where nothing was recorded. An earlier release's entry has no faults for these."""
    return span_faults([Span(*span) for span in entry.spans])


def signal_of(entry: Entry) -> str:
    """A text that changes if the recording's signal does."""
    return entry.checksum or entry.digest


def patient_of(entry: Entry) -> str:
    """As a label sheet names the patient."""
    return (entry.case or entry.patient).removeprefix(f"{entry.corpus}/")
