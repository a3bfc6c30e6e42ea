"""Exporting a review as labels. Time counts as background only in recordings that the reviewer marked as done."""

from ictal.corpus.labels.layouts.sheet_writing import Labelled
from ictal.intervals import overlaps
from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import Mark, Reviewed
from ictal.reporting.quality import length
from ictal.reviewing.session import Session


def labels(session: Session) -> list[Labelled]:
    reviews = session.reviews()
    rows = [
        _labelled(session.entries[name], reviewed, session.marks(name, reviewed)) for name, reviewed in reviews.items()
    ]
    note = "skipped by detect, so not reviewed; copy its labels here, if it has any"
    return rows + [Labelled(entry.recording, entry.patient, None, note) for entry in session.skipped]


def _labelled(entry: Entry, reviewed: Reviewed, marks: list[Mark]) -> Labelled:
    name, patient = entry.recording, (entry.case or entry.patient).removeprefix(f"{entry.corpus}/")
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
