"""A folder of any detector's events files, matched to labelled recordings."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from posixpath import basename

import numpy as np

from ictal.config import Source
from ictal.corpus.formats import stem
from ictal.corpus.text_files import one_form
from ictal.errors import IctalError
from ictal.outputs.catalog import Entry
from ictal.outputs.detections import check_event_files
from ictal.outputs.event_files import SUFFIX, EventFile, is_events_file, read_events
from ictal.outputs.predictions import Marked, Scored
from ictal.progress import some
from ictal.scoring import Event, Track, events_key
from ictal.scoring.marks import on_the_grid
from ictal.scoring.tracks import whole_seconds
from ictal.storage import Store, concurrently


@dataclass(frozen=True)
class MarkSet:
    folder: Store
    recordings: list[Marked]  # the labelled ones, with no windows; seizures and events are on SzCORE's grid
    missing: list[str]
    warnings: list[str]
    leaky: bool  # known only for ictal's models


def read_marks(
    folder: Store, entries: Sequence[Entry], settings: Source, is_leaky: Callable[[Store, set[str]], bool]
) -> MarkSet:
    """`entries` are all of SOURCE's recordings, so that an unlabelled one's file is not reported as unmatched."""
    folder = folder.readable()
    if not folder.stat():
        check_event_files(folder)
    folder, listed = (folder.parent, [folder.name]) if folder.stat() else (folder, [file.key for file in folder.list()])
    keys = [key for key in listed if is_events_file(key) and not basename(key).startswith(".")]
    if not keys:
        raise IctalError(f"{folder.url} has no file that ends in {SUFFIX}, such as {events_key(entries[0].recording)}")
    matched, labelled = _matched(keys, entries), [entry for entry in entries if entry.labelled]
    present = [entry.recording for entry in labelled if entry.recording in matched]
    files = dict(concurrently(lambda name: (name, read_events(folder, matched[name], settings)), present))
    missing = [entry.recording for entry in labelled if entry.recording not in files]
    other_duration = [entry.recording for entry in labelled if _has_other_duration(entry, files.get(entry.recording))]
    problems = {
        "recording(s) have no events file, which counts as nothing found": missing,
        "file(s) give another recordingDuration than their recording's, which counts as nothing found": other_duration,
        "file(s) are of no recording in SOURCE, and are not scored": sorted({*keys} - {*matched.values()}),
        "eventType(s) are not taken for seizures; add any that is one to source.seizure_texts": sorted(
            {repr(kind) for file in files.values() for kind in file.other_types}
        ),
        "row(s) are a start with no end, or an end with no start, which counts for nothing": [
            where for file in files.values() for where in file.unpaired
        ],
        "file(s) have a mark past the recording's end or within one second, which counts for nothing": [
            matched[entry.recording] for entry in labelled if _has_lost_marks(entry, files.get(entry.recording))
        ],
    }
    warnings = [f"{len(names)} {what}: {some(names)}" for what, names in problems.items() if names]
    leaky = is_leaky(folder, {matched[name] for name in present})
    return MarkSet(folder, [_marked(e, files.get(e.recording)) for e in labelled], missing, warnings, leaky)


def _matched(keys: Sequence[str], entries: Sequence[Entry]) -> dict[str, str]:
    """As the names are written; and what is left of both, in any letter case."""
    exact = _matched_as(one_form, keys, entries)
    taken = {*exact.values()}
    loose = _matched_as(lambda path: one_form(path).casefold(), keys, entries)
    uses = Counter(loose.values())
    return {name: key for name, key in loose.items() if key not in taken and uses[key] == 1} | exact


def _matched_as(form: Callable[[str], str], keys: Sequence[str], entries: Sequence[Entry]) -> dict[str, str]:
    """By path; or else by the file's name, where that is unique on both sides and the folders do not conflict."""
    by_path, by_name = {form(key): key for key in keys}, {form(basename(key)): key for key in keys}
    names = {e.recording: [form(events_key(e.recording)), form(stem(e.recording) + SUFFIX)] for e in entries}
    file_counts = Counter(basename(path) for path in by_path)
    recording_counts = Counter(name for paths in names.values() for name in {*map(basename, paths)})
    matched = {}
    for recording, paths in names.items():
        alone = {
            path: by_name[file_name]
            for path in paths
            if file_counts[file_name := basename(path)] == 1 == recording_counts[file_name]
        }
        within = [key for path, key in alone.items() if _one_ends_in_other(path, form(key))]
        if candidates := [by_path[path] for path in paths if path in by_path] or within:
            matched[recording] = candidates[0]
    return matched


def _one_ends_in_other(a: str, b: str) -> bool:
    return f"/{a}".endswith(f"/{b}") or f"/{b}".endswith(f"/{a}")


def _has_other_duration(entry: Entry, file: EventFile | None) -> bool:
    stated = file.duration_s if file else None
    return stated is not None and whole_seconds(entry.duration_s) not in (int(stated), whole_seconds(stated))


def _has_lost_marks(entry: Entry, file: EventFile | None) -> bool:
    last = whole_seconds(entry.duration_s)
    return any(int(event.start_s) >= min(int(event.end_s), last) for event in (file.events if file else ()))


def _marked(entry: Entry, file: EventFile | None) -> Marked:
    given = file.events if file and not _has_other_duration(entry, file) else ()
    spans = on_the_grid([(event.start_s, event.end_s) for event in given], entry.duration_s)
    events = [Event(*span, 1.0) for span in spans]
    none, seizures = np.zeros(0), on_the_grid(entry.seizures or (), entry.duration_s)
    return Scored(entry, Track(none, none, none, None, entry.duration_s, seizures, entry.patient), none, none), events
