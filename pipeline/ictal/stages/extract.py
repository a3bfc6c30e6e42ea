"""Recordings to Parquet features."""

from dataclasses import replace
from functools import partial

from ictal.config import Config
from ictal.corpus import Corpus, Recording, list_corpus
from ictal.corpus.identity import Checksum
from ictal.engine.cluster import Cluster
from ictal.errors import IctalError
from ictal.features import blocks
from ictal.features.extractor import extractor
from ictal.outputs.catalog import Catalog, Entry, of_patients
from ictal.outputs.feature_files import write_features
from ictal.outputs.feature_sets import FeatureSet, feature_settings, find_set, read_listing, write_listing
from ictal.progress import log
from ictal.stages.rereading import reread
from ictal.stages.sweep import ParquetFolder, PlannedFile, check_skipped, one_by_one, opened, planned_files, sweep
from ictal.storage import Store


def extract(
    source: Store, out: Store, config: Config, cluster: Cluster, strict: bool
) -> tuple[FeatureSet, list[Entry]]:
    corpus = list_corpus(source, config.source, exclude=out)
    for warning in corpus.warnings:
        log.warning("%s", warning)
    _check_same_source(source, out, corpus)
    if corpus.recordings[0].segment and not extractor(config).takes_segments:
        raise IctalError(f"{source.url} holds single-channel segments, which only `--config gft` can use")
    features = find_set(out, config)
    place, planned, gone = plan(source, corpus, features)
    write_listing(out, source, config, [file.wanted for file in planned])
    known, planned = reread(features.catalog.entries if features.catalog else {}, planned, features.config)
    catalog = Catalog(entries=known, settings=feature_settings(features.config), warnings=list(corpus.warnings))
    work = partial(_extract_one, features.folder, features.config)
    catalog = sweep("extract", place, catalog, planned, gone, partial(one_by_one, "extract", work, cluster))
    entries = [catalog.entries[recording.id] for recording in corpus.recordings]
    if config.source.patients is None:  # delete what an interrupted run wrote for recordings since removed
        out.keep_only(place.parquet_folder, (place.files(entry.recording)[0] for entry in entries if not entry.skipped))
    check_skipped(entries, strict)
    return replace(features, catalog=catalog), entries


def plan(source: Store, corpus: Corpus, features: FeatureSet) -> tuple[ParquetFolder, list[PlannedFile], list[str]]:
    """Where the features go, what should be there, and which recordings were removed from the source."""
    config = features.config
    planned = planned_files(corpus, config, source, features.name)
    known = of_patients(features.catalog.entries.values() if features.catalog else (), config.source.patients)
    place = ParquetFolder(features.out, features.catalog_key, f"features/{features.name}")
    return place, planned, corpus.removed(entry.recording for entry in known)


def _check_same_source(source: Store, out: Store, corpus: Corpus) -> None:
    """A corpus may move. But a mistyped SOURCE must not be treated as "everything was deleted"."""
    before = read_listing(out)
    if before is None or before.url == source.url:
        return
    if source.stat() or not any(recording.id in before.recordings for recording in corpus.recordings):
        raise IctalError(
            f"{out.url} holds the features of {before.url}, and {source.url} is not that corpus; "
            "give each corpus its own OUT"
        )


def _extract_one(folder: Store, config: Config, wanted: Entry, recording: Recording) -> Entry:
    checksum = Checksum(recording)
    entry, signal = opened(wanted, checksum.recording, config)
    return write_features(folder, entry, config, blocks(signal, config), checksum)
