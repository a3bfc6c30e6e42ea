"""BIDS and SzCORE: an `_events.tsv` beside each recording, and perhaps a `_channels.tsv`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from posixpath import basename, dirname, join

from ictal.config import Source
from ictal.corpus.formats import stem
from ictal.corpus.labels import events
from ictal.corpus.labels.event_texts import Meaning, Wording, meaning
from ictal.corpus.labels.layouts.sidecar import read_each
from ictal.corpus.labels.seizures import Findings, Labels
from ictal.corpus.text_files import blank, table
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording

NOT_SEIZURES = ("bckg", "impd")  # either shows that the recording was reviewed
TEXT_COLUMNS = ("eventtype", "trialtype", "value", "type", "label", "event", "description", "annotation")
OTHER_MODALITIES = ("ecg", "emg", "eog", "mov", "motion", "meg", "nirs", "physio", "resp", "stim", "eyetrack")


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
        lambda text, name: parse_events(text, name, settings),
        patient,
    )


def parse_events(text: str, name: str, settings: Source) -> Labels:
    rows, wording = table(text, name, (), ("onset",)), Wording.of(settings)
    wording = replace(wording, seizure=(*wording.seizure, "sz"))
    szcore = any("eventtype" in row.cells for row in rows)
    notes, reviewed, unknown = [], False, []
    for row in rows:
        row.check()
        written = max((row[column] for column in TEXT_COLUMNS), key=lambda cell: meaning(cell, wording).value)
        kind = row.folded("eventtype" if szcore else "trialtype")
        if (meant := meaning(written, wording)) is not Meaning.NOTHING:
            onset_s, duration_s = row.seconds("onset"), 0 if blank(row["duration"]) else row.seconds("duration")
            notes.append(events.Note(onset_s, duration_s, written, meant, row.where))
        elif kind in NOT_SEIZURES:
            reviewed = True
        elif szcore and blank(kind):
            raise BadRecording(f"{row.where}: eventType is {kind!r}; write sz for a seizure, or bckg")
        elif szcore and kind not in map(str.casefold, settings.background_texts):  # plain BIDS has stimuli and the like
            unknown.append(f"{row.where}: eventType {kind[:40]!r}")
    labels = events.seizures(notes, reviewed)
    if labels.marks is None and not labels.warnings:
        labels.warnings.append(f"{name} has neither a seizure nor a bckg row, so the recording is unlabelled")
    if unknown:
        labels.warnings.append(f"{unknown[0]} is not taken for a seizure; if it is one, add it to source.seizure_texts")
    return labels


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
