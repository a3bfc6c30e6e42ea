"""The labels that marks are scored against: a corpus's, or those of a folder that has only SzCORE's events files."""

import glob
from dataclasses import replace
from functools import partial

from ictal.config import Source
from ictal.corpus import Recording, formats, list_corpus, patients
from ictal.corpus.labels.layouts import bids
from ictal.corpus.listing import location
from ictal.corpus.signals.signal import read_labels
from ictal.errors import BadRecording, IctalError
from ictal.outputs.catalog import Catalog, Entry, of_patients
from ictal.outputs.detections import CATALOG
from ictal.outputs.event_files import SUFFIX, read_events
from ictal.storage import Store, concurrently


def read_reference(source: Store, settings: Source, marks: list[Store]) -> Catalog:
    """The labels, without decoding any signal. Folders of `marks` inside SOURCE are ignored."""
    source = source.readable()
    if not source.stat() and source.stat(CATALOG):
        raise IctalError(
            f"{source.url} holds a model's marks, which are not labels; give the labelled recordings first"
        )
    root = location(source)
    inside = tuple(path.removeprefix(root) for path in map(location, marks) if path.startswith(root) and path != root)
    if keys := _events_alone(source, settings, inside):
        entries = of_patients(concurrently(partial(_of_events, source, settings), keys), settings.patients)
        return Catalog(entries={entry.recording: entry for entry in entries})
    corpus = list_corpus(source, settings.model_copy(update={"ignore": (*settings.ignore, *map(glob.escape, inside))}))
    if corpus.recordings[0].segment:
        raise IctalError(f"{source.url} holds segments, which have no timeline to score events on")
    entries = concurrently(partial(_of_recording, source, settings), corpus.recordings)
    return Catalog(entries={entry.recording: entry for entry in entries}, warnings=list(corpus.warnings))


def _events_alone(source: Store, settings: Source, inside: tuple[str, ...]) -> list[str]:
    """The events files, if SOURCE has no recordings."""
    keys = []
    for file in () if settings.corpora or source.stat() else source.walk():
        if file.key.startswith(inside) or file.key.rpartition("/")[2].startswith("."):
            continue
        if formats.suffix(file.key) in formats.SUFFIXES:
            return []
        keys += [file.key] * file.key.endswith(SUFFIX)
    return sorted(keys)


def _of_recording(source: Store, settings: Source, recording: Recording) -> Entry:
    entry = Entry(recording.id, recording.patient, source.url, recording.version, "", "", recording.case)
    try:
        duration_s, seizures, warnings = read_labels(recording, settings)
    except BadRecording as error:
        return replace(entry, skipped=str(error))
    return replace(entry, duration_s=float(duration_s), seizures=seizures, warnings=warnings)


def _of_events(source: Store, settings: Source, key: str) -> Entry:
    case = bids.patient(key) or (key.partition("/")[0] if "/" in key else patients.UNKNOWN)
    name = key.removesuffix(SUFFIX) + "_eeg.edf"
    entry = Entry(name, patients.person(case, settings.same_person), source.url, "", "", "", case)
    file = read_events(source, key, settings)
    if not file.duration_s:
        return replace(entry, skipped=f"{key} has no recordingDuration, and its recording is not there to give one")
    if file.other_types:
        return replace(entry, skipped=f"{key} has the eventType {file.other_types[0]!r}; write sz or bckg")
    return replace(entry, duration_s=file.duration_s, seizures=[(event.start_s, event.end_s) for event in file.events])
