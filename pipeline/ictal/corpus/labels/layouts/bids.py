"""BIDS and SzCORE: an `_events.tsv` beside each recording, and perhaps a `_channels.tsv`."""

import contextlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from posixpath import basename, dirname, join, normpath

from ictal.config import Source
from ictal.corpus.formats import stem
from ictal.corpus.labels import events
from ictal.corpus.labels.event_texts import Meaning, Wording, describes_a_seizure, meaning, names_something_else
from ictal.corpus.labels.layouts.sidecar import read_each
from ictal.corpus.labels.seizures import Findings, Labels
from ictal.corpus.labels.vocabulary import BACKGROUND, NO, YES
from ictal.corpus.text_files import Cell, Row, blank, folded, table
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording

NOT_SEIZURES = ("bckg", "impd")  # either shows that the recording was reviewed
TEXT_COLUMNS = ("eventtype", "trialtype", "value", "type", "label", "event", "description", "annotation")
OTHER_MODALITIES = ("ecg", "emg", "eog", "mov", "motion", "meg", "nirs", "physio", "resp", "stim", "eyetrack")
_NOT_TEXT = r"duration$|^sample$|file|^channels?$|^datetime$|^confidence$"
Codes = Mapping[str, str]  # each code's description


def patient(path: str) -> str | None:
    match = re.match(r"(sub-[^_.]+)_", basename(path)) or re.search(r"(?:^|/)(sub-[^/]+)/(ses-[^/]+/)?eeg/[^/]+$", path)
    return match[1] if match else None


def other_modality(path: str) -> str | None:
    """The file's modality if it is not EEG. SeizeIT2, for example, has ECG, EMG and movement in EDF files too."""
    match = re.fullmatch(r"sub-.*_([a-z]+)", stem(basename(path)))
    other = match and match[1] not in ("eeg", "ieeg") and match[1] in (*OTHER_MODALITIES, basename(dirname(path)))
    return match[1] if match and other else None


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    return read_each(
        tree,
        paths,
        lambda path: [re.sub("_i?eeg$", "", stem(path)) + "_events.tsv", stem(path) + "_events.tsv"],
        lambda text, name: parse_events(text, name, settings, cache(partial(described_codes, tree, name))),
        patient,
    )


def wording_of(settings: Source) -> Wording:
    wording = Wording.of(settings)
    return replace(wording, seizure=(*wording.seizure, "sz"))


def parse_events(text: str, name: str, settings: Source, described: Callable[[], Codes] = dict) -> Labels:
    """`described` gives what the dataset says of its codes."""
    rows, wording = table(text, name, (), ("onset",)), wording_of(settings)
    szcore = any("eventtype" in row.cells for row in rows)
    notes, reviewed, unknown = [], False, []
    for row in rows:
        row.check()
        kind = kind_of(row)
        if note := note_of(row, wording, described):
            notes.append(note)
        elif kind in NOT_SEIZURES:
            reviewed = True
        elif szcore and blank(kind):
            raise BadRecording(f"{row.where}: eventType is {kind!r}; write sz for a seizure, or bckg")
        elif kind not in map(str.casefold, settings.background_texts) and (
            szcore or not (kind in BACKGROUND or names_something_else(kind, wording))
        ):
            unknown.append(f"{row.where}: {'eventType' if szcore else 'the event'} {kind[:40]!r}")
    labels = events.seizures(notes, reviewed)
    if labels.marks is None and not labels.warnings:
        labels.warnings.append(f"{name} has neither a seizure nor a bckg row, so the recording is unlabelled")
    if unknown and (szcore or reviewed):  # other BIDS files have stimuli and the like
        more = f" (and {len(unknown) - 1} more)" * (len(unknown) > 1)
        fix = "add it to source.seizure_texts if it is one, or else to source.background_texts"
        if labels.marks == []:
            return Labels(warnings=[f"{unknown[0]}{more} is not understood, so the recording is unlabelled; {fix}"])
        labels.warnings.append(f"{unknown[0]}{more} is not taken for a seizure; {fix}")
    return labels


def kind_of(row: Row) -> str:
    """The row's type: SzCORE's, or else the first that is filled in."""
    kinds = [row.folded(column) for column in TEXT_COLUMNS if column in row.cells]
    return kinds[0] if "eventtype" in row.cells else next((kind for kind in kinds if not blank(kind)), "")


def note_of(row: Row, wording: Wording, described: Callable[[], Codes] = dict) -> events.Note | None:
    """The row as a note, if any of its columns may mean a seizure."""
    written = max((row[column] for column in TEXT_COLUMNS), key=lambda cell: meaning(cell, wording).value)
    meant, where, kind = meaning(written, wording), row.where, kind_of(row)
    if meant is Meaning.NOTHING:
        known = kind in NOT_SEIZURES or names_something_else(kind, wording)
        for cell in (cell for cell in row.others if not blank(cell.text) and not re.search(_NOT_TEXT, cell.title)):
            there = _meaning_of(cell, wording, dict if known else described)
            if known:  # a mere remark does not count against its type
                there = Meaning.UNCLEAR if there is Meaning.SEIZURE else Meaning.NOTHING
            if there.value > meant.value:
                meant, written, where = there, cell.text, f"{row.where}, column {cell.written[:40]!r}"
    if meant is Meaning.NOTHING:
        return None
    duration_s = 0 if blank(row["duration"]) else row.seconds("duration")
    return events.Note(row.seconds("onset"), duration_s, written, meant, where)


def _meaning_of(cell: Cell, wording: Wording, described: Callable[[], Codes]) -> Meaning:
    """What a cell means by its text, by its code's description, or by a title such as `seizure_type`."""
    if folded(cell.text) in NO or folded(cell.text) in BACKGROUND or names_something_else(cell.text, wording):
        return Meaning.NOTHING
    for text in (cell.text, described().get(cell.text, "")):
        if (meant := meaning(text, wording)) is not Meaning.NOTHING:
            return meant
    if (titled := meaning(cell.written, wording)) is Meaning.NOTHING:
        return titled
    certain = titled is Meaning.SEIZURE and (folded(cell.text) in YES or describes_a_seizure(cell.text, wording))
    return Meaning.SEIZURE if certain else Meaning.UNCLEAR


def described_codes(tree: Tree, name: str) -> Codes:
    """The `Levels` and HED tags of the nearest `events.json` that applies to an events file."""
    path = normpath(tree.path(name))
    entities = basename(path).split("_")[:-1]
    task = [entity for entity in entities if entity.startswith("task-")]
    prefixes = [*(entities[:count] for count in range(len(entities), 0, -1)), entities[:1] + task, task, []]
    paths = (
        join(above, "_".join([*prefix, "events.json"])) for above in tree.folders_above(path) for prefix in prefixes
    )
    if not (file := tree.first(filter(tree.covers, paths))):
        return {}
    codes: dict[str, str] = {}
    with contextlib.suppress(BadRecording, ValueError, AttributeError, RecursionError):  # it is only a help
        for column in json.loads(tree.text(file)).values():
            for levels in (column.get("HED"), column.get("Levels")) if isinstance(column, dict) else ():
                codes |= {code: str(text) for code, text in levels.items()} if isinstance(levels, dict) else {}
    return codes


def bad_channels(tree: Tree, path: str) -> tuple[str, ...]:
    """The channels marked bad in the `_channels.tsv` of the recording, or of its session or subject."""
    entities, folder = stem(basename(path)).split("_")[:-1], dirname(path)
    if not patient(path):
        return ()
    names = ["_".join([*entities[:count], "channels.tsv"]) for count in range(len(entities), 0, -1)]
    folders = (folder, dirname(folder), dirname(dirname(folder)))
    if not (file := tree.first(join(above, name) for above in folders for name in names)):
        return ()
    rows = table(tree.text(file), tree.name(file.key), ("name",), ())
    return tuple(row["name"] for row in rows if row.folded("status") == "bad")


def distinct_subjects(tree: Tree, subjects: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Distinct patient names, by path, for a subject label in several datasets. Plain folders are not datasets."""
    datasets: dict[str, dict[str, str]] = {}
    for path, subject in subjects.items():
        above = (join(folder, "dataset_description.json") for folder in tree.folders_above(path))
        if described := tree.first(filter(tree.covers, above)):
            datasets.setdefault(subject, {})[path] = tree.name(dirname(described.key) + "/").strip("/")
    shared = {subject: by_path for subject, by_path in datasets.items() if len(set(by_path.values())) > 1}
    names = {path: join(dataset, subject) for subject, by_path in shared.items() for path, dataset in by_path.items()}
    if not names:
        return {}, []
    both = " and ".join(sorted({names[path] for path in shared[min(shared)]}))
    return names, [
        f"{len(shared)} subject label(s) are in several BIDS datasets, and are taken as different people, as are "
        f"{both}; if they are one, set source.same_person"
    ]
