"""The labels that marks are scored against: a corpus's, or those of a folder that has only SzCORE's events files."""

import glob
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from posixpath import basename, dirname

from ictal.config import Source
from ictal.corpus import Recording, formats, list_corpus, patients
from ictal.corpus.labels.layouts import bids
from ictal.corpus.labels.seizures import SHORT_S, overruns
from ictal.corpus.listing import location, visible
from ictal.corpus.signals.signal import read_labels
from ictal.corpus.tree import Tree
from ictal.errors import BadRecording, IctalError
from ictal.outputs.catalog import Catalog, Entry, of_patients
from ictal.outputs.detections import CATALOG
from ictal.outputs.event_files import SUFFIX, is_events_file, read_events
from ictal.storage import Store, concurrently

MOST_WARNINGS = 20


def read_reference(source: Store, settings: Source, marks: list[Store]) -> Catalog:
    """The labels, without decoding any signal. Folders of `marks` inside SOURCE are ignored."""
    source = source.readable()
    if not source.stat() and source.stat(CATALOG):
        raise IctalError(
            f"{source.url} holds a model's marks, which are not labels; give the labelled recordings first"
        )
    root = location(source)
    inside = tuple(path.removeprefix(root) for path in map(location, marks) if path.startswith(root) and path != root)
    settings = settings.model_copy(update={"ignore": (*settings.ignore, *map(glob.escape, inside))})
    if tree := _events_alone(source, settings):
        return _of_events_alone(tree, settings)
    corpus = list_corpus(source, settings)
    if corpus.recordings[0].segment:
        raise IctalError(f"{source.url} holds segments, which have no timeline to score events on")
    entries = concurrently(partial(_of_recording, source, settings), corpus.recordings)
    return _catalog(entries, corpus.warnings)


def _catalog(entries: Sequence[Entry], warnings: Sequence[str]) -> Catalog:
    """What is wrong with one recording's labels is among the warnings, since no other step reports it."""
    of_labels = [f"{entry.recording}: {warning}" for entry in entries for warning in entry.warnings]
    more = [f"and {len(of_labels) - MOST_WARNINGS} more warnings about labels"] * (len(of_labels) > MOST_WARNINGS)
    return Catalog(entries={e.recording: e for e in entries}, warnings=[*warnings, *of_labels[:MOST_WARNINGS], *more])


def _events_alone(source: Store, settings: Source) -> Tree | None:
    """SOURCE's files, if it has events files and no recordings."""
    if settings.corpora or source.stat():
        return None
    files, _ = visible(source, settings, None)
    recorded = any(formats.suffix(file.key) in formats.SUFFIXES for file in files)
    alone = not recorded and any(is_events_file(file.key) for file in files)
    return Tree(source, files, True, settings.encoding) if alone else None


def _of_events_alone(tree: Tree, settings: Source) -> Catalog:
    paths = sorted(filter(is_events_file, tree.files))
    others = [path for path in paths if basename(dirname(path)) in (*bids.OTHER_MODALITIES, "beh", "func")]
    paths = [path for path in paths if path not in others] or paths
    subjects = {path: subject for path in paths if (subject := bids.patient(path))}
    renamed, warnings = bids.distinct_subjects(tree, subjects)
    subjects |= renamed
    entries = concurrently(lambda path: _of_events(tree, settings, path, subjects.get(path)), paths)
    warnings += patients.doubts({entry.case for entry in entries}, settings.same_person)
    return _catalog(of_patients(entries, settings.patients), warnings)


def _of_recording(source: Store, settings: Source, recording: Recording) -> Entry:
    entry = Entry(recording.id, recording.patient, source.url, recording.version, "", "", recording.case)
    try:
        duration_s, seizures, warnings = read_labels(recording, settings)
    except BadRecording as error:
        return replace(entry, skipped=str(error))
    return replace(entry, duration_s=float(duration_s), seizures=seizures, warnings=warnings)


def _of_events(tree: Tree, settings: Source, path: str, subject: str | None) -> Entry:
    key = tree.name(path)
    case = subject or (key.partition("/")[0] if "/" in key else patients.UNKNOWN)
    name, file = key[: -len(SUFFIX)] + "_eeg.edf", read_events(tree.store, key, settings)
    entry = Entry(name, patients.person(case, settings.same_person), tree.store.url, "", "", "", case)
    if not (duration_s := file.duration_s):
        return replace(entry, skipped=f"{key} has no recordingDuration, and its recording is not there to give one")
    if file.other_types:
        return replace(entry, skipped=f"{key} has the eventType {file.other_types[0]!r}; write sz or bckg")
    try:
        labels = bids.parse_events(tree.text(tree.files[path]), key, settings)
    except BadRecording as error:
        return replace(entry, skipped=str(error))
    if labels.marks is None:
        return replace(entry, skipped=labels.warnings[0])
    if outside := [mark for mark in labels.marks if not 0 <= mark.start_s < duration_s]:
        return replace(entry, skipped=str(outside[0].error(f"lies outside the recordingDuration of {duration_s:g} s")))
    # SzCORE scores these as they are, so they are not refused.
    warnings = [f"{mark} runs past the recordingDuration" for mark in labels.marks if overruns(mark, duration_s)]
    warnings += [f"{mark} is shorter than a second" for mark in labels.marks if mark.end_s - mark.start_s < SHORT_S]
    seizures = [(mark.start_s, mark.end_s) for mark in labels.marks]
    return replace(entry, duration_s=duration_s, seizures=seizures, warnings=[*labels.warnings, *warnings])
