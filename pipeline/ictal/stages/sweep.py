"""Bring a folder with one Parquet file a recording up to date. Extraction and detection are both this."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ictal import engine
from ictal.config import Config
from ictal.corpus import Corpus, Recording, Signal, open_signal
from ictal.engine.cluster import Cluster
from ictal.errors import BadRecording, IctalError, Unavailable
from ictal.features import highest_hz
from ictal.outputs.catalog import Catalog, Entry, describe, parquet_key, why_due, with_span_faults
from ictal.outputs.parquet import footer_entry
from ictal.progress import log, progress, some
from ictal.scoring import events_key
from ictal.storage import PARTIAL, Store, concurrently

FILE_BYTES = 1 << 20  # what opening a file and writing its output cost, as bytes of signal
SMALL_BYTES = 400 << 20  # about ten hours of EEG, which one core marks in the time that Ray takes to start and stop


@dataclass(frozen=True)
class ParquetFolder:
    """Where a sweep writes, all within `store`."""

    store: Store
    catalog_key: str
    parquet_folder: str
    side_files: Callable[[str], Sequence[str]] | None = None  # written before the Parquet file

    def files(self, recording: str) -> list[str]:
        return [
            f"{self.parquet_folder}/{parquet_key(recording)}",
            *(self.side_files(recording) if self.side_files else ()),
        ]

    def on_disk(self) -> set[str]:
        return {file.key for file in self.store.list("" if self.side_files else self.parquet_folder)}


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
        if owner != recording.id:
            recording = replace(recording, error=f"it would share its events file with {owner}; rename one of them")
        planned.append(PlannedFile(Entry.of(recording, config, source.url, made_with), recording, recording.total_size))
    return planned


def due(place: ParquetFolder, catalog: Catalog, planned: Iterable[PlannedFile], on_disk: set[str]) -> dict[str, str]:
    """Why each recording that is not current must be read."""
    reasons = {}
    for each in planned:
        name = each.wanted.recording
        if why := why_due(each.wanted, catalog.entries.get(name), on_disk.issuperset(place.files(name))):
            reasons[name] = why
    return reasons


def by_reason(reasons: dict[str, str]) -> str:
    names = {why: [name for name, own in reasons.items() if own == why] for why in dict.fromkeys(reasons.values())}
    return "; ".join(f"{why}: {some(own)}" for why, own in names.items())


def sweep(
    label: str,
    place: ParquetFolder,
    catalog: Catalog,
    planned: Sequence[PlannedFile],
    gone: Sequence[str],
    work: Callable[[Entry, Any], Entry],
    cluster: Cluster,
    one_here: bool = False,
) -> Catalog:
    """Run `work` on what is due, through Ray Data or, if there is no cluster and it is little, here.

    With `one_here`, a single recording is done here in any case. Returns the new catalog.
    """
    store, on_disk = place.store, place.on_disk()
    reasons = due(place, catalog, planned, on_disk)
    entries = {name: entry for name, entry in catalog.entries.items() if name not in reasons and name not in gone}
    updated = catalog.model_copy(update={"entries": entries})
    if not reasons and not gone:
        log.info("%s: all %d recordings are up to date", label, len(planned))
        if updated != Catalog.read(store, place.catalog_key):
            updated.write(store, place.catalog_key)
        return updated

    # A run that died has left finished files that the catalog does not know of.
    left = [each.wanted for each in planned if each.wanted.recording in reasons]
    left = [wanted for wanted in left if on_disk.issuperset(place.files(wanted.recording))]
    footers = concurrently(lambda wanted: footer_entry(store, place.files(wanted.recording)[0]), left)
    for wanted, found in zip(left, footers, strict=True):
        if found and found.fingerprint == wanted.fingerprint:
            entries[wanted.recording] = found
            del reasons[wanted.recording]
    updated.write(store, place.catalog_key)
    if gone:
        log.warning("%s: removed from the source, so their outputs are deleted too: %s", label, some(gone))
    store.delete(key for name in gone for key in place.files(name) if key in on_disk)
    store.delete(key for key in on_disk if key.rpartition("/")[2].startswith(PARTIAL))

    todo = [each for each in planned if each.wanted.recording in reasons]
    if not todo:
        return updated
    log.info("%s: %d of %d recordings (%s)", label, len(todo), len(planned), by_reason(reasons))
    small = sum(each.size + FILE_BYTES for each in todo) < SMALL_BYTES and not cluster.given
    results = _results(partial(_attempt, work), todo, None if (one_here and len(todo) == 1) or small else cluster)
    with progress(label, len(todo)) as advance:
        for entry in results:
            entries[entry.recording] = entry
            advance()
    kept = {key for name, entry in entries.items() if not entry.skipped for key in place.files(name)}
    store.delete({key for name in reasons for key in place.files(name) if key in on_disk} - kept)
    updated.write(store, place.catalog_key)
    _log_warnings(entries[name] for name in reasons)
    return updated


def _results(
    work: Callable[[PlannedFile], Entry], todo: Sequence[PlannedFile], cluster: Cluster | None
) -> Iterator[Entry]:
    if cluster is None:
        return map(work, todo)
    cluster.start()
    sizes = {each.wanted.recording: each.size + FILE_BYTES for each in todo}
    done = engine.data.map_files(work, dict(zip(sizes, todo, strict=True)), sizes)
    return (replace(entry, node=node) for entry, node in done)


def _attempt(work: Callable[[Entry, Any], Entry], each: PlannedFile) -> Entry:
    try:
        return work(each.wanted, each.source)
    except Unavailable as error:
        return replace(each.wanted, skipped=str(error), made_with="")  # its return will leave no trace in the stamp
    except BadRecording as error:
        return replace(each.wanted, skipped=str(error))


def _log_warnings(entries: Iterable[Entry]) -> None:
    names: dict[str, list[str]] = {}
    for entry in entries:
        for warning in entry.warnings:
            names.setdefault(warning, []).append(entry.recording)
    for warning, own in names.items():
        log.warning("%s: %s", some(own, 2), warning)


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
