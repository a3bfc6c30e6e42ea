"""Bring a folder of Parquet files, one for each recording, up to date. Both extraction and detection use this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

from ictal.config import Config
from ictal.corpus import Corpus, Recording, Signal, open_signal
from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, execute
from ictal.engine.worker import node_id
from ictal.errors import BadRecording, IctalError
from ictal.features import highest_hz
from ictal.outputs.catalog import Catalog, Entry, describe, parquet_key, why_due, with_span_faults
from ictal.outputs.damage import Damage, expected_of, find_damage, is_plausible, restamped
from ictal.outputs.hashes import hash_of
from ictal.outputs.parquet import footer_entry
from ictal.progress import log, some
from ictal.scoring import events_key
from ictal.storage import PARTIAL, File, Store, concurrently

FILE_BYTES = 1 << 20  # what opening a file and writing its output cost, as bytes of signal
REPAIR = "output damaged or missing"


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

    def on_disk(self) -> dict[str, File]:
        return {file.key: file for file in self.store.walk("" if self.side_files else self.parquet_folder)}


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


def due(catalog: Catalog, planned: Iterable[PlannedFile]) -> dict[str, str]:
    """Why each recording whose entry is not current must be read."""
    reasons = {
        file.wanted.recording: why_due(file.wanted, catalog.entries.get(file.wanted.recording)) for file in planned
    }
    return {name: why for name, why in reasons.items() if why}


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
    cluster: Cluster,
) -> Catalog:
    """Call `make` with the recordings that are due or have a damaged file, and return the new catalog."""
    store, on_disk, reasons = place.store, place.on_disk(), due(catalog, planned)
    stored, wanted = Catalog.read_sound(store, place.catalog_key), {file.wanted.recording: file for file in planned}
    entries = {name: entry for name, entry in catalog.entries.items() if name not in reasons and name not in gone}
    idle = not reasons and not gone
    # Without a stored catalog, the caller has made this one from the footers.
    footers = _left_by_interrupted_run(place, [wanted[name].wanted for name in reasons], on_disk) if stored else entries
    entries = entries | _with_hashes(place, footers.values(), on_disk, cluster)
    entries, repairs = _checked(place, entries, wanted, on_disk)
    reasons = {name: why for name, why in reasons.items() if name not in footers} | dict.fromkeys(repairs, REPAIR)
    updated = catalog.model_copy(update={"entries": entries})
    if updated != stored:
        updated.write(store, place.catalog_key)
    if idle and not repairs:
        log.info("%s: all %d recordings are up to date", label, len(planned))
        return updated
    if gone:
        log.warning("%s: removed from the source, so their outputs are deleted too: %s", label, some(gone))
    store.delete(key for name in gone for key in place.all_files(name) if key in on_disk)
    store.delete(key for key in on_disk if key.rpartition("/")[2].startswith(PARTIAL))

    todo = [repairs.get(name, file) for name, file in wanted.items() if name in reasons]
    if not todo:
        return updated
    log.info("%s: %d of %d recordings (%s)", label, len(todo), len(planned), by_reason(reasons))
    entries.update({file.wanted.recording: file.wanted for file in todo if file.wanted.skipped})
    for entry in make([file for file in todo if not file.wanted.skipped]):
        repair = repairs.get(name := entry.recording)
        entries[name] = _after_repair(entries[name], repair.wanted, entry) if repair else entry
    kept = {key for name, entry in entries.items() if not entry.skipped for key in place.all_files(name)}
    store.delete({key for name in reasons for key in place.all_files(name) if key in on_disk} - kept)
    updated.write(store, place.catalog_key)
    _log_warnings(entries[name] for name in reasons)
    return updated


def _left_by_interrupted_run(
    place: ParquetFolder, wanted: Sequence[Entry], on_disk: Mapping[str, File]
) -> dict[str, Entry]:
    """The entries of finished files that are not in the catalog."""
    left = [entry for entry in wanted if all(key in on_disk for key in place.files(entry.recording))]
    footers = concurrently(lambda entry: footer_entry(place.store, place.files(entry.recording)[0]), left)
    return {
        entry.recording: footer
        for entry, footer in zip(left, footers, strict=True)
        if footer and (footer.recording, footer.fingerprint) == (entry.recording, entry.fingerprint)
    }


def _with_hashes(
    place: ParquetFolder, entries: Iterable[Entry], on_disk: Mapping[str, File], cluster: Cluster
) -> dict[str, Entry]:
    """Entries from footers, with the hashes of those files that seem sound."""
    store, usable = place.store, {entry.recording: entry for entry in entries if not entry.skipped}
    owners = {key: entry for name, entry in usable.items() for key in place.all_files(name) if key in on_disk}
    sound = concurrently(lambda key: is_plausible(store, key, owners[key]), owners)
    items = [Item(key, key, on_disk[key].size) for key in compress(owners, sound)]
    found = dict(zip((item.name for item in items), execute(partial(hash_of, store), items, cluster), strict=True))
    return {
        name: replace(entry, hashes={key: found[key] for key in place.all_files(name) if key in found})
        for name, entry in usable.items()
    }


def _checked(
    place: ParquetFolder, entries: Mapping[str, Entry], wanted: Mapping[str, PlannedFile], on_disk: Mapping[str, File]
) -> tuple[dict[str, Entry], dict[str, PlannedFile]]:
    """The entries, with the damaged files that cannot be made again as `lost`; and a plan for those that can."""
    of_each = [expected_of(entry, place.files(name)) for name, entry in entries.items() if not entry.skipped]
    damage = find_damage(place.store, {key: one[key] for one in of_each for key in one}, on_disk.values())
    checked, repairs = {}, {}
    for name, entry in entries.items():
        parquet, bad = place.files(name)[0], [key for key in place.files(name) if key in damage.files]
        if bad and (file := wanted.get(name)):
            Damage(place.store, {key: damage.files[key] for key in bad}).announce()
            # The same footer gives the same file. A plan with hashes tells the work to keep the Parquet file.
            kept = entry.hashes if parquet in entry.hashes and parquet not in bad else {}
            plan = replace(file.wanted, source=entry.source, corrected=entry.corrected, events=())
            repairs[name] = replace(file, wanted=replace(plan, hashes=kept, lost=(*bad,) if kept else ()))
        # An earlier release wrote no side files, so their absence is no loss.
        lost = tuple(key for key in bad if name not in wanted and key in (parquet, *entry.hashes))
        checked[name] = restamped(entry if lost == entry.lost else replace(entry, lost=lost), damage)
    return checked, repairs


def _after_repair(stored: Entry, plan: Entry, made: Entry) -> Entry:
    if plan.hashes and made.skipped:  # the marks are sound, and stay
        return replace(stored, lost=plan.lost)
    if plan.hashes:
        return replace(stored, hashes=stored.hashes | made.hashes)
    return replace(made, events=stored.events)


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
