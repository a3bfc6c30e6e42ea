"""Marking the seizures in recordings with a stored model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from ictal.config import Config, Source
from ictal.corpus import Corpus, Recording, list_corpus
from ictal.corpus.listing import location
from ictal.errors import BadRecording, IctalError
from ictal.features import Block, blocks
from ictal.learning.detector import with_channels
from ictal.learning.model_folder import load_detector
from ictal.outputs import metrics
from ictal.outputs.catalog import Catalog, Entry, of_patients, parquet_key
from ictal.outputs.detections import CATALOG, PREDICTIONS, annotations_key, read_catalog, read_detections
from ictal.outputs.feature_files import layout, read_features
from ictal.outputs.feature_sets import FeatureSet
from ictal.outputs.model_card import Card, read_card
from ictal.outputs.predictions import write_predictions
from ictal.progress import log, some
from ictal.scoring import events_edf, events_key, events_of, events_tsv, flagged
from ictal.stages.cluster import Cluster
from ictal.stages.report import PAGE, RECEIPT
from ictal.stages.sweep import Item, Target, check_skipped, items_of, opened, sweep
from ictal.storage import Store, fingerprint

STORED_BYTES_A_SECOND = 5000  # roughly, of band features; it only sizes the tasks
_detector = lru_cache(maxsize=2)(load_detector)  # a worker loads the model once


def detect(
    card: Card, source: Store, out: Store, reading: Source, cluster: Cluster, annotations: bool, strict: bool
) -> dict[str, Any]:
    card.read_weights()
    corpus = list_corpus(source, reading, exclude=out)
    for warning in corpus.warnings:
        log.warning("%s", warning)
    config = card.config.model_copy(update={"source": reading})
    made_with = fingerprint(card.fingerprint, annotations)
    items = items_of(corpus, config, source, made_with)
    target = _target(out, annotations)
    catalog = Catalog.read(out, CATALOG) or Catalog()
    _check_out(out, corpus, catalog, items)
    # Only what came from this SOURCE can have left it: one OUT may collect several.
    known = of_patients([entry for entry in catalog.entries.values() if entry.source == source.url], reading.patients)
    gone = corpus.removed(entry.recording for entry in known)
    catalog = Catalog(catalog.entries, _settings(card, source, reading, items), list(corpus.warnings))
    work = partial(_detect_one, card, config, out, annotations)
    catalog = sweep("detect", target, catalog, items, gone, work, cluster if len(items) > 1 else None)
    check_skipped([catalog.entries[each.id] for each in corpus.recordings], strict)
    return _conclude(card, out)


def detect_unlabelled(
    model: Store, features: FeatureSet, entries: Sequence[Entry], source: Store, out: Store, cluster: Cluster
) -> dict[str, Any] | None:
    """Mark a run's unlabelled recordings from their stored features. None if there neither are nor were any."""
    unlabelled = [entry for entry in entries if not entry.skipped and not entry.labelled]
    catalog = Catalog.read(out, CATALOG)
    if not unlabelled and catalog is None:
        return None
    card, known = read_card(model), catalog.entries if catalog else {}
    wanted = [replace(entry, made_with=fingerprint(card.fingerprint, entry.made_with)) for entry in unlabelled]
    items = [
        Item(new, entry, int(entry.duration_s) * STORED_BYTES_A_SECOND)
        for new, entry in zip(wanted, unlabelled, strict=True)
    ]
    gone = sorted(set(known) - {entry.recording for entry in unlabelled})
    catalog = Catalog(known, _settings(card, source, features.config.source, items))
    work = partial(_detect_stored, card, features.folder, features.config, out)
    for entry in sweep("detect", _target(out, False), catalog, items, gone, work, cluster).entries.values():
        if entry.skipped:
            log.warning("not marked: %s: %s", entry.recording, entry.skipped)
    return _conclude(card, out)


def _check_out(out: Store, corpus: Corpus, catalog: Catalog, items: Sequence[Item]) -> None:
    """Nothing in OUT may be lost, unless an earlier `detect` made it for the same recording."""
    if location(out) == location(corpus.store):
        raise IctalError(f"{out.url} holds the recordings, where detections would pass for labels; use another OUT")
    target, earlier = _target(out, annotations=True), {events_key(name): e for name, e in catalog.entries.items()}
    ours = {key for name in (*catalog.entries, *catalog.settings.get("recordings", ())) for key in target.files(name)}
    wanted = {key for item in items for key in target.files(item.wanted.recording)}
    wanted |= set() if catalog.settings else {metrics.KEY, PAGE, RECEIPT}
    if theirs := sorted((wanted - ours) & target.on_disk()):
        raise IctalError(f"{out.path(theirs[0])} is not from `detect`, and would be overwritten; use another OUT")
    for new in (item.wanted for item in items):
        old = earlier.get(key := events_key(new.recording))
        if old and not old.skipped and old.source != new.source and old.stamp != new.stamp:
            raise IctalError(
                f"{out.path(key)} has the marks of {old.source}, and would be overwritten; use another OUT"
            )


def _target(out: Store, annotations: bool) -> Target:
    return Target(out, CATALOG, PREDICTIONS, lambda name: [events_key(name), *[annotations_key(name)] * annotations])


def _settings(card: Card, source: Store, reading: Source, items: Sequence[Item]) -> dict[str, Any]:
    return {
        "model": card.folder.url,
        "fingerprint": card.fingerprint,
        "source": source.url,
        "reading": reading.model_dump(mode="json"),
        "recordings": [item.wanted.recording for item in items],
    }


def _detect_one(
    card: Card, config: Config, out: Store, annotations: bool, wanted: Entry, recording: Recording
) -> Entry:
    if recording.segment != (card.segment is not None):
        raise BadRecording(f"the model takes {'single-channel segments' if card.segment else 'continuous EEG'} only")
    entry, signal = opened(wanted, recording, config)
    if card.segment and (entry.segment_rate, entry.spans[0][1]) != card.segment:
        raise BadRecording(f"the model takes segments of {card.segment[1]} samples at {card.segment[0]:g} Hz only")
    return _mark(card, out, annotations, entry, blocks(signal, config, perturb=False))


def _detect_stored(card: Card, folder: Store, config: Config, out: Store, wanted: Entry, stored: Entry) -> Entry:
    missing = [name for name in card.channels if name in stored.missing_channels]
    if len(missing) > config.source.max_missing * len(card.channels):
        raise BadRecording(
            f"it lacks {', '.join(missing)}, of the {len(card.channels)} channels that the model selected"
        )
    columns = _detector(card).design.inputs.columns
    features = with_channels(read_features(folder, stored, columns), layout(config, stored)[0], card.channels)
    return _mark(card, out, False, wanted, features)


def _mark(card: Card, out: Store, annotations: bool, entry: Entry, features: Iterable[Block]) -> Entry:
    track = _detector(card).track(entry, features)
    events = events_of(track, flagged(track, card.rule), card.rule.merge_s)
    out.write(events_key(entry.recording), events_tsv(events, entry.duration_s, entry.start_time))
    if annotations:
        out.write(annotations_key(entry.recording), events_edf(events, entry.duration_s, entry.start_time))
    else:
        out.delete([annotations_key(entry.recording)])  # an earlier model's
    key = f"{PREDICTIONS}/{parquet_key(entry.recording)}"
    write_predictions(out, key, [(entry, track)], card.threshold, card.model, entry=entry.to_json())
    return entry


def _conclude(card: Card, out: Store) -> dict[str, Any]:
    """Write the metrics, if there are labels, and return what was found."""
    recordings = read_detections(out, read_catalog(out), card.rule)
    seen = [scored.entry.recording for scored, _ in recordings if scored.entry.digest in card.trained_on]
    notes = [f"LEAKY: the model was trained on {len(seen)} of these recordings ({some(seen)})"] if seen else []
    for note in notes:
        log.warning("%s", note)
    document = None
    if patients := metrics.by_patient(recordings):
        models, meaningful = {card.model: metrics.summary([patients])}, metrics.events_meaningful(recordings)
        document = metrics.document("external", models, bool(seen), meaningful, card.segment is not None, notes)
        out.write_json(metrics.KEY, document)
    else:
        out.delete([metrics.KEY])
    events = {scored.entry.recording: [vars(event) for event in own] for scored, own in recordings}
    return {"out": out.url, "model": card.model, "events": events, "metrics": document}
