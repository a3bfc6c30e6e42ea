"""Marking the seizures in recordings with a stored model: score what is due, make the events, and publish them."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from posixpath import commonpath, dirname

from ictal.config import Config, Source
from ictal.corpus import Corpus, list_corpus
from ictal.corpus.listing import location
from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, execute
from ictal.errors import BadRecording, IctalError, NoRecordings
from ictal.evaluation import metrics
from ictal.model.cautions import of_leaks
from ictal.model.detector import with_channels
from ictal.model.marking import detector_of, score
from ictal.model.model_card import read_card
from ictal.outputs import tables
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.damage import find_damage
from ictal.outputs.detections import (
    BUDGET,
    CATALOG,
    PREDICTIONS,
    REACH,
    TIMEZONE,
    annotations_key,
    latest,
    read_catalog,
    read_detections,
)
from ictal.outputs.feature_files import layout, read_features
from ictal.outputs.feature_sets import FeatureSet
from ictal.outputs.hashes import contents, updated
from ictal.outputs.metrics import METRICS_FILE, MetricsFile
from ictal.outputs.receipts import PAGE, REPORT
from ictal.outputs.trend_files import trends_key
from ictal.progress import log
from ictal.reporting.morning.warnings import warnings_of
from ictal.reporting.quality import fault_rows, quality_summary
from ictal.results import DetectResult
from ictal.scoring import events_key
from ictal.stages.report import report_detections
from ictal.stages.rereading import read_again, relabel
from ictal.stages.sweep import (
    FILE_BYTES,
    ParquetFolder,
    PlannedFile,
    check_skipped,
    due,
    on_this_node,
    one_by_one,
    planned_files,
    sweep,
)
from ictal.stays.chains import Chain, Reach
from ictal.stays.clocks import Clock
from ictal.stays.marking import Marking, mark_events
from ictal.stays.opening import Opener
from ictal.stays.planning import batches_of, kept_and_gone, with_contexts, with_past, with_timing
from ictal.stays.rebuilding import stored_catalog
from ictal.stays.scoring import Batch, score_batch, store_scores
from ictal.stays.tables import event_rows, patient_rows
from ictal.stays.trends import trends_of
from ictal.stays.ward import read_ward
from ictal.storage import Store, fingerprint, json_text

FORMAT = 1  # of the result, which `--json` prints
SCORING = 3  # raise it when the same model starts to give other scores for the same files
STORED_BYTES_A_SECOND = 5000  # an estimate for band features, used only to size the tasks
_FOLDERS = "common_folder"  # in the catalog's settings, from `_earlier_folders`
_UNANNOUNCED = "unannounced"  # in those too: the ids of new events that a failed run could not return


def detect(marking: Marking, source: Store, reading: Source, cluster: Cluster, strict: bool) -> DetectResult:
    card, out = marking.card, marking.out
    card.read_weights()
    before = stored_catalog(out, marking.clock, as_history=True) or Catalog()
    corpus = _listed(marking, source, reading, before)
    config = card.config.model_copy(update={"source": reading})
    opener = Opener(config, {recording.id: recording for recording in corpus.recordings})
    planned = planned_files(corpus, config, source, fingerprint(card.scorer, SCORING))
    _check_out(out, corpus, before, planned)

    wanted = with_timing([file.wanted for file in planned], before.entries, opener)
    known, gone = kept_and_gone(before.entries, corpus, source.url, wanted, opener, marking.keep_history)
    others = [entry for name, entry in known.items() if name not in opener.listed and name not in gone]
    wanted, chains = with_contexts(wanted, others, marking.clock, Reach.of(card))
    planned = read_again(known, [replace(file, wanted=entry) for file, entry in zip(planned, wanted, strict=True)])
    known, planned = relabel(known, planned, lambda file: opener.open_with_labels(file.source)[0])
    folders = [*_earlier_folders(before, source), *(dirname(name) for name in opener.listed if not reading.corpora)]
    settings = _settings(marking, source, reading, planned) | {_FOLDERS: [commonpath(folders)] if folders else []}
    catalog = Catalog(entries=known, settings=settings, warnings=[*corpus.warnings], hashes=before.hashes)
    if due(catalog, planned):
        detector_of(card)  # a model that fails its self-check is refused before OUT changes
    make = partial(_score, marking, chains, opener, cluster)
    catalog = sweep("detect", _folder(out), catalog, planned, gone, make, cluster)

    try:
        result = _conclude(marking, before, catalog, opener)
        check_skipped(latest(catalog), strict)  # last, so that the page always shows the marks beside it
    except IctalError:
        with contextlib.suppress(IctalError):
            _keep_unannounced(out, before)
        raise
    return result


def detect_unlabelled(
    model: Store, features: FeatureSet, entries: Sequence[Entry], source: Store, out: Store, cluster: Cluster
) -> DetectResult | None:
    """Mark a run's unlabelled recordings from their stored features, each alone. None if it has never had any."""
    unlabelled = [entry for entry in entries if not entry.skipped and not entry.labelled]
    before = stored_catalog(out, Clock.of(None), as_history=False)
    if not unlabelled and before is None:
        return None
    card, before = read_card(model), before or Catalog()
    marking, planned = Marking(card, out), []
    for entry in unlabelled:
        # A planned entry with `corrected` is always due, and feature entries keep that flag, so clear it.
        wanted = replace(entry, made_with=fingerprint(card.scorer, entry.made_with), corrected=False, hashes={})
        wanted = with_past(replace(wanted, node=""), before.entries.get(entry.recording, entry))
        planned.append(PlannedFile(wanted, entry, int(entry.duration_s) * STORED_BYTES_A_SECOND))
    planned = read_again(before.entries, planned)
    gone = sorted(set(before.entries) - {entry.recording for entry in unlabelled})
    reading = features.config.source
    settings = _settings(marking, source, reading, planned)
    catalog = Catalog(entries=before.entries, settings=settings, hashes=before.hashes)
    make = partial(one_by_one, "detect", partial(_score_stored, marking, features.folder, features.config), cluster)
    catalog = sweep("detect", _folder(out), catalog, planned, gone, make, cluster)
    for entry in catalog.entries.values():
        if entry.skipped:
            log.warning("not marked: %s: %s", entry.recording, entry.skipped)
    return _conclude(marking, before, catalog, Opener(card.config.model_copy(update={"source": reading}), {}))


def _listed(marking: Marking, source: Store, reading: Source, before: Catalog) -> Corpus:
    try:
        corpus = list_corpus(source, reading, marking.out, _earlier_folders(before, source))
    except NoRecordings as error:
        if not (marking.keep_history and before.entries) or reading.corpora:
            raise
        corpus = Corpus(source, "", (), (f"{error}, so nothing is new",))  # all of it may have been archived
    for warning in corpus.warnings:
        log.warning("%s", warning)
    return corpus


def _earlier_folders(before: Catalog, source: Store) -> list[str]:
    """The folder that has held all of this SOURCE's recordings so far, if it has had any."""
    folders = [
        dirname(name) for name, entry in before.entries.items() if entry.source == source.url and not entry.corpus
    ]
    folders += before.settings.get(_FOLDERS, []) if before.settings.get("source") == source.url else []
    return [commonpath(folders)] if folders else []


def _check_out(out: Store, corpus: Corpus, catalog: Catalog, planned: Sequence[PlannedFile]) -> None:
    """Refuse to overwrite a file in OUT, unless an earlier `detect` wrote it for the same recording."""
    place = _folder(out)
    if location(out) in {location(part.store) for part in (corpus, *corpus.parts)}:
        raise IctalError(f"{out.url} holds the recordings, where detections would be read as labels; use another OUT")
    ours = {*catalog.entries, *catalog.settings.get("recordings", ())}
    new = {
        key for file in planned if file.wanted.recording not in ours for key in place.all_files(file.wanted.recording)
    }
    new |= {*tables.COLUMNS} - {*tables.owned_tables(out, catalog)}
    new |= set() if catalog.settings else {METRICS_FILE, PAGE, REPORT}
    earlier = {events_key(name): catalog.entries.get(name) for name in ours}
    if foreign := sorted((new & place.on_disk().keys()) - {*earlier, *(annotations_key(name) for name in ours)}):
        raise IctalError(f"{out.path(foreign[0])} is not from `detect`, and would be overwritten; use another OUT")
    for entry in (file.wanted for file in planned):
        old = earlier.get(key := events_key(entry.recording))
        if old and not old.skipped and old.source != entry.source and old.stamp != entry.stamp:
            raise IctalError(
                f"{out.path(key)} has the marks of {old.source}, and would be overwritten; use another OUT"
            )


def _folder(out: Store) -> ParquetFolder:
    return ParquetFolder(
        out,
        CATALOG,
        PREDICTIONS,
        side_files=lambda name: [trends_key(name)],
        later_files=lambda name: [events_key(name), annotations_key(name)],
    )


def _settings(marking: Marking, source: Store, reading: Source, planned: Sequence[PlannedFile]) -> dict[str, object]:
    card, options = marking.card, {BUDGET: marking.false_alarms_per_day, TIMEZONE: marking.timezone}
    return {
        **{key: value for key, value in options.items() if value is not None},
        "model": card.location,
        "fingerprint": card.fingerprint,
        REACH: Reach.of(card).seconds,
        "source": source.url,
        "reading": reading.model_dump(mode="json"),
        "recordings": [file.wanted.recording for file in planned],
        **tables.SETTINGS,
    }


def _score(
    marking: Marking, chains: Sequence[Chain], opener: Opener, cluster: Cluster, files: Sequence[PlannedFile]
) -> list[Entry]:
    sizes = {file.wanted.recording: file.size + FILE_BYTES for file in files}
    items = [
        Item(batch.name, batch, sum(sizes[link.entry.recording] for link in batch.due))
        for batch in batches_of([file.wanted for file in files], chains, opener, Reach.of(marking.card))
    ]
    work = partial(_score_batch, marking)
    done = execute(work, items, cluster, label="detect", may_crash=True, interactive=True)
    return [entry for entries in done for entry in entries]


def _score_batch(marking: Marking, batch: Batch) -> list[Entry]:
    return [on_this_node(entry) for entry in score_batch(marking.card, marking.out, batch)]


def _score_stored(marking: Marking, folder: Store, config: Config, wanted: Entry, stored: Entry) -> Entry:
    card = marking.card
    missing = [name for name in card.channels if name in stored.missing_channels]
    if len(missing) > config.source.max_missing * len(card.channels):
        raise BadRecording(
            f"it lacks {', '.join(missing)}, of the {len(card.channels)} channels that the model selected"
        )
    columns = detector_of(card).architecture.inputs.columns
    features = with_channels(read_features(folder, stored, columns), layout(config, stored)[0], card.channels)
    entry, track = score(card, wanted, features)
    return store_scores(card, marking.out, entry, track, trends_of(track))


def _evaluate(marking: Marking, entries: Sequence[Entry], reading: Source) -> MetricsFile | None:
    """The metrics of the labelled recordings, if there are any."""
    card, out = marking.card, marking.out
    notes = of_leaks(card, entries)
    recordings = read_detections(out, [entry for entry in entries if entry.labelled])
    if not recordings:
        return None
    models = {card.model: metrics.summary([metrics.by_patient(recordings)], bool(reading.corpora))}
    meaningful = metrics.events_meaningful(recordings)
    return metrics.document("external", models, bool(notes), meaningful, card.segment is not None, notes)


def _with_metrics(out: Store, catalog: Catalog, document: MetricsFile | None) -> Catalog:
    """Bring `metrics.json`, and its hash in the catalog, up to date."""
    damage = find_damage(out, catalog.hashes)
    if document is None:
        out.delete([METRICS_FILE])
    else:
        damage.announce()
    hashes = updated(out, METRICS_FILE, json_text(document.to_json())) if document else {}
    if damage or contents(hashes) != contents(catalog.hashes):
        catalog = catalog.model_copy(update={"hashes": hashes})
        catalog.write(out, CATALOG)
    return catalog


def _new_event_ids(before: Catalog, after: Catalog) -> set[str]:
    """Of the events that no run has returned yet."""
    old, new = ({part.id for e in of.entries.values() if not e.skipped for part in e.events} for of in (before, after))
    return new - (old - {*before.settings.get(_UNANNOUNCED, ())})


def _keep_unannounced(out: Store, before: Catalog) -> None:
    catalog = read_catalog(out)
    if ids := sorted(_new_event_ids(before, catalog)):
        catalog.model_copy(update={"settings": catalog.settings | {_UNANNOUNCED: ids}}).write(out, CATALOG)
        report_detections(out, only_if_stale=True)  # whose receipt covers the catalog


def _conclude(marking: Marking, before: Catalog, scored: Catalog, opener: Opener) -> DetectResult:
    """From the scores to the events, the metrics, the tables, the page and the result."""
    card, out = marking.card, marking.out
    catalog = mark_events(marking, scored, opener)
    ward, entries = read_ward(out, catalog), [entry for entry in latest(catalog) if not entry.skipped]
    document, warnings = _evaluate(marking, entries, opener.config.source), warnings_of(card, catalog, ward)
    catalog = _with_metrics(out, catalog, document)
    for warning in warnings:
        log.warning("%s", warning)
    found, new_ids = event_rows(ward), _new_event_ids(before, catalog)
    earlier_names = {entry.recording for entry in before.entries.values() if not entry.skipped}
    return {
        "format": FORMAT,
        "out": out.url,
        "model": card.shipped or card.model + ", adapted" * (card.adapted is not None),
        "read": [entry.recording for entry in entries if not scored.entries[entry.recording].marked_with],
        "new": [entry.recording for entry in entries if entry.recording not in earlier_names],
        "skipped": {entry.recording: entry.skipped for entry in latest(catalog) if entry.skipped},
        "removed": sorted(before.entries.keys() - catalog.entries.keys()),
        "found": found,
        "newly_found": [row["id"] for row in found if row["id"] in new_ids],
        "patients": patient_rows(ward),
        "events": {entry.recording: [vars(event) for event in entry.detections] for entry in entries},
        "faults": {entry.recording: fault_rows(entry) for entry in entries},
        "signal_quality": quality_summary(entries),
        "quality_file": out.path(tables.QUALITY),
        "metrics": document.to_json() if document else None,
        "warnings": warnings,
        "operating_point": card.curve.described(marking.rule.threshold) if card.curve else None,
        "report": report_detections(out, only_if_stale=True),
    }
