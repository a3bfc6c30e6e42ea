"""Scoring any detector's events files against a corpus's labels."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ictal.config import Source
from ictal.errors import IctalError
from ictal.evaluation import metrics
from ictal.evaluation.mark_sets import MarkSet, read_marks
from ictal.evaluation.reference import read_reference
from ictal.grouping import shortest_ends
from ictal.model.cautions import of_leaks
from ictal.model.model_card import card_of
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.detections import CATALOG
from ictal.outputs.metrics import METRICS_FILE, MetricsFile
from ictal.progress import log, some
from ictal.reporting.page import score_page
from ictal.scoring import Track, events_key
from ictal.scoring.background import enough_background
from ictal.scoring.comparing import comparisons, disqualified
from ictal.scoring.marks import mark_metrics, szcore_results
from ictal.scoring.patients import Metrics
from ictal.stages.sweep import check_skipped
from ictal.storage import Store

FORMAT = 1
KEY, PAGE = "score.json", "score.html"
COMPARED = ("event_sensitivity", "false_alarms_per_day", "event_f1", "f1")
NO_BACKGROUND = (
    "The event scores mean little here: these recordings have too little background for a false alarm to show, "
    'so "always a seizure" would score as well. Compare by the F1 of seconds.'
)


def score(source: Store, folders: Sequence[Store], reading: Source, out: Store | None, strict: bool) -> dict[str, Any]:
    reference = read_reference(source, reading, list(folders))
    entries = list(reference.entries.values())
    check_skipped(entries, strict)
    if not any(entry.labelled for entry in entries):
        raise IctalError(f"{source.url} has no labelled recording to score against; see `ictal inspect`")
    named = zip(_names(folders), folders, strict=True)
    sets = {name: read_marks(folder, entries, reading, _is_leaky) for name, folder in named}
    unlabelled = [entry.recording for entry in entries if not entry.skipped and not entry.labelled]
    warnings = [*reference.warnings]
    warnings += [f"{len(unlabelled)} unlabelled, and so not scored: {some(unlabelled)}"] * bool(unlabelled)
    warnings += [f"{name}: {warning}" for name, marks in sets.items() for warning in marks.warnings]
    for warning in warnings:
        log.warning("%s", warning)
    if strict and (faults := [warning for marks in sets.values() for warning in marks.warnings]):
        raise IctalError(f"--strict: {faults[0]}")

    blocks = {name: _summary(marks, bool(reading.corpora)) for name, marks in sets.items()}
    meaningful = enough_background(_by_second(scored.track for scored, _ in next(iter(sets.values())).recordings))
    leaky = [name for name in sets if sets[name].leaky]
    leaks = [f"LEAKY: the model behind {name} was trained on some of these recordings" for name in leaky]
    patients = {name: block["patients"] for name, block in blocks.items()}
    always = [
        f"{name} {fault}, so its event scores mean little: long alarms find seizures, and count as few false ones."
        for name in sets
        if meaningful and (fault := disqualified(patients[name], "event_f1", meaningful))
    ]
    document = {
        "format": FORMAT,
        "source": source.url,
        "leaky": bool(leaks),
        "events_meaningful": meaningful,
        "notes": [*[NO_BACKGROUND] * (not meaningful), *always, *leaks],
        "warnings": warnings,
        "marks": blocks,
        "comparisons": comparisons(patients, COMPARED, leaky, meaningful),
    }
    if out:  # the reference's warnings are in the document
        out.write(PAGE, score_page(document, sets, Catalog(entries=reference.entries), reading))
        out.write_json(KEY, document)
    return document | {"report": out and out.path(PAGE)}


def _is_leaky(folder: Store, keys: set[str]) -> bool:
    """Whether the model that wrote these events files was trained on one of their recordings."""
    if (catalog := Catalog.read_sound(folder, CATALOG)) is None:
        return folder.parent.name == "events" and _is_leaky_run(folder.parent.parent)
    try:
        card = card_of(folder, catalog)
    except IctalError:  # the model is gone, so use what `detect` recorded
        return bool((folder.read_json(METRICS_FILE) or {}).get("leaky"))
    return bool(of_leaks(card, [entry for name, entry in catalog.entries.items() if events_key(name) in keys]))


def _is_leaky_run(run: Store) -> bool:
    try:
        document = MetricsFile.read(run, METRICS_FILE)
    except IctalError:  # someone else's folder, which has the same name
        return False
    return bool(document and document.leaky)


def _names(folders: Sequence[Store]) -> list[str]:
    if len({folder.url for folder in folders}) < len(folders):
        raise IctalError("one folder of marks is given twice; give each once")
    return shortest_ends([folder.url for folder in folders])


def _summary(marks: MarkSet, by_corpus: bool) -> dict[str, Any]:
    def by(group: Callable[[Entry], str]) -> dict[str, Metrics]:
        ordered = sorted(marks.recordings, key=lambda marked: group(marked[0].entry))
        grouped = itertools.groupby(ordered, lambda marked: group(marked[0].entry))
        return {name: mark_metrics([(scored.track, events) for scored, events in members]) for name, members in grouped}

    patients = by(lambda entry: entry.patient)
    # SzCORE identifies subjects by their folders, even if two folders are one person.
    joined = any(scored.entry.case != scored.entry.patient for scored, _ in marks.recordings)
    szcore = szcore_results(by(lambda entry: entry.case) if joined else patients)
    return metrics.summary([patients], by_corpus) | {
        "szcore": szcore,
        "folder": marks.folder.url,
        "missing": marks.missing,
        "leaky": marks.leaky,
    }


def _by_second(tracks: Iterable[Track]) -> Iterator[Track]:
    """Each track with one window for every second, since a folder of marks has no windows."""
    for track in tracks:
        second = np.arange(float(int(track.duration_s)))
        yield replace(track, start_s=second, end_s=second + 1)
