"""Seizures that run from one of a patient's files into another, placed by the clocks in the files' headers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ictal.corpus.labels import events
from ictal.corpus.labels.clock import Timing
from ictal.corpus.labels.event_texts import Meaning
from ictal.corpus.labels.events import Note
from ictal.corpus.labels.seizures import DAY, OVERRUN_S, SHORT_S, Seizure, merged, overruns
from ictal.intervals import difference

LONGEST_S = 1800  # of a seizure that is followed into another file; a longer one may be a typing error
LEAD_S = 120  # a seizure with only one time that is this near a file may reach it


@dataclass(frozen=True)
class Part:
    """One file and its labels, which may lie outside it."""

    name: str
    timing: Timing
    marks: Sequence[Seizure] = ()
    left: Sequence[Note] = ()  # may mean a seizure, but give none
    start_s: float = 0.0  # where the file begins, on the scale of the times above

    @property
    def end_s(self) -> float:
        return self.start_s + self.timing.duration_s

    def holds(self, mark: Seizure) -> bool:
        return mark.start_s >= self.start_s and not overruns(mark, self.end_s)

    @property
    def has_loose_ends(self) -> bool:
        """Whether some of its labels may belong to another file."""
        return bool(self.left) or any(mark.start_s < self.start_s or mark.end_s > self.end_s for mark in self.marks)

    @property
    def ends_in_a_seizure(self) -> bool:
        late = [note for note in self.left[-1:] if note.onset_s > self.end_s - LONGEST_S]
        return any(overruns(mark, self.end_s) for mark in self.marks) or any(n.meaning is Meaning.START for n in late)


@dataclass(frozen=True)
class Joined:
    marks: list[Seizure]  # one that no other file accounts for is as it was, so that it is refused
    left: list[Note]
    warnings: list[str]
    doubts: list[str]  # labels of other files that may be a seizure in this one


def offset_s(timing: Timing, other: Timing) -> float | None:
    """When `other` starts, counted from the start of `timing`. None if their clocks are absent or disagree."""
    if timing.clock_s is None or other.clock_s is None or timing.pauses or other.pauses:
        return None
    if timing.started and other.started and timing.dated and other.dated:
        apart_s = (other.started - timing.started).total_seconds()
    else:
        apart_s = (other.clock_s - timing.clock_s + DAY / 2) % DAY - DAY / 2
    overlap_s = min(timing.duration_s, apart_s + other.duration_s) - max(0, apart_s)
    return apart_s if apart_s and overlap_s <= OVERRUN_S else None


def joined(this_file: Part, others: Sequence[Part]) -> Joined:
    """The labels of `this_file`, with the seizures that reach it from the others, and without those that leave it."""
    placed = [(at, part) for part in others if (at := offset_s(this_file.timing, part.timing)) is not None]
    if not placed:
        return Joined(list(this_file.marks), list(this_file.left), [], [])
    parts = _on_one_scale([(0.0, this_file), *placed])
    this_file = next(part for part in parts if part.name == this_file.name)
    crossing, left, too_long = _paired_across(parts)
    marks, warnings, doubts = (
        list[Seizure](),
        list[str](),
        [mark.where for mark in too_long if _inside(mark, this_file)],
    )
    for mark in this_file.marks:
        if this_file.holds(mark) or not _is_carried(mark, this_file, parts):
            marks.append(mark)
            continue
        marks += _inside(mark, this_file)
        other = _holder(mark.start_s if mark.start_s < 0 else mark.end_s, parts)
        warnings.append(f"{mark} reaches past this file, and lies also in {other and other.name}, by their clocks")
    for mark, origin in [*crossing, *((mark, part) for part in parts if part is not this_file for mark in part.marks)]:
        for inside in _inside(mark, this_file):
            if sum(b - a for a, b in difference((inside.start_s, inside.end_s), merged(marks))) < SHORT_S:
                continue
            if _is_carried(mark, origin, parts):
                marks.append(inside)
                warnings.append(f"{inside} is placed here by the clocks of the files that it runs through")
            else:
                doubts.append(mark.where)
    here = [note for note in left if (_holder(note.onset_s, parts) or _owner(note, parts)) is this_file]
    before = [note for note in left if note.onset_s < 0 and note not in here][-1:]
    after = [note for note in left if note.onset_s > this_file.end_s and note not in here][:1]
    reach_s = {Meaning.START: LONGEST_S, Meaning.SEIZURE: LEAD_S}
    doubts += [note.where for note in before if -note.onset_s < reach_s.get(note.meaning, 0)]
    doubts += [note.where for note in after if note.meaning is Meaning.END and note.onset_s - this_file.end_s < LEAD_S]
    return Joined(marks, here, warnings, doubts)


def _on_one_scale(placed: list[tuple[float, Part]]) -> list[Part]:
    """The parts in time order, with times that count from the start of the first one given."""
    parts, seen, this_file = [], set(), placed[0][1]
    for at, part in sorted(placed, key=lambda pair: pair[0]):
        times = (*((mark.start_s, mark.end_s) for mark in part.marks), *(note.onset_s for note in part.left))
        # Some exports repeat the whole study's events in each file, counted from the start of the first.
        repeated = times in seen and any(mark.movable and mark.start_s >= part.end_s for mark in part.marks)
        seen.add(times)
        prefix = "" if part is this_file else f"{part.name}, "
        marks = [_Moved(m.start_s + at, m.end_s + at, prefix + m.where, movable=m.movable) for m in part.marks]
        left = [replace(note, onset_s=note.onset_s + at, where=prefix + note.where) for note in part.left]
        parts.append(replace(part, start_s=at, marks=marks * (not repeated), left=left * (not repeated)))
    return parts


class _Moved(Seizure):
    """On another file's scale, where it may start before zero."""

    def __post_init__(self) -> None:
        pass


def _paired_across(parts: Sequence[Part]) -> tuple[list[tuple[Seizure, Part]], list[Note], list[Seizure]]:
    """Seizures whose start and end are noted in different files; the notes that are left; and pairs too far apart."""
    notes = sorted((note for part in parts for note in part.left), key=lambda note: note.onset_s)
    edges = [note for note in notes if note.meaning in (Meaning.START, Meaning.SEIZURE, Meaning.END)]
    crossing, too_long = [], []
    for start, end in pairwise(edges):
        between = any(start.onset_s < mark.start_s < end.onset_s for part in parts for mark in part.marks)
        if _owner(start, parts) is not _owner(end, parts) and not between:
            for mark in events.paired([start, end])[0]:
                if _is_carried(mark, _owner(start, parts), parts):
                    crossing.append((mark, _owner(start, parts)))
                else:
                    too_long.append(mark)
    marks = [*(mark for mark, _ in crossing), *(mark for part in parts for mark in part.marks)]
    return crossing, [note for note in notes if not events.near(note, marks)], too_long


def _owner(note: Note, parts: Sequence[Part]) -> Part:
    return next(part for part in parts if note in part.left)


def _holder(at_s: float, parts: Sequence[Part]) -> Part | None:
    """The file that has this time, or that nearly has it."""
    nearest = min(parts, key=lambda part: max(part.start_s - at_s, at_s - part.end_s))
    return nearest if nearest.start_s - OVERRUN_S <= at_s <= nearest.end_s + OVERRUN_S else None


def _is_carried(mark: Seizure, origin: Part, parts: Sequence[Part]) -> bool:
    """Whether the files account for a label. Seconds from a file's start must at least begin in that file."""
    first, last = _holder(mark.start_s + 1e-3, parts), _holder(mark.end_s - 1e-3, parts)
    if not first or not last or not (mark.movable or first is origin):
        return False
    return first is last or mark.end_s - mark.start_s <= LONGEST_S


def _inside(mark: Seizure, this_file: Part) -> list[Seizure]:
    start_s, end_s = round(max(mark.start_s, 0.0), 6), round(min(mark.end_s, this_file.end_s), 6)
    return [Seizure(start_s, end_s, mark.where)] if end_s - start_s >= SHORT_S else []
