"""Marking the seizures in recordings with a stored model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ictal.config import Config, Source
from ictal.corpus import Corpus, Recording, list_corpus
from ictal.corpus.listing import location
from ictal.corpus.signals.faults import ALL
from ictal.engine.cluster import Cluster
from ictal.errors import BadRecording, IctalError
from ictal.evaluation import metrics
from ictal.features import Block, blocks
from ictal.model.cautions import cautions
from ictal.model.detector import with_channels
from ictal.model.marking import detector_of, score
from ictal.model.model_card import Card, read_card, rule_of
from ictal.outputs import quality_file
from ictal.outputs.catalog import Catalog, Entry, of_patients, parquet_key
from ictal.outputs.detections import BUDGET, CATALOG, PREDICTIONS, annotations_key, read_catalog, read_detections
from ictal.outputs.feature_files import layout, read_features
from ictal.outputs.feature_sets import FeatureSet
from ictal.outputs.metrics import METRICS_FILE
from ictal.outputs.predictions import Marked, write_predictions
from ictal.progress import log, some
from ictal.reporting.quality import fault_rows, quality_summary, quality_warnings
from ictal.results import DetectResult
from ictal.scoring import Event, EventRule, events_edf, events_key, events_of, events_tsv, flagged
from ictal.stages.report import PAGE, RECEIPT
from ictal.stages.rereading import read_again
from ictal.stages.sweep import ParquetFolder, PlannedFile, check_skipped, opened, planned_files, sweep
from ictal.storage import Store, concurrently, fingerprint

STORED_BYTES_A_SECOND = 5000  # an estimate for band features, used only to size the tasks
_BUDGETED = "budgeted"  # the recordings whose files may have been written with a budget's threshold


@dataclass(frozen=True)
class Marking:
    """A model, and the options for writing its detections."""

    card: Card
    out: Store
    annotations: bool = False
    false_alarms_per_day: float | None = None

    @property
    def rule(self) -> EventRule:
        return rule_of(self.card, self.false_alarms_per_day)


def detect(marking: Marking, source: Store, reading: Source, cluster: Cluster, strict: bool) -> DetectResult:
    card, out = marking.card, marking.out
    card.read_weights()
    corpus = list_corpus(source, reading, exclude=out)
    for warning in corpus.warnings:
        log.warning("%s", warning)
    config = card.config.model_copy(update={"source": reading})
    planned = planned_files(corpus, config, source, fingerprint(card.scorer, marking.annotations))
    catalog = Catalog.read(out, CATALOG) or Catalog()
    _check_out(out, corpus, catalog, planned)
    # One OUT may hold several SOURCEs, so only this one's recordings can count as removed.
    known = of_patients([entry for entry in catalog.entries.values() if entry.source == source.url], reading.patients)
    gone = corpus.removed(entry.recording for entry in known)
    # Stored before any events file, so that after an interrupted run the next one knows which files used a budget.
    budgeted = {*catalog.settings.get(_BUDGETED, ())}
    budgeted |= {recording.id for recording in corpus.recordings if marking.false_alarms_per_day is not None}
    settings = _settings(marking, source, reading, planned) | ({_BUDGETED: sorted(budgeted)} if budgeted else {})
    planned = read_again(catalog.entries, planned)
    catalog = Catalog(entries=catalog.entries, settings=settings, warnings=list(corpus.warnings))
    work = partial(_detect_one, marking, config)
    catalog = sweep("detect", _place(out, marking.annotations), catalog, planned, gone, work, cluster, interactive=True)
    quality_file.write_quality_file(out, catalog.entries.values())
    check_skipped([catalog.entries[recording.id] for recording in corpus.recordings], strict)
    return _conclude(marking, reading)


def detect_unlabelled(
    model: Store, features: FeatureSet, entries: Sequence[Entry], source: Store, out: Store, cluster: Cluster
) -> DetectResult | None:
    """Mark a run's unlabelled recordings from their stored features. None if it has never had any."""
    unlabelled = [entry for entry in entries if not entry.skipped and not entry.labelled]
    catalog = Catalog.read(out, CATALOG)
    if not unlabelled and catalog is None:
        return None
    card, known = read_card(model), catalog.entries if catalog else {}
    marking = Marking(card, out)
    # A planned entry with `corrected` is always due, and feature entries keep that flag, so clear it.
    wanted = [
        replace(entry, made_with=fingerprint(card.scorer, entry.made_with), corrected=False) for entry in unlabelled
    ]
    planned = [
        PlannedFile(new, entry, int(entry.duration_s) * STORED_BYTES_A_SECOND)
        for new, entry in zip(wanted, unlabelled, strict=True)
    ]
    planned = read_again(known, planned)
    gone = sorted(set(known) - {entry.recording for entry in unlabelled})
    catalog = Catalog(entries=known, settings=_settings(marking, source, features.config.source, planned))
    work = partial(_detect_stored, marking, features.folder, features.config)
    catalog = sweep("detect", _place(out, False), catalog, planned, gone, work, cluster)
    quality_file.write_quality_file(out, catalog.entries.values())
    for entry in catalog.entries.values():
        if entry.skipped:
            log.warning("not marked: %s: %s", entry.recording, entry.skipped)
    return _conclude(marking, features.config.source)


def _check_out(out: Store, corpus: Corpus, catalog: Catalog, planned: Sequence[PlannedFile]) -> None:
    """Refuse to overwrite a file in OUT, unless an earlier `detect` wrote it for the same recording."""
    if location(out) in {location(part.store) for part in (corpus, *corpus.parts)}:
        raise IctalError(f"{out.url} holds the recordings, where detections would be read as labels; use another OUT")
    place, earlier = _place(out, annotations=True), {events_key(name): entry for name, entry in catalog.entries.items()}
    written_earlier = {
        key for name in (*catalog.entries, *catalog.settings.get("recordings", ())) for key in place.files(name)
    }
    wanted = {key for file in planned for key in place.files(file.wanted.recording)}
    wanted |= set() if catalog.settings else {METRICS_FILE, PAGE, RECEIPT}
    wanted |= set() if quality_file.owns_quality_file(out, catalog) else {quality_file.KEY}
    if foreign := sorted((wanted - written_earlier) & place.on_disk()):
        raise IctalError(f"{out.path(foreign[0])} is not from `detect`, and would be overwritten; use another OUT")
    for new in (file.wanted for file in planned):
        old = earlier.get(key := events_key(new.recording))
        if old and not old.skipped and old.source != new.source and old.stamp != new.stamp:
            raise IctalError(
                f"{out.path(key)} has the marks of {old.source}, and would be overwritten; use another OUT"
            )


def _place(out: Store, annotations: bool) -> ParquetFolder:
    return ParquetFolder(
        out, CATALOG, PREDICTIONS, lambda name: [events_key(name), *[annotations_key(name)] * annotations]
    )


def _settings(marking: Marking, source: Store, reading: Source, planned: Sequence[PlannedFile]) -> dict[str, object]:
    card, budget = marking.card, marking.false_alarms_per_day
    return {
        **({} if budget is None else {BUDGET: budget}),
        "model": card.location,
        "fingerprint": card.fingerprint,
        "source": source.url,
        "reading": reading.model_dump(mode="json"),
        "recordings": [file.wanted.recording for file in planned],
        **quality_file.SETTINGS,
    }


def _detect_one(marking: Marking, config: Config, wanted: Entry, recording: Recording) -> Entry:
    card = marking.card
    if recording.segment != (card.segment is not None):
        raise BadRecording(f"the model takes {'single-channel segments' if card.segment else 'continuous EEG'} only")
    entry, signal = opened(wanted, recording, config)
    if card.segment and (entry.segment_rate, entry.spans[0][1]) != card.segment:
        raise BadRecording(f"the model takes segments of {card.segment[1]} samples at {card.segment[0]:g} Hz only")
    return _mark(marking, entry, blocks(signal, config, perturb=False))


def _detect_stored(marking: Marking, folder: Store, config: Config, wanted: Entry, stored: Entry) -> Entry:
    card = marking.card
    missing = [name for name in card.channels if name in stored.missing_channels]
    if len(missing) > config.source.max_missing * len(card.channels):
        raise BadRecording(
            f"it lacks {', '.join(missing)}, of the {len(card.channels)} channels that the model selected"
        )
    columns = detector_of(card).architecture.inputs.columns
    features = with_channels(read_features(folder, stored, columns), layout(config, stored)[0], card.channels)
    return _mark(marking, wanted, features)


def _mark(marking: Marking, entry: Entry, features: Iterable[Block]) -> Entry:
    card, out, rule = marking.card, marking.out, marking.rule
    entry, track = score(card, entry, features)
    for key, data in _event_files(marking, entry, events_of(track, flagged(track, rule), rule.merge_s)).items():
        out.write(key, data)
    if not marking.annotations:
        out.delete([annotations_key(entry.recording)])  # an earlier model's
    key = f"{PREDICTIONS}/{parquet_key(entry.recording)}"
    write_predictions(out, key, [(entry, track)], card.threshold, card.model, entry=entry.to_json())
    return entry


def _event_files(marking: Marking, entry: Entry, events: Sequence[Event]) -> dict[str, bytes]:
    files = {events_key(entry.recording): events_tsv(events, entry.duration_s, entry.start_time).encode()}
    if marking.annotations:
        notes = [(start_s, end_s, f"not read: {cause}") for name, start_s, end_s, cause in entry.faults if name == ALL]
        notes += [(start_s, end_s, "rhythmic throughout") for start_s, end_s in entry.rhythmic]
        files[annotations_key(entry.recording)] = events_edf(events, entry.duration_s, entry.start_time, notes)
    return files


def _mark_again(marking: Marking, catalog: Catalog, recordings: Sequence[Marked]) -> None:
    """Rewrite the events files for this run's budget, from the stored scores."""
    out, budgeted = marking.out, set(catalog.settings.get(_BUDGETED, ()))
    files: dict[str, bytes] = {}
    for scored, events in recordings:
        if scored.entry.recording in budgeted:
            files |= _event_files(marking, scored.entry, events)
    stale = [key for key, stored in zip(files, concurrently(out.read, files), strict=True) if stored != files[key]]
    concurrently(lambda key: out.write(key, files[key]), stale)
    if files and marking.false_alarms_per_day is None:
        left = sorted(budgeted - set(catalog.settings["recordings"]))
        settings = {key: value for key, value in catalog.settings.items() if key != _BUDGETED}
        catalog.model_copy(update={"settings": settings | ({_BUDGETED: left} if left else {})}).write(out, CATALOG)


def _conclude(marking: Marking, reading: Source) -> DetectResult:
    """Write the metrics, if there are labels, and return the result."""
    card, out, catalog = marking.card, marking.out, read_catalog(marking.out)
    recordings = read_detections(out, catalog, marking.rule)
    _mark_again(marking, catalog, recordings)
    seen = [scored.entry.recording for scored, _ in recordings if scored.entry.digest in card.trained_on]
    notes = [f"LEAKY: the model was trained on {len(seen)} of these recordings ({some(seen)})"] if seen else []
    entries = [scored.entry for scored, _ in recordings]
    warnings = [*quality_warnings(entries), *cautions(card, recordings, marking.false_alarms_per_day)]
    for note in (*notes, *warnings):
        log.warning("%s", note)
    document = None
    if patients := metrics.by_patient(recordings):
        models = {card.model: metrics.summary([patients], bool(reading.corpora))}
        meaningful = metrics.events_meaningful(recordings)
        document = metrics.document("external", models, bool(seen), meaningful, card.segment is not None, notes)
        document.write(out, METRICS_FILE)
    else:
        out.delete([METRICS_FILE])
    return {
        "out": out.url,
        "model": card.shipped or card.model + ", adapted" * (card.adapted is not None),
        "events": {scored.entry.recording: [vars(event) for event in events] for scored, events in recordings},
        "faults": {entry.recording: fault_rows(entry) for entry in entries},
        "signal_quality": quality_summary(entries),
        "quality_file": out.path(quality_file.KEY),
        "metrics": document.to_json() if document else None,
        "warnings": warnings,
        "operating_point": card.curve.described(marking.rule.threshold) if card.curve else None,
    }
