"""Bring a folder of Parquet files, one for each recording, up to date. Both extraction and detection use this."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ictal.config import Config
from ictal.corpus import Corpus, Recording, Signal, open_signal
from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, execute
from ictal.engine.worker import node_id
from ictal.errors import BadRecording, IctalError
from ictal.features import highest_hz
from ictal.outputs.catalog import Catalog, Entry, describe, parquet_key, why_due, with_span_faults
from ictal.outputs.parquet import footer_entry
from ictal.progress import log, some
from ictal.scoring import events_key
from ictal.storage import PARTIAL, Store, concurrently

FILE_BYTES = 1 << 20  # what opening a file and writing its output cost, as bytes of signal


@dataclass(frozen=True)
class ParquetFolder:
    """Where a sweep writes, all within `store`."""

    store: Store
    catalog_key: str
    parquet_folder: str
    side_files: Callable[[str], Sequence[str]] | None = None  # written before the Parquet file
    later_files: Callable[[str], Sequence[str]] | None = None  # made from it after the sweep, and deleted with it

    def files(self, recording: str) -> list[str]:
        """What the work writes. The first is the Parquet file."""
        others = self.side_files(recording) if self.side_files else ()
        return [f"{self.parquet_folder}/{parquet_key(recording)}", *others]

    def all_files(self, recording: str) -> list[str]:
        return [*self.files(recording), *(self.later_files(recording) if self.later_files else ())]

    def on_disk(self) -> set[str]:
        return {file.key for file in self.store.walk("" if self.side_files else self.parquet_folder)}


@dataclass(frozen=True)
class PlannedFile:
    """A recording that the folder should have."""

    wanted: Entry
    source: Any  # what the work reads it from
    size: int  # in bytes, as a measure of the work


def planned_files(corpus: Corpus, config: Config, source: Store, made_with: str) -> list[PlannedFile]:
    planned, owners = [], dict[str, str]()
    for recording in corpus.recordings:
        owner = owners.setdefault(events_key(recording.id), recording.id)
        clash = f"it would share its events file with {owner}; rename one of them" if owner != recording.id else None
        recording = replace(recording, error=clash) if clash else recording
        wanted = replace(Entry.of(recording, config, source.url, made_with), skipped=clash)
        planned.append(PlannedFile(wanted, recording, recording.total_size))
    return planned


def due(place: ParquetFolder, catalog: Catalog, planned: Iterable[PlannedFile], on_disk: set[str]) -> dict[str, str]:
    """Why each recording that is not current must be read."""
    reasons = {}
    for file in planned:
        name = file.wanted.recording
        if why := why_due(file.wanted, catalog.entries.get(name), on_disk.issuperset(place.files(name))):
            reasons[name] = why
    return reasons


def by_reason(reasons: dict[str, str]) -> str:
    groups = {why: [name for name in reasons if reasons[name] == why] for why in dict.fromkeys(reasons.values())}
    return "; ".join(f"{why}: {some(names)}" for why, names in groups.items())


def sweep(
    label: str,
    place: ParquetFolder,
    catalog: Catalog,
    planned: Sequence[PlannedFile],
    gone: Sequence[str],
    make: Callable[[Sequence[PlannedFile]], Iterable[Entry]],
) -> Catalog:
    """Call `make` with the recordings that are due, and return the new catalog."""
    store, on_disk = place.store, place.on_disk()
    reasons = due(place, catalog, planned, on_disk)
    entries = {name: entry for name, entry in catalog.entries.items() if name not in reasons and name not in gone}
    updated = catalog.model_copy(update={"entries": entries})
    if not reasons and not gone:
        log.info("%s: all %d recordings are up to date", label, len(planned))
        if updated != Catalog.read(store, place.catalog_key):
            updated.write(store, place.catalog_key)
        return updated

    # An interrupted run may have left finished files that are not in the catalog.
    left = [file.wanted for file in planned if file.wanted.recording in reasons]
    left = [wanted for wanted in left if on_disk.issuperset(place.files(wanted.recording))]
    footers = concurrently(lambda wanted: footer_entry(store, place.files(wanted.recording)[0]), left)
    for wanted, footer in zip(left, footers, strict=True):
        if footer and footer.fingerprint == wanted.fingerprint:
            entries[wanted.recording] = footer
            del reasons[wanted.recording]
    updated.write(store, place.catalog_key)
    if gone:
        log.warning("%s: removed from the source, so their outputs are deleted too: %s", label, some(gone))
    store.delete(key for name in gone for key in place.all_files(name) if key in on_disk)
    store.delete(key for key in on_disk if key.rpartition("/")[2].startswith(PARTIAL))

    todo = [file for file in planned if file.wanted.recording in reasons]
    if not todo:
        return updated
    log.info("%s: %d of %d recordings (%s)", label, len(todo), len(planned), by_reason(reasons))
    entries.update({file.wanted.recording: file.wanted for file in todo if file.wanted.skipped})
    entries.update({entry.recording: entry for entry in make([file for file in todo if not file.wanted.skipped])})
    kept = {key for name, entry in entries.items() if not entry.skipped for key in place.all_files(name)}
    store.delete({key for name in reasons for key in place.all_files(name) if key in on_disk} - kept)
    updated.write(store, place.catalog_key)
    _log_warnings(entries[name] for name in reasons)
    return updated


def one_by_one(
    label: str, work: Callable[[Entry, Any], Entry], cluster: Cluster, files: Sequence[PlannedFile]
) -> list[Entry]:
    """A `make` for `sweep`, where each recording's work needs no other recording."""
    items = [Item(file.wanted.recording, file, file.size + FILE_BYTES) for file in files]
    return execute(partial(_attempt, work), items, cluster, label=label, may_crash=True)


def _attempt(work: Callable[[Entry, Any], Entry], file: PlannedFile) -> Entry:
    try:
        return on_this_node(work(file.wanted, file.source))
    except BadRecording as error:
        return on_this_node(file.wanted.skipped_for(error))


def on_this_node(entry: Entry) -> Entry:
    return replace(entry, node=node_id() or entry.node)


def _log_warnings(entries: Iterable[Entry]) -> None:
    names: dict[str, list[str]] = {}
    for entry in entries:
        for warning in entry.warnings:
            names.setdefault(warning, []).append(entry.recording)
    for warning, recordings in names.items():
        log.warning("%s: %s", some(recordings, 2), warning)


def opened(wanted: Entry, recording: Recording, config: Config) -> tuple[Entry, Signal]:
    signal = open_signal(recording, config.channels, config.source, highest_hz(config))
    return with_span_faults(replace(wanted, **describe(signal)), config), signal


def check_skipped(entries: Sequence[Entry], strict: bool) -> None:
    skipped = [entry for entry in entries if entry.skipped]
    for entry in skipped:
        log.warning("skipped %s: %s", entry.recording, entry.skipped)
    if skipped and len(skipped) == len(entries):
        raise IctalError(f"no recording is usable; {skipped[0].recording}: {skipped[0].skipped}")
    if skipped and strict:
        raise IctalError(f"--strict: {len(skipped)} skipped: {some([entry.recording for entry in skipped])}")
