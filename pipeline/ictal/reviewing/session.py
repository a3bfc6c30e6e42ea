"""A folder of marks under review: its recordings, its detections, and the decisions about them."""

import threading
import uuid
from collections.abc import Mapping, Sequence

from ictal.errors import IctalError
from ictal.intervals import overlaps
from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import MARK_FIELDS, Change, Edit, Journal, Mark, Reviewed, Undo
from ictal.outputs.detections import CATALOG
from ictal.reviewing.marked import gaps, read_marked
from ictal.stays.items import AT_EDGE_S, Item, items_of
from ictal.storage import Store


class Refused(IctalError):
    """A decision that cannot be taken as things stand, so sending it again does not help."""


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
        """The undecided marks of recordings that are done: a later model found them, or readers disagree on them."""
        done = {name: self.marks(name, reviewed) for name, reviewed in self.reviews().items() if reviewed.done}
        return {name: left for name, marks in done.items() if (left := undecided(marks))}

    def decide(self, recording: str, change: Change) -> dict[str, str]:
        """Stores a decision by a reader who has seen all the earlier ones, and returns its `name`."""
        with self.lock:
            self.refresh()
            reviewed, changed = self.reviews()[self.entry(recording).recording], MARK_FIELDS
            seen = tuple(edit.action for edits in (*reviewed.edits.values(), reviewed.done_edits) for edit in edits)
            for mark in self.marks(recording, reviewed):
                if isinstance(change, Mark) and mark.id == change.id and mark.id not in reviewed.conflicts:
                    changed = tuple(name for name in MARK_FIELDS if getattr(mark, name) != getattr(change, name))
            (name,) = self.act([(recording, Edit(change=change, action=uuid.uuid4().hex, changed=changed, seen=seen))])
            return {"name": name}

    def act(self, parts: Sequence[tuple[str, Edit]]) -> list[str]:
        """Stores what one key changed, as a decision for each recording, and returns their names.

        If any part is refused, none is stored. If it is sent again, only the parts that are missing are stored.
        """
        with self.lock:
            self.refresh()
            stored = {(decision.action, decision.recording) for decision in self.journal.decisions.values()}
            new = [(self.entry(name), edit) for name, edit in parts if (edit.action, name) not in stored]
            reviews = self.reviews()
            checked = [(entry, self._checked(entry, edit, reviews[entry.recording])) for entry, edit in new]
            return [self.journal.add(entry, edit) for entry, edit in checked]

    def _checked(self, entry: Entry, edit: Edit, reviewed: Reviewed) -> Edit:
        change, marks = edit.change, self.marks(entry.recording, reviewed)
        if isinstance(change, Mark):
            moved = [getattr(change, name) for name in edit.changed if name != "verdict"]
            _check_times(entry, change, moved)
            fresh = [mark for mark in marks if moved and mark.id != change.id and mark.id not in reviewed.marks]
            cuts = tuple(mark.times for mark in fresh if overlaps(mark.times, [change.times]))
            return edit.model_copy(update={"cuts": cuts})
        if isinstance(change, Undo):
            if self.journal.in_effect(self.entries.values()).get(change.undoes, [None])[0] != entry.recording:
                raise Refused("that decision has been undone already")
        elif change.done and entry.recording in self.folder.waiting:
            raise Refused("`ictal detect` is marking this recording again; wait for its new detections")
        elif change.done and (left := undecided(marks)):
            raise Refused(f"this recording has {len(left)} undecided detection(s); decide those first")
        return edit.model_copy(update={"changed": ()})

    def undo(self, reader: str, action: str, redo: bool = False) -> list[tuple[str, Edit]]:
        """Undoes the reader's latest action, or redoes the one that they last undid.

        Returns its decisions with their recordings, or none if there is no such action.
        """
        with self.lock:
            self.refresh()
            decisions, before = self.journal.decisions, self.journal.in_effect(self.entries.values())
            by_reader = [name for name in sorted(decisions) if decisions[name].reader == reader]
            candidates = self._redoable(by_reader) if redo else [name for name in by_reader if name in before]
            # If this action was sent before, it goes on with the same decisions.
            begun = [decisions[name].change for name in by_reader if decisions[name].action == action]
            latest = [change.undoes for change in begun if isinstance(change, Undo)] or candidates[-1:]
            for name in candidates:
                if decisions[name].action == decisions[latest[0]].action:
                    self.journal.undo(name, reader, action)
            after = self.journal.in_effect(self.entries.values())
            return [((before | after)[name][0], decisions[name]) for name in sorted(before.keys() ^ after.keys())]

    def _redoable(self, by_reader: Sequence[str]) -> list[str]:
        """The undos that stand, since the reader's last new decision."""
        decisions, undone = self.journal.decisions, self.journal.undone()
        undos: list[str] = []
        for name in by_reader:
            if not isinstance(change := decisions[name].change, Undo):
                undos = []
            elif (
                name not in undone
                and change.undoes in decisions
                and not isinstance(decisions[change.undoes].change, Undo)
            ):
                undos.append(name)
        return undos


def undecided(marks: Sequence[Mark]) -> list[Mark]:
    return [mark for mark in marks if mark.verdict == "open"]


def is_finished(reviewed: Reviewed, marks: Sequence[Mark]) -> bool:
    """Being done does not cover what was found, undone or disputed afterwards."""
    return reviewed.done and not undecided(marks)


def _check_times(entry: Entry, mark: Mark, moved: Sequence[float]) -> None:
    if mark.start_s >= entry.duration_s or mark.end_s > entry.duration_s + 1:
        raise Refused(f"the mark runs past the recording's end at {entry.duration_s:g} s")
    detected = mark.detected or ()  # a detection's edges are rounded to seconds, and so may lie in a gap
    for gap in gaps(entry):
        inside = [at for at in moved if gap.start_s + AT_EDGE_S < at < gap.end_s - AT_EDGE_S and at not in detected]
        if inside or (moved and gap.start_s <= mark.start_s and mark.end_s <= gap.end_s):
            raise Refused(f"nothing was recorded from {gap.start_s:g} to {gap.end_s:g} s; move the mark out of there")
