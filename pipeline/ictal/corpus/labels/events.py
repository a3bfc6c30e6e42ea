"""Finding the seizures in a recording's events. Messages never quote an event's text, as it may contain a name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ictal.corpus.labels.event_texts import Meaning, Wording, names_something_else, numbers
from ictal.corpus.labels.seizures import OVERRUN_S, POINT_S, Labels, Seizure
from ictal.corpus.labels.vocabulary import BACKGROUND
from ictal.grouping import grouped

TOKEN_S = 1  # some editors give every start marker a duration of up to this
SAME_SEIZURE_S = 60  # the most between two differently worded starts or ends, such as EEG onset and clinical onset
LIKE_A_SEIZURE_S = (5, 600)  # the lengths at which an event with an unknown text is worth a warning
_STARTS = (Meaning.START, Meaning.SEIZURE)


@dataclass(frozen=True)
class Note:
    onset_s: float
    duration_s: float  # 0 if it has none
    text: str
    meaning: Meaning
    where: str


def seizures(notes: Iterable[Note], reviewed: bool) -> Labels:
    """The recording is unlabelled if a possible seizure lies outside the recognised ones."""
    marks, left = paired(notes)
    return Labels(warnings=doubts(left)) if left else Labels(marks if marks or reviewed else None)


def paired(notes: Iterable[Note]) -> tuple[list[Seizure], list[Note]]:
    """The seizures, with starts and ends paired; and the notes that may mean a seizure but give none, in time order."""
    marks, opened, left = list[Seizure](), list[Note](), list[Note]()
    last_end: Note | None = None
    # An end comes before a start at the same time, unless nothing is open.
    for note in sorted(notes, key=lambda note: (note.onset_s, note.meaning is not Meaning.END)):
        if note.meaning in (Meaning.END, Meaning.BARE_END):
            if (first := _first_of(opened, note)) and note.onset_s - first.onset_s > POINT_S:
                marks.append(_mark(first, note.onset_s))
                left, opened, last_end = left + opened, [], note
            elif last_end and not opened and _of_one_seizure(last_end, note):
                marks.append(_mark(last_end, note.onset_s))
            else:
                left.append(note)
        elif note.meaning is Meaning.UNCLEAR:
            left.append(note)
        elif note.meaning in _STARTS and not 0 <= note.duration_s <= (
            TOKEN_S if note.meaning is Meaning.START else POINT_S
        ):
            marks.append(_mark(note, round(note.onset_s + note.duration_s, 9)))
            opened, left = [], left + opened
        elif note.meaning is not Meaning.NOTHING and not _within(note, marks, 0):
            opened.append(note)
    left = [note for note in left + opened if not near(note, marks)]
    return marks, sorted(left, key=lambda note: note.onset_s)


def unknown(notes: Iterable[Note], wording: Wording) -> list[str]:
    """For a recording that is taken as seizure-free: a warning if an event of unknown meaning lasts as seizures do."""
    lasting = (note for note in notes if LIKE_A_SEIZURE_S[0] <= note.duration_s <= LIKE_A_SEIZURE_S[1])
    odd = [n for n in lasting if n.text.casefold() not in BACKGROUND and not names_something_else(n.text, wording)]
    if not odd:
        return []
    event = f"the event at {odd[0].onset_s:g} s" + f" (and {len(odd) - 1} more)" * (len(odd) > 1)
    fix = "add it to source.seizure_texts if it is one, or else to source.background_texts"
    return [f"{odd[0].where}: {event} has a text that is not understood, and is not taken for a seizure; {fix}"]


def near(note: Note, marks: Sequence[Seizure]) -> bool:
    """Whether a note is in or next to one of the seizures, and so is taken to be about it."""
    return _within(note, marks, OVERRUN_S)


def _mark(note: Note, end_s: float) -> Seizure:
    start_s = 0.0 if -OVERRUN_S <= note.onset_s < 0 < end_s else note.onset_s
    return Seizure(start_s, end_s, note.where, movable=True)


def _of_one_seizure(first: Note, second: Note) -> bool:
    apart, counts = second.onset_s - first.onset_s, (numbers(first.text), numbers(second.text))
    alike = counts[0] == counts[1] or not all(counts)
    return alike and 0 < apart <= (OVERRUN_S if first.text == second.text else SAME_SEIZURE_S)


def _first_of(opened: Sequence[Note], end: Note) -> Note | None:
    """The start of the seizure that `end` closes. A button press is used only if there is no other start."""
    starts = [note for note in opened if note.meaning is not Meaning.BUTTON] or list(opened[-1:])
    if not starts or (end.meaning is Meaning.BARE_END and {note.meaning for note in opened} == {Meaning.BARE_START}):
        return None
    if numbers(starts[-1].text) and numbers(end.text) and numbers(starts[-1].text) != numbers(end.text):
        return None
    return next((note for note in starts if _of_one_seizure(note, starts[-1])), starts[-1])


def _within(note: Note, marks: Sequence[Seizure], leeway_s: float) -> bool:
    leeway_s = SAME_SEIZURE_S if leeway_s and note.meaning is Meaning.BUTTON else leeway_s
    end_s = note.onset_s + max(note.duration_s, 0)
    return any(mark.start_s - leeway_s <= note.onset_s and end_s < mark.end_s + leeway_s for mark in marks)


def doubts(left: Sequence[Note]) -> list[str]:
    warnings = []
    for (cause, fix), (first, *others) in grouped((_problem(note.meaning), note) for note in left).items():
        event = f"the event at {first.onset_s:g} s" + (f" (and {len(others)} more)" if others else "")
        warnings.append(f"{first.where}: {event} {cause}, so the recording is unlabelled; {fix}")
    return warnings


def _problem(meaning: Meaning) -> tuple[str, str]:
    """Why an event gives no seizure, and how to fix that."""
    if meaning is Meaning.UNCLEAR:
        fix = (
            "add the text to source.seizure_texts if it is a whole seizure, to source.start_texts or "
            "source.end_texts if it marks a start or an end, or else to source.background_texts"
        )
        return "may mean a seizure, but its text is not understood", fix
    if meaning in (Meaning.BARE_START, Meaning.BARE_END):
        fix = "add the texts to source.start_texts and source.end_texts, or to source.background_texts"
        return "is an onset or an offset, and does not say of what", fix
    return "marks a seizure with no duration, and no matching start or end", "give its times in seizures.csv"
