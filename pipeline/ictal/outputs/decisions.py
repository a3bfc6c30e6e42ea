"""The readers' decisions, one small file each in `MARKS/review/`.

No file is ever changed, so neither a crash nor a second reader can lose one. Decisions refer to times in a signal, not
to a model's detections, so they stay valid when the model changes. A decision replaces only those that its reader had
seen, so the result does not depend on the order in which two readers' decisions arrive.
"""

import contextlib
import time
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ictal.errors import Damaged
from ictal.grouping import grouped
from ictal.intervals import Interval, difference, overlaps
from ictal.outputs.catalog import Entry
from ictal.outputs.recognition import finder
from ictal.scoring import Event
from ictal.storage import Store, concurrently

FORMAT = 2
FOLDER = "review"
UNSEEN_S = 10  # one page; the part of a detection outside a mark is shown if it is longer than this
LEAST_REST_S = 1  # the same, if the mark was put inside the detection before anyone had judged that
Verdict = Literal["open", "accepted", "rejected", "unsure"]
MarkField = Literal["verdict", "start_s", "end_s"]
MARK_FIELDS: tuple[MarkField, ...] = ("verdict", "start_s", "end_s")


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Mark(_Strict):
    """A reviewed interval. Decisions with the same `id` are about the same mark."""

    kind: Literal["mark"] = "mark"
    id: Annotated[str, Field(min_length=1, max_length=80)]
    start_s: Annotated[float, Field(ge=0)]
    end_s: float
    verdict: Verdict = "open"
    detected: Interval | None = None  # as the model had it; None if a reader added it
    confidence: float | None = None

    @property
    def times(self) -> Interval:
        return self.start_s, self.end_s

    @model_validator(mode="after")
    def _has_length(self) -> "Mark":
        if self.end_s <= self.start_s:
            raise ValueError("a mark must end after it starts")
        return self


class Done(_Strict):
    """The reader has seen the whole recording, so the time outside the marks has no seizure."""

    kind: Literal["done"] = "done"
    done: bool


class Undo(_Strict):
    kind: Literal["undo"] = "undo"
    undoes: str  # a decision's name; to undo an undo is to redo


Change = Annotated[Mark | Done | Undo, Field(discriminator="kind")]


class Edit(_Strict):
    """A change, who made it, and what they had seen. Format 1 has only `change`, which replaces all before it."""

    change: Change
    reader: str = ""
    action: str = ""  # shared by the decisions of one key, which are undone together
    changed: tuple[MarkField, ...] = MARK_FIELDS  # a mark's other fields only record what the reader saw
    seen: tuple[str, ...] | None = None  # the actions on this mark and on those that overlap it, or on being done
    cuts: tuple[Interval, ...] = ()  # the undecided detections that it put the mark over

    def saw(self, other: "Edit") -> bool:
        return self.seen is None or other.action in self.seen


class Decision(Edit):
    recording: str
    digest: str
    checksum: str = ""  # of its signal; an earlier release stored only the digest
    at: str


@dataclass(frozen=True)
class Conflict:
    """Decisions about a mark that disagree, and whose readers had not seen each other's."""

    fields: tuple[MarkField, ...]
    edits: tuple[Edit, ...]


@dataclass
class Reviewed:
    """The result of the decisions about one recording. A mark that is in conflict is open, with the widest edges."""

    marks: dict[str, Mark] = field(default_factory=dict)
    done: bool = False
    edits: dict[str, list[Edit]] = field(default_factory=dict)  # by the mark's id, oldest first
    conflicts: dict[str, Conflict] = field(default_factory=dict)  # by the mark's id
    done_edits: list[Edit] = field(default_factory=list)
    done_in_conflict: bool = False

    @classmethod
    def of(cls, edits: Sequence[Edit]) -> "Reviewed":
        """From the decisions that were not undone, oldest first."""
        done_edits = [edit for edit in edits if isinstance(edit.change, Done)]
        done = _values(_current(done_edits), "done")
        by_mark = grouped((edit.change.id, edit) for edit in edits if isinstance(edit.change, Mark))
        reviewed = cls({}, done == {True}, by_mark, {}, done_edits, len(done) > 1)
        for name, of_mark in by_mark.items():
            reviewed.marks[name], conflict = _merged(of_mark)
            if conflict:
                reviewed.conflicts[name] = conflict
        for one, other in _overlapping(reviewed.marks.values()):
            if rivals := _rivals(by_mark[one], by_mark[other]):
                known = reviewed.conflicts.get(one, Conflict((), ()))
                reviewed.conflicts[one] = Conflict(known.fields, tuple(dict.fromkeys([*known.edits, *rivals])))
        for name in reviewed.conflicts:
            reviewed.marks[name] = reviewed.marks[name].model_copy(update={"verdict": "open"})
        return reviewed

    def intervals(self, *verdicts: Verdict) -> list[Interval]:
        return sorted(mark.times for mark in self.marks.values() if mark.verdict in verdicts)

    def with_detections(self, events: Iterable[Event]) -> list[Mark]:
        """Its marks, and an open mark for each part of a detection that they do not cover."""
        judged, fresh = sorted(mark.times for mark in self.marks.values()), []
        for event in events:
            whole = (event.start_s, event.end_s)
            for start_s, end_s in difference(whole, judged):
                # One detection may hold several seizures, so a long part outside the marks is shown too.
                if end_s - start_s > UNSEEN_S or not overlaps(whole, judged) or self._is_cut_off(start_s, end_s):
                    name = f"{start_s:.2f}-{end_s:.2f}"
                    while name in self.marks:  # the mark with that id has been moved elsewhere
                        name += "+"
                    times = {"start_s": start_s, "end_s": end_s, "detected": (start_s, end_s)}
                    fresh.append(Mark.model_validate({"id": name, "confidence": event.confidence} | times))
        return sorted([*self.marks.values(), *fresh], key=lambda mark: mark.start_s)

    def _is_cut_off(self, start_s: float, end_s: float) -> bool:
        """Whether this is the rest of a detection that another mark was put over, and no reader has trimmed it off."""
        part = [(start_s, end_s)]
        trimmed = [mark.detected for mark in self.marks.values() if mark.detected and overlaps(mark.detected, part)]
        cuts = (cut for edits in self.edits.values() for edit in edits for cut in edit.cuts if overlaps(cut, part))
        return end_s - start_s >= LEAST_REST_S and any(all(difference(one, [cut]) for one in trimmed) for cut in cuts)


def _current(edits: Sequence[Edit]) -> list[Edit]:
    """Those that no later one replaces."""
    return [edit for at, edit in enumerate(edits, 1) if not any(later.saw(edit) for later in edits[at:])]


def _values(edits: Iterable[Edit], name: str) -> set[Any]:
    return {getattr(edit.change, name) for edit in edits}


def _merged(edits: Sequence[Edit]) -> tuple[Mark, Conflict | None]:
    """One mark, with each field from the decisions that last changed it."""
    first, last = edits[0].change, edits[-1].change
    assert isinstance(first, Mark) and isinstance(last, Mark)
    current = {name: _current([edit for edit in edits if name in edit.changed]) for name in MARK_FIELDS}
    unchanged = dict(zip(MARK_FIELDS, ("open", *(first.detected or first.times)), strict=True))
    values = {name: _values(current[name], name) or {unchanged[name]} for name in MARK_FIELDS}
    disputed = {name for name in MARK_FIELDS if len(values[name]) > 1}
    if min(values["start_s"]) >= max(values["end_s"]):  # two readers moved the edges past each other
        disputed |= {"start_s", "end_s"}
        values |= {name: _values(edits, name) for name in MARK_FIELDS[1:]}
    merged = {"verdict": min(values["verdict"]), "start_s": min(values["start_s"]), "end_s": max(values["end_s"])}
    fields = tuple(name for name in MARK_FIELDS if name in disputed)
    conflict = Conflict(fields, tuple(edit for edit in edits if any(edit in current[name] for name in fields)))
    return last.model_copy(update=merged), conflict if fields else None


def _overlapping(marks: Iterable[Mark]) -> list[tuple[str, str]]:
    """The ids of each two marks that overlap, both ways round."""
    pairs: list[tuple[str, str]] = []
    running: list[Mark] = []
    for mark in sorted(marks, key=lambda mark: mark.start_s):
        running = [other for other in running if other.end_s > mark.start_s]
        pairs += [pair for other in running for pair in ((mark.id, other.id), (other.id, mark.id))]
        running.append(mark)
    return pairs


def _rivals(of_mark: Sequence[Edit], others: Sequence[Edit]) -> list[Edit]:
    """The decisions about two marks that disagree about the same time, until the first mark is judged again."""
    unsettled = [
        other for other in others if not any("verdict" in edit.changed and edit.saw(other) for edit in of_mark)
    ]
    pairs = [(edit, other) for edit in of_mark for other in unsettled if not edit.saw(other) and not other.saw(edit)]
    return [edit for pair in pairs if _disagree(pair[0].change, pair[1].change) for edit in pair]


def _disagree(one: Change, other: Change) -> bool:
    """Whether they give the same time different verdicts, or add one seizure with different edges."""
    assert isinstance(one, Mark) and isinstance(other, Mark)
    verdicts, added = {one.verdict, other.verdict}, one.detected is None and other.detected is None
    differ = len(verdicts - {"open"}) > 1 or (added and verdicts == {"accepted"} and one.times != other.times)
    return differ and overlaps(one.times, [other.times])


@dataclass
class Journal:
    out: Store
    decisions: dict[str, Decision] = field(default_factory=dict)  # by name; the names sort by time
    damaged: list[str] = field(default_factory=list)  # the files that `refresh` was allowed to leave out

    def refresh(self, or_skip: bool = False) -> "Journal":
        """Read the decisions that other processes have added. A damaged one is an error, unless `or_skip`."""

        def read(name: str) -> Decision | None:
            with contextlib.suppress(*[Damaged] * or_skip):
                return self._read(name)
            return None

        keys = (file.key.removeprefix(f"{FOLDER}/") for file in self.out.list(FOLDER))
        names = [key.removesuffix(".json") for key in keys if key.endswith(".json") and key[:20].isdecimal()]
        new = [name for name in names if name not in self.decisions]
        found = dict(zip(new, concurrently(read, new), strict=True))
        self.decisions |= {name: decision for name, decision in found.items() if decision}
        self.damaged = [f"{FOLDER}/{name}.json" for name, decision in found.items() if not decision]
        return self

    def _read(self, name: str) -> Decision:
        key, advice = f"{FOLDER}/{name}.json", "restore it, or delete that one file"
        try:
            decision = Decision.model_validate(self.out.read_json(key, FORMAT))
        except Damaged as error:
            raise Damaged(f"{error}; {advice}") from None
        except ValidationError as error:
            raise Damaged(f"{self.out.path(key)} is damaged ({error.errors()[0]['msg']}); {advice}") from None
        return decision if decision.action else decision.model_copy(update={"action": name})

    def add(self, about: Entry | Decision, edit: Edit) -> str:
        """Stores a decision about an entry's recording, or about that of another decision. Returns its name."""
        # It must sort last, even if another machine's clock is ahead.
        order = max(time.time_ns(), int(max(self.decisions, default="0")[:20]) + 1)
        name, at = f"{order:020}-{uuid.uuid4().hex[:8]}", datetime.now(UTC).isoformat(timespec="seconds")
        recording, digest, checksum = about.recording, about.digest, about.checksum
        decision = Decision(recording=recording, digest=digest, checksum=checksum, at=at, **dict(edit))
        self.out.write_json(f"{FOLDER}/{name}.json", {"format": FORMAT} | decision.model_dump(mode="json"))
        self.decisions[name] = decision
        return name

    def undo(self, name: str, reader: str, action: str) -> str:
        return self.add(self.decisions[name], Edit(change=Undo(undoes=name), reader=reader, action=action, changed=()))

    def undone(self) -> set[str]:
        """The names of the decisions that were undone, and not redone."""
        names: set[str] = set()
        for name, decision in sorted(self.decisions.items(), reverse=True):
            if isinstance(decision.change, Undo) and name not in names:
                names.add(decision.change.undoes)
        return names

    def in_effect(self, entries: Iterable[Entry]) -> dict[str, tuple[str, Mark | Done]]:
        """The decisions that were not undone, oldest first, each with the current name of its recording.

        A renamed file keeps its decisions, and another signal under an old name gets none.
        """
        matched, undone, current = self.matched(entries), self.undone(), {}
        for name, decision in sorted(self.decisions.items()):
            if name not in matched or name in undone or isinstance(decision.change, Undo):
                continue
            # Nobody has seen the part by which a file has grown, so it is not done.
            if isinstance(decision.change, Mark) or decision.checksum not in matched[name].grown_from:
                current[name] = matched[name].recording, decision.change
        return current

    def reviews(self, entries: Iterable[Entry]) -> dict[str, Reviewed]:
        edits = grouped((recording, self.decisions[name]) for name, (recording, _) in self.in_effect(entries).items())
        return {recording: Reviewed.of(of_recording) for recording, of_recording in edits.items()}

    def matched(self, entries: Iterable[Entry]) -> dict[str, Entry]:
        """The recording of each decision, if it is among `entries`."""
        find = finder(entries)
        found = {name: find(old.recording, old.digest, old.checksum) for name, old in self.decisions.items()}
        matched = {name: entry for name, entry in found.items() if entry}
        # A file that was touched before it had a checksum has changed, if a seizure in it is now not EEG.
        unchecked = {
            name: entry for name, entry in matched.items() if entry.touched and not self.decisions[name].checksum
        }
        changed = {
            entry.recording for name, entry in unchecked.items() if _is_unread_seizure(self.decisions[name], entry)
        }
        return {
            name: entry for name, entry in matched.items() if not (name in unchecked and entry.recording in changed)
        }

    def unmatched(self, entries: Sequence[Entry]) -> list[str]:
        """The recordings that were reviewed, and whose signal is not among `entries`."""
        matched = self.matched(entries)
        return sorted({decision.recording for name, decision in self.decisions.items() if name not in matched})

    def unchecked(self, entries: Sequence[Entry]) -> list[str]:
        """The recordings whose decisions are used, although nothing shows that the file has not changed since."""
        matched = self.matched(entry for entry in entries if entry.touched).items()
        return sorted({entry.recording for name, entry in matched if not self.decisions[name].checksum})


def _is_unread_seizure(decision: Decision, entry: Entry) -> bool:
    mark = decision.change
    if not isinstance(mark, Mark) or mark.verdict != "accepted":
        return False
    read_s = sum(end - start for start, end in difference((mark.start_s, mark.end_s), entry.unread))
    return read_s < (mark.end_s - mark.start_s) / 2
