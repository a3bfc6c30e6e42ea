"""Exporting a review as labels. Time counts as background only in recordings that the reviewer marked as done."""

from dataclasses import replace

from ictal.corpus.labels.layouts.sheet_writing import Labelled
from ictal.intervals import overlaps
from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import Mark, Reviewed
from ictal.reporting.quality import length
from ictal.reviewing.marked import patient_of
from ictal.reviewing.session import Session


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
    return rows + [Labelled(*names, None, note, may_be_absent=several) for names in folder.unmarked.items()]


def _labelled(entry: Entry, reviewed: Reviewed, marks: list[Mark]) -> Labelled:
    name, patient = entry.recording, patient_of(entry)
    accepted, doubtful = reviewed.intervals("accepted"), reviewed.intervals("unsure")
    if reviewed.done and not doubtful:
        later = sum(mark.verdict == "open" for mark in marks)
        note = "reviewed" + f"; {later} later detection(s) undecided" * bool(later)
        return Labelled(name, patient, accepted, note + f"; {length(entry.unread_s)} not read" * bool(entry.unread))
    # The sheet replaces the labels in SOURCE, so it repeats those that the review does not contradict.
    if entry.seizures is not None and not reviewed.done and not any(_disputes(mark, entry) for mark in marks):
        return Labelled(name, patient, entry.seizures, "as labelled before the review")
    notes = [
        f"{verdict}: {', '.join(f'{start:.2f} to {end:.2f} s' for start, end in intervals)}"
        for verdict, intervals in (("accepted", accepted), ("unsure", doubtful))
        if intervals
    ]
    return Labelled(
        name, patient, None, "; ".join(["unlabelled" + ", as it is not done" * (not reviewed.done), *notes])
    )


def _disputes(mark: Mark, entry: Entry) -> bool:
    labelled = overlaps((mark.start_s, mark.end_s), entry.intervals or ())
    return mark.verdict == "rejected" if labelled else mark.verdict in ("accepted", "unsure")
