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
from ictal.outputs.damage import lost
from ictal.outputs.feature_files import write_features
from ictal.outputs.feature_sets import (
    LISTING,
    FeatureSet,
    Listing,
    feature_settings,
    find_set,
    listing_from_catalogs,
    write_listing,
)
from ictal.outputs.parquet import footer_entries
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
    features = _with_catalog(find_set(out, config))
    _check_same_source(source, features, corpus)
    if corpus.recordings[0].segment and not extractor(config).takes_segments:
        raise IctalError(f"{source.url} holds single-channel segments, which only `--config gft` can use")
    place, planned, gone = plan(source, corpus, features)
    write_listing(out, source, config, [file.wanted for file in planned])
    known, planned = reread(features.catalog.entries if features.catalog else {}, planned, features.config)
    catalog = Catalog(entries=known, settings=feature_settings(features.config), warnings=list(corpus.warnings))
    work = partial(_extract_one, replace(features, catalog=None))
    catalog = sweep("extract", place, catalog, planned, gone, partial(one_by_one, "extract", work, cluster), cluster)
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
    place = ParquetFolder(features.out, features.catalog_key, features.folder_key)
    return place, planned, corpus.removed(entry.recording for entry in known)


def _with_catalog(features: FeatureSet) -> FeatureSet:
    """The set, with a catalog from its files' footers if its own is lost."""
    if features.catalog or not (footers := footer_entries(features.out, features.folder_key)):
        return features
    lost(features.out, features.catalog_key).announce()
    return replace(features, catalog=Catalog(entries={name: entry for name, entry in footers.items() if entry}))


def _check_same_source(source: Store, features: FeatureSet, corpus: Corpus) -> None:
    """A corpus may move. But a mistyped SOURCE must not be treated as "everything was deleted"."""
    out = features.out
    if listing := Listing.read_sound(out, LISTING):
        urls, names = {listing.url}, {*listing.recordings}
    else:
        known = [*listing_from_catalogs(out), *(features.catalog.entries.values() if features.catalog else ())]
        urls, names = {entry.source for entry in known}, {entry.recording for entry in known}
    moved = urls and source.url not in urls
    if moved and (source.stat() or not any(recording.id in names for recording in corpus.recordings)):
        raise IctalError(
            f"{out.url} holds the features of {min(urls)}, and {source.url} is not that corpus; "
            "give each corpus its own OUT"
        )
    if listing is None and (names or out.stat(LISTING)):
        lost(out, LISTING).announce()


def _extract_one(features: FeatureSet, wanted: Entry, recording: Recording) -> Entry:
    checksum, config = Checksum(recording), features.config
    entry, signal = opened(wanted, checksum.recording, config)
    entry = write_features(features.folder, entry, config, blocks(signal, config), checksum)
    return replace(entry, hashes={f"{features.folder_key}/{key}": hashed for key, hashed in entry.hashes.items()})
