"""A folder of marks under review: its recordings, its detections, and the decisions about them."""

import threading
import uuid
from collections.abc import Mapping, Sequence

from ictal.errors import IctalError
from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import Change, Done, Journal, Mark, Reviewed, Undo
from ictal.outputs.detections import CATALOG
from ictal.reviewing.items import Item, items_of
from ictal.reviewing.marked import read_marked
from ictal.storage import Store


class Session:
    """Requests come on several threads, and `detect` or another review may write to the folder meanwhile."""

    def __init__(self, out: Store) -> None:
        self.out, self.journal, self.lock = out, Journal(out).refresh(), threading.RLock()
        self._read_from, self.folder = out.stat(CATALOG), read_marked(out, {})
        if not self.entries:
            until = "; if `ictal detect` is running, wait for it" * bool(self.folder.unmarked)
            raise IctalError(f"{out.url} has no marks of continuous EEG to review{until}")

    def refresh(self) -> None:
        with self.lock:
            if (now := self.out.stat(CATALOG)) != self._read_from:
                self.folder, self._read_from = read_marked(self.out, self.entries), now
            self.journal.refresh()

    @property
    def entries(self) -> Mapping[str, Entry]:
        return self.folder.entries

    def entry(self, recording: str) -> Entry:
        if (entry := self.entries.get(recording)) is None:
            raise IctalError(f"{self.out.url} has no marks of {recording[:200]!r}")
        return entry

    def reviews(self) -> dict[str, Reviewed]:
        with self.lock:
            reviews = self.journal.reviews(self.entries.values())
            return {name: reviews.get(name, Reviewed()) for name in self.entries}

    def marks(self, recording: str, reviewed: Reviewed) -> list[Mark]:
        return reviewed.with_detections(self.entries[recording].detections)

    def items(self) -> list[Item]:
        marks = {name: self.marks(name, reviewed) for name, reviewed in self.reviews().items()}
        return [item for chain in self.folder.chains for item in items_of(chain, marks.__getitem__)]

    def reopened(self) -> dict[str, list[Mark]]:
        """The undecided marks of recordings that are done: a later model found them."""
        done = {name: self.marks(name, reviewed) for name, reviewed in self.reviews().items() if reviewed.done}
        return {
            name: left for name, marks in done.items() if (left := [mark for mark in marks if mark.verdict == "open"])
        }

    def decide(self, recording: str, change: Change) -> dict[str, str]:
        """Stores one decision, and returns its `name`."""
        return {"name": self.act(uuid.uuid4().hex, [(recording, change)])[0]}

    def act(self, action: str, changes: Sequence[tuple[str, Change]]) -> list[str]:
        """Stores what one key changed, as a decision for each recording. Returns their names."""
        with self.lock:
            self.refresh()
            checked = [(self.entry(name), self._checked(self.entry(name), change)) for name, change in changes]
            return [self.journal.add(entry, change, action) for entry, change in checked]

    def undo(self, action: str, undone: str | None) -> list[tuple[str, Mark | Done]]:
        """Undoes all decisions of an action, by default of the latest, and returns them with their recordings."""
        with self.lock:
            self.refresh()
            current = self.journal.in_effect(self.entries.values())
            actions = {name: self.journal.decisions[name].action or name for name in current}
            undone = undone or next(reversed(actions.values()), None)
            names = [name for name in current if actions[name] == undone]
            self.act(action, [(current[name][0], Undo(undoes=name)) for name in names])
            return [current[name] for name in names]

    def _checked(self, entry: Entry, change: Change) -> Change:
        reviewed = self.reviews()[entry.recording]
        if isinstance(change, Mark):
            if change.start_s >= entry.duration_s or change.end_s > entry.duration_s + 1:
                raise IctalError(f"the mark runs past the recording's end at {entry.duration_s:g} s")
            if change.verdict == "open":  # a stale page must not erase a verdict
                return change.model_copy(update={"verdict": reviewed.marks.get(change.id, change).verdict})
        elif isinstance(change, Done):
            if change.done and (left := sum(mark.verdict == "open" for mark in self.marks(entry.recording, reviewed))):
                raise IctalError(f"this recording has {left} undecided detection(s); decide those first")
        elif self.journal.in_effect(self.entries.values()).get(change.undoes, [None])[0] != entry.recording:
            raise IctalError("that decision has been undone already")
        return change
