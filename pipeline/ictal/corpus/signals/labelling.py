"""An opened recording's final labels: its own, and what its other forms and the patient's other files add."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from ictal.config import Source
from ictal.corpus.formats import SUFFIXES, is_edf, suffix
from ictal.corpus.labels import across_files, clock, events
from ictal.corpus.labels.across_files import LEAD_S, LONGEST_S, Part
from ictal.corpus.labels.clock import Timing
from ictal.corpus.labels.event_texts import Meaning, Wording
from ictal.corpus.labels.events import Note
from ictal.corpus.labels.seizures import OVERRUN_S, Labels, Seizure, merged, within
from ictal.corpus.recording import Recording, name_order
from ictal.corpus.signals.contents import Contents
from ictal.corpus.signals.decode import open_edf
from ictal.corpus.signals.vendors.mne_files import open_with_mne
from ictal.corpus.signals.vendors.persyst import open_persyst, read_layout
from ictal.errors import BadRecording
from ictal.intervals import Intervals, overlaps

SAME_S = 1.0  # two forms of a recording may differ by this much in their start


def open_contents(recording: Recording, wording: Wording | None) -> Contents:
    """With a `wording`, its notes are read too."""
    opener = open_edf if is_edf(recording.key) else open_persyst if suffix(recording.key) == ".lay" else open_with_mne
    return opener(recording, wording)


def final_labels(recording: Recording, contents: Contents, settings: Source) -> tuple[Intervals | None, list[str]]:
    """The seizures, or None if it is unlabelled; and the warnings."""
    labels = (_of_notes if recording.embedded else _of_label_file)(recording, contents, settings)
    seizures, doubts = (None, []) if labels.marks is None else within(labels.marks, contents.timing.duration_s)
    return seizures, [*labels.warnings, *doubts]


def _of_label_file(recording: Recording, contents: Contents, settings: Source) -> Labels:
    if recording.seizures is None:
        return Labels()
    labels = _placed(recording, contents.timing, settings)
    if labels.marks is None:
        return labels
    joined = _joined(recording, Part(recording.key, contents.timing, labels.marks), settings)
    doubts = [f"{where} may be a seizure of this recording, whose own labels are used" for where in joined.doubts]
    others = [_other_form(twin, contents.timing, None).warnings for twin in recording.twins]
    return Labels(joined.marks, [*labels.warnings, *joined.warnings, *doubts, *(w for said in others for w in said)])


def _placed(recording: Recording, timing: Timing, settings: Source) -> Labels:
    marks = recording.marks or [Seizure(*seizure, "labels") for seizure in recording.seizures or ()]
    if recording.clock_s is not None:
        return clock.recounted(marks, recording.clock_s, recording.end_clock_s, timing)
    return clock.placed(marks, timing, settings.times)


def _of_notes(recording: Recording, contents: Contents, settings: Source) -> Labels:
    (marks, left), warnings = events.paired(contents.notes), []
    reviewed = recording.reviewed(settings) and not contents.notes_lost
    for twin in recording.twins:
        other = _other_form(twin, contents.timing, Wording.of(settings))
        warnings += other.warnings
        if other.error:
            warnings.append(f"{other.error}, and may mark more seizures; mend it, or list it in source.ignore")
            reviewed = False
        elif other.marks is None:
            return Labels(warnings=warnings)
        if more := [mark for mark in other.marks or () if not overlaps((mark.start_s, mark.end_s), merged(marks))]:
            warnings.append(f"{twin.key}, another form of it, has {len(more)} seizure(s) that it lacks; they are used")
            marks += more
    left = [note for note in left if not events.near(note, marks)]
    if not (marks or left or reviewed):
        return Labels(warnings=warnings)
    joined = _joined(recording, Part(recording.key, contents.timing, marks, left), settings)
    if joined.left or joined.doubts:
        cause = "may be a seizure that reaches this recording, so it is unlabelled; give its times in seizures.csv"
        return Labels(warnings=[*warnings, *events.doubts(joined.left), *(f"{at} {cause}" for at in joined.doubts)])
    if reviewed and not joined.marks:
        warnings += events.unknown(contents.notes, Wording.of(settings))
    return Labels(joined.marks if joined.marks or reviewed else None, [*warnings, *joined.warnings])


def _other_form(twin: Recording, timing: Timing, wording: Wording | None) -> Labels:
    """The seizures in a file of the same name that is passed over. They are None if it may hold unknown ones."""
    unlabelled = (
        "so this recording is unlabelled; give its seizures in seizures.csv, or list that file in source.ignore"
    )
    try:
        theirs, notes, lost = _facts(twin, wording)
    except BadRecording as error:
        return Labels(error=f"{twin.key}, another form of it, cannot be read ({error})")
    marks, left = events.paired(replace(note, where=f"{twin.key}, {note.where}") for note in notes)
    if theirs and not _same_time(timing, theirs):
        differs = f"{twin.key} is passed over as another form of it, but has another start or length"
        if marks or left:
            return Labels(warnings=[f"{differs}, and may mark a seizure, {unlabelled}"])
        return Labels([], [f"{differs}; rename it to have it read"])
    if left:
        return Labels(warnings=events.doubts(left))
    return Labels(marks, error=f"{twin.key}, another form of it, has lost markers" if lost else None)


def _same_time(timing: Timing, other: Timing) -> bool:
    """Dates are not compared, since an export is often anonymised."""
    clocks = [timing.clock_s for timing in (timing, other) if timing.clock_s and timing.dated]
    moved = len(clocks) == 2 and abs(clocks[0] - clocks[1]) > SAME_S
    return not moved and abs(timing.duration_s - other.duration_s) <= OVERRUN_S


@lru_cache(maxsize=256)
def _facts(recording: Recording, wording: Wording | None) -> tuple[Timing | None, Sequence[Note], bool]:
    """Another file's timing, its notes, and whether some are lost. A `.lay` may have notes and no timing."""
    layout = read_layout(recording, wording) if suffix(recording.key) == ".lay" else None
    notes = [note for note in (layout.notes(wording) if layout else ()) if note.meaning is not Meaning.NOTHING]
    if layout and suffix(layout.text("fileinfo", "File")) in SUFFIXES:
        return None, notes, False
    try:
        contents = open_contents(recording, wording)
    except BadRecording:
        if layout and not notes:
            return None, (), False
        raise
    return contents.timing, contents.notes, contents.notes_lost


def _joined(recording: Recording, this_file: Part, settings: Source) -> across_files.Joined:
    """The patient's other files are opened only as far as they may have a seizure for this one."""
    others = [other for other in recording.neighbours if other.marks or (other.embedded and recording.embedded)]
    parts = {other: part for other in others if (part := _part(other, settings, with_notes=False))}
    offsets = {other: across_files.offset_s(this_file.timing, part.timing) for other, part in parts.items()}
    # Finding notes takes a pass over a whole file. The first file may have those of the whole study.
    earlier = sorted(((at, other) for other, at in offsets.items() if at and at < 0), key=lambda pair: pair[0])
    likely = [other for at, other in earlier if at + parts[other].timing.duration_s > -LONGEST_S]
    likely += [other for _, other in earlier[:1] if likely]
    if not this_file.marks:  # before it is called seizure-free
        likely += [other for other, at in offsets.items() if at and 0 < at < this_file.end_s + LEAD_S]
    parts |= {other: part for other in likely if (part := _part(other, settings))}
    if this_file.has_loose_ends or any(part.has_loose_ends for part in parts.values()):
        wanted = {other: recording.embedded and offsets.get(other) is not None for other in recording.neighbours}
        parts = {other: part for other, notes in wanted.items() if (part := _part(other, settings, notes))}
    joined = across_files.joined(this_file, list(parts.values()))
    for other, part in parts.items():
        if other.marks and not part.marks:  # they do not fit that file
            stray = (mark for mark in other.marks if mark.clock != "no" and clock.lies_in(mark, this_file.timing))
            joined.doubts.extend(mark.where for mark in stray if offsets.get(other) is not None)
    # Without usable clocks, only the names suggest which file comes before.
    before = [other for other in recording.neighbours if name_order(other.key) < name_order(recording.key)][-1:]
    for other in before if recording.embedded and not this_file.marks else ():
        if offsets.get(other, 0) is None and (part := _part(other, settings)) and part.ends_in_a_seizure:
            joined.doubts.append(f"the last label of {other.key}, which may come just before,")
    return joined


def _part(other: Recording, settings: Source, with_notes: bool = True) -> Part | None:
    """None if it cannot be opened, which is reported for that recording."""
    try:
        timing, notes, _ = _facts(other, Wording.of(settings) if with_notes and other.embedded else None)
    except BadRecording:
        return None
    if timing is None:
        return None
    try:
        marks = _placed(other, timing, settings).marks or []
    except BadRecording:
        marks = []
    noted, left = events.paired(notes)
    return Part(other.key, timing, [*marks, *noted], left)
