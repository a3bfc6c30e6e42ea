"""A reviewer's decisions, one small file each in `MARKS/review/`.

No file is ever changed, so neither a crash nor a second reviewer can lose one. Decisions refer to times in a signal,
not to a model's detections, so they stay valid when the model changes.
"""

import time
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from ictal.errors import IctalError
from ictal.intervals import Interval, difference, overlaps
from ictal.outputs.catalog import Entry
from ictal.outputs.recognition import finder
from ictal.scoring import Event
from ictal.storage import Store, concurrently

FORMAT = 1
FOLDER = "review"
UNSEEN_S = 10  # one page; the part of a detection outside a mark is shown if it is longer than this
Verdict = Literal["open", "accepted", "rejected", "unsure"]


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Mark(_Strict):
    """A reviewed interval. A later mark with the same `id` replaces it."""

    kind: Literal["mark"] = "mark"
    id: Annotated[str, Field(min_length=1, max_length=80)]
    start_s: Annotated[float, Field(ge=0)]
    end_s: float
    verdict: Verdict = "open"
    detected: Interval | None = None  # as the model had it; None if the reviewer added it
    confidence: float | None = None

    @model_validator(mode="after")
    def _has_length(self) -> "Mark":
        if self.end_s <= self.start_s:
            raise ValueError("a mark must end after it starts")
        return self


class Done(_Strict):
    """The reviewer has seen the whole recording, so the time outside the marks has no seizure."""

    kind: Literal["done"] = "done"
    done: bool


class Undo(_Strict):
    kind: Literal["undo"] = "undo"
    undoes: str  # a decision's name


Change = Annotated[Mark | Done | Undo, Field(discriminator="kind")]
CHANGE: TypeAdapter[Change] = TypeAdapter(Change)


class Decision(_Strict):
    recording: str
    digest: str
    checksum: str = ""  # of its signal; an earlier release stored only the digest
    at: str
    change: Change
    action: str = ""  # shared by the decisions of one key, which are undone together


@dataclass
class Reviewed:
    """The result of the decisions about one recording."""

    marks: dict[str, Mark] = field(default_factory=dict)
    done: bool = False

    def intervals(self, *verdicts: Verdict) -> list[Interval]:
        return sorted((mark.start_s, mark.end_s) for mark in self.marks.values() if mark.verdict in verdicts)

    def with_detections(self, events: Iterable[Event]) -> list[Mark]:
        """Its marks, and an open mark for each part of a detection that they do not cover."""
        judged, fresh = sorted((mark.start_s, mark.end_s) for mark in self.marks.values()), []
        for event in events:
            for start_s, end_s in _unjudged(event, judged):
                name = f"{start_s:.2f}-{end_s:.2f}"
                while name in self.marks:  # the mark with that id has been moved elsewhere
                    name += "+"
                times = {"start_s": start_s, "end_s": end_s, "detected": (start_s, end_s)}
                fresh.append(Mark.model_validate({"id": name, "confidence": event.confidence} | times))
        return sorted([*self.marks.values(), *fresh], key=lambda mark: mark.start_s)


def _unjudged(event: Event, judged: Sequence[Interval]) -> list[Interval]:
    """The whole event, or its long parts outside the marks: one detection may hold several seizures."""
    whole = (event.start_s, event.end_s)
    least_s = UNSEEN_S if overlaps(whole, judged) else 0
    return [(start, end) for start, end in difference(whole, judged) if end - start > least_s]


@dataclass
class Journal:
    out: Store
    decisions: dict[str, Decision] = field(default_factory=dict)  # by name; the names sort by time

    def refresh(self) -> "Journal":
        """Read the decisions that other processes have added."""
        keys = (file.key.removeprefix(f"{FOLDER}/") for file in self.out.list(FOLDER))
        names = [key.removesuffix(".json") for key in keys if key.endswith(".json") and key[:20].isdecimal()]
        new = [name for name in names if name not in self.decisions]
        self.decisions |= zip(new, concurrently(self._read, new), strict=True)
        return self

    def _read(self, name: str) -> Decision:
        key = f"{FOLDER}/{name}.json"
        try:
            return Decision.model_validate(self.out.read_json(key, FORMAT))
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise IctalError(
                f"{self.out.path(key)} is damaged ({cause}); restore it, or delete that one file"
            ) from None

    def add(self, entry: Entry, change: Change, action: str) -> str:
        # It must sort last, even if another machine's clock is ahead.
        order = max(time.time_ns(), int(max(self.decisions, default="0")[:20]) + 1)
        name, at = f"{order:020}-{uuid.uuid4().hex[:8]}", datetime.now(UTC).isoformat(timespec="seconds")
        decision = Decision(
            recording=entry.recording, digest=entry.digest, checksum=entry.checksum, at=at, change=change, action=action
        )
        self.out.write_json(f"{FOLDER}/{name}.json", {"format": FORMAT} | decision.model_dump(mode="json"))
        self.decisions[name] = decision
        return name

    def in_effect(self, entries: Iterable[Entry]) -> dict[str, tuple[str, Mark | Done]]:
        """The decisions that were not undone, oldest first, each with the current name of its recording.

        A renamed file keeps its decisions, and another signal under an old name gets none.
        """
        matched = self.matched(entries)
        undone = {decision.change.undoes for decision in self.decisions.values() if isinstance(decision.change, Undo)}
        current = {}
        for name, decision in sorted(self.decisions.items()):
            if name in matched and name not in undone and not isinstance(decision.change, Undo):
                current[name] = matched[name].recording, decision.change
        return current

    def reviews(self, entries: Iterable[Entry]) -> dict[str, Reviewed]:
        reviews: dict[str, Reviewed] = {}
        for recording, change in self.in_effect(entries).values():
            reviewed = reviews.setdefault(recording, Reviewed())
            if isinstance(change, Mark):
                reviewed.marks[change.id] = change
            else:
                reviewed.done = change.done
        return reviews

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
