"""A folder of marks under review: its recordings, its detections, and the decisions about them."""

import threading

from ictal.config import Source
from ictal.errors import IctalError
from ictal.model.model_card import card_of, rule_of
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.decisions import Change, Done, Journal, Mark, Reviewed
from ictal.outputs.detections import BUDGET, CATALOG, read_catalog, with_events
from ictal.reporting.quality import recording_note
from ictal.storage import File, Store


class Session:
    """Requests come on several threads, and `detect` or another review may write to the folder meanwhile."""

    def __init__(self, out: Store) -> None:
        self.out, self.journal, self._lock = out, Journal(out), threading.RLock()
        self._read_from: File | None = None
        self.refresh()

    def refresh(self) -> None:
        with self._lock:
            if (now := self.out.stat(CATALOG)) is None or now != self._read_from:
                self._load(read_catalog(self.out))
                self._read_from = now
            self.journal.refresh()

    def _load(self, catalog: Catalog) -> None:
        entries = [entry for entry in catalog.entries.values() if not entry.skipped and entry.segment_rate is None]
        if not entries:
            raise IctalError(f"{self.out.url} has no marks of continuous EEG to review")
        entries = with_events(self.out, entries)
        self.entries = {entry.recording: entry for entry in entries}
        self.notes = {entry.recording: recording_note(entry) for entry in entries}
        self.skipped = [entry for entry in catalog.entries.values() if entry.skipped]
        self.events = {entry.recording: entry.detections for entry in entries}
        self.reading = Source.model_validate(catalog.settings["reading"])
        self.threshold: float | None = None
        self.channels: tuple[str, ...] = ()
        try:
            card = card_of(self.out, catalog)
        except IctalError:  # its marks can be reviewed without it
            return
        self.threshold, self.channels = rule_of(card, catalog.settings.get(BUDGET)).threshold, card.channels

    def entry(self, recording: str) -> Entry:
        if recording not in self.entries:
            raise IctalError(f"{self.out.url} has no marks of {recording[:200]!r}")
        return self.entries[recording]

    def reviews(self) -> dict[str, Reviewed]:
        with self._lock:
            reviews = self.journal.reviews(self.entries.values())
            return {name: reviews.get(name, Reviewed()) for name in self.entries}

    def marks(self, recording: str, reviewed: Reviewed) -> list[Mark]:
        return reviewed.with_detections(self.events[recording])

    def reopened(self) -> dict[str, list[Mark]]:
        """The undecided marks of recordings that are done: a later model found them."""
        done = {name: self.marks(name, reviewed) for name, reviewed in self.reviews().items() if reviewed.done}
        return {
            name: left for name, marks in done.items() if (left := [mark for mark in marks if mark.verdict == "open"])
        }

    def state(self) -> dict[str, object]:
        with self._lock:
            self.refresh()
            recordings = [self._view(name, reviewed) for name, reviewed in self.reviews().items()]
            made_from = self._read_from and self._read_from.stamp
            return {"recordings": recordings, "threshold": self.threshold, "last": self._last(), "made_from": made_from}

    def decide(self, recording: str, change: Change) -> dict[str, object]:
        """Stores a decision. Returns its name, and its recording with the decision applied."""
        with self._lock:
            self.refresh()
            entry = self.entry(recording)
            self._check(entry, change)
            if isinstance(change, Mark) and change.verdict == "open":  # a stale page must not erase a verdict
                known = self.reviews()[recording].marks.get(change.id, change)
                change = change.model_copy(update={"verdict": known.verdict})
            name = self.journal.add(entry, change)
            return {"name": name, "recording": self._view(recording, self.reviews()[recording]), "last": self._last()}

    def _check(self, entry: Entry, change: Change) -> None:
        if isinstance(change, Mark):
            if change.start_s >= entry.duration_s or change.end_s > entry.duration_s + 1:
                raise IctalError(f"the mark runs past the recording's end at {entry.duration_s:g} s")
        elif isinstance(change, Done):
            marks = self.marks(entry.recording, self.reviews()[entry.recording])
            if change.done and (left := sum(mark.verdict == "open" for mark in marks)):
                raise IctalError(f"this recording has {left} undecided detection(s); decide those first")
        elif self.journal.in_effect(self.entries.values()).get(change.undoes, [None])[0] != entry.recording:
            raise IctalError("that decision has been undone already")

    def _last(self) -> dict[str, object] | None:
        for name, (recording, change) in reversed(self.journal.in_effect(self.entries.values()).items()):
            return {"name": name, "recording": recording, "id": change.id if isinstance(change, Mark) else None}
        return None

    def _view(self, recording: str, reviewed: Reviewed) -> dict[str, object]:
        entry, marks = self.entries[recording], [mark.model_dump() for mark in self.marks(recording, reviewed)]
        known = {"name": recording, "duration_s": entry.duration_s, "amplitude_uv": entry.amplitude_uv}
        return known | {"done": reviewed.done, "marks": marks, "note": self.notes[recording]}
