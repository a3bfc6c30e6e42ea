"""Exporting a review as labels. Time counts as background only in recordings that a reader marked as done."""

from collections.abc import Sequence
from dataclasses import replace

from ictal.corpus.labels.layouts.sheet_writing import Labelled
from ictal.intervals import Interval, Intervals, overlaps, union
from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import Mark, Reviewed
from ictal.reporting.quality import length
from ictal.reviewing.marked import patient_of
from ictal.reviewing.session import Session, is_finished, undecided


def labels(session: Session) -> list[Labelled]:
    with session.lock:
        folder, reviews = session.folder, session.reviews()
        marks = {name: session.marks(name, reviewed) for name, reviewed in reviews.items()}
    # With several SOURCEs, the sheet may be read in any of them.
    several = any(entry.source != folder.source for entry in folder.entries.values())
    rows = [
        replace(_labelled(entry, reviews[name], marks[name]), may_be_absent=several or entry.history)
        for name, entry in folder.entries.items()
    ]
    note = "not marked by detect, so not reviewed; copy its labels here, if it has any"
    return rows + [Labelled(*names, None, note, True, several) for names in folder.unmarked.items()]


def _labelled(entry: Entry, reviewed: Reviewed, marks: list[Mark]) -> Labelled:
    name, patient = entry.recording, patient_of(entry)
    accepted, unsure = union(reviewed.intervals("accepted")), reviewed.intervals("unsure")
    disputed = [mark.times for mark in marks if mark.id in reviewed.conflicts]
    if not (unsure or disputed or reviewed.done_in_conflict):
        if is_finished(reviewed, marks):
            unread = f"; {length(entry.unread_s)} not read" * bool(entry.unread)
            return Labelled(name, patient, accepted, f"reviewed{unread}")
        # The sheet replaces the labels in SOURCE, so it repeats those that the review does not contradict.
        if entry.intervals is not None and (seizures := _corrected(entry.intervals, marks)) is not None:
            moved = ", with the reader's edges" * (seizures != union(entry.intervals))
            return Labelled(name, patient, seizures, f"as labelled before the review{moved}")
    notes = [
        f"{what}: {', '.join(f'{start:.2f} to {end:.2f} s' for start, end in intervals)}"
        for what, intervals in (("accepted", accepted), ("unsure", unsure), ("readers disagree", disputed))
        if intervals
    ]
    status = "done" if is_finished(reviewed, marks) else "not done"
    return Labelled(name, patient, None, "; ".join([status, *notes]), withheld=True)


def _corrected(labelled: Intervals, marks: Sequence[Mark]) -> Intervals | None:
    """The labels with the edges that readers moved, or None if a verdict contradicts them."""
    seizures: list[Interval] = []
    for label in labelled:
        near = [mark for mark in marks if overlaps(mark.times, [label])]
        kept = [mark for mark in near if mark.verdict == "accepted" or (mark.verdict == "open" and _is_moved(mark))]
        parts = _with_moved_edges(label, kept) if any(map(_is_moved, kept)) else [label]
        judged = [*parts, *(mark.detected for mark in kept if mark.detected)]
        if any(not overlaps(mark.times, judged) for mark in undecided(near)):
            return None  # an undecided detection may be the rest of this seizure
        seizures += parts
    contradicted = any(
        overlaps(mark.times, seizures) if mark.verdict == "rejected" else not overlaps(mark.times, labelled)
        for mark in marks
        if mark.verdict != "open"
    )
    return None if contradicted else union(seizures)


def _with_moved_edges(label: Interval, marks: Sequence[Mark]) -> list[Interval]:
    """The marks in one label, in time order. An edge that is still the model's does not cut the label."""
    parts: list[Interval] = []
    open_since: float | None = label[0]  # the label's start, or the end of the mark before if that is the model's
    for mark in marks:
        same_start, same_end = (mark.detected is not None and mark.detected[at] == mark.times[at] for at in (0, 1))
        parts.append((open_since if same_start and open_since is not None else mark.start_s, mark.end_s))
        open_since = mark.end_s if same_end else None
    if open_since is not None:
        parts[-1] = (parts[-1][0], label[1])
    return [(start_s, end_s) for start_s, end_s in parts if end_s > start_s]


def _is_moved(mark: Mark) -> bool:
    return mark.times != mark.detected
