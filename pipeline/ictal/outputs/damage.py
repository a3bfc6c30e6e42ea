"""Finding the outputs that are missing or damaged, by comparing them with their receipt."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from posixpath import basename

import yaml

from ictal.config import Source
from ictal.errors import Damaged, IctalError, StorageError
from ictal.grouping import grouped
from ictal.outputs.catalog import Entry
from ictal.outputs.event_files import SUFFIX, read_events
from ictal.outputs.hashes import FileHash, Hashes, hash_of, size_in
from ictal.outputs.parquet import footer_entry, opened
from ictal.outputs.trend_files import load_trends
from ictal.progress import log, some
from ictal.storage import File, Store, check_format, concurrently

MISSING, DAMAGED = "missing", "damaged"
SMALL_BYTES = 256 << 10  # opening a file costs about as much as reading this much of it
SLOW_BYTES = 64 << 20
MODEL_FORMAT = 3  # the newest of `model.json`; the other documents have format 1
# By key. A receipt from an earlier release has no hashes, and at most the entry that a file should be about.
Expected = Mapping[str, FileHash | Entry | None]


@dataclass(frozen=True)
class Damage:
    store: Store
    files: dict[str, str] = field(default_factory=dict)  # `MISSING` or `DAMAGED`, by key
    # Sound files with other stamps than the recorded ones, as in a copy. Empty unless reading them again would be slow.
    restamped: Hashes = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.files)

    @property
    def why(self) -> str | None:
        kinds = grouped((kind, key) for key, kind in sorted(self.files.items()))
        return "; ".join(f"output {kind}: {some(keys)}" for kind, keys in kinds.items()) or None

    def announce(self) -> None:
        for key, kind in sorted(self.files.items()):
            log.warning("%s is %s, and is made again", self.store.path(key), kind)

    def refuse(self, advice: str) -> None:
        """For a command that needs the files, and cannot make them."""
        for key, kind in sorted(self.files.items()):
            others = f", as are {len(self.files) - 1} more files" * (len(self.files) > 1)
            raise Damaged(f"{self.store.path(key)} is {kind}{others}; {advice}")


def find_damage(store: Store, expected: Expected, listing: Iterable[File] | None = None) -> Damage:
    """It reads only the files whose stamps are not the recorded ones. A file with a newer format raises an error."""
    listed = {file.key: file for file in (map(store.stat, expected) if listing is None else listing) if file}
    recorded = {key: value for key, value in expected.items() if isinstance(value, FileHash)}
    # Small files that were written in one tick of the clock share a stamp, and so could pass for one another.
    contents = Counter(stamp for stamp, _ in set(recorded.values()))

    def is_unchanged(file: File) -> bool:
        same = file.key in recorded and recorded[file.key].stamp == file.stamp
        return same and (contents[file.stamp] == 1 or file.size > SMALL_BYTES)

    def is_sound(file: File) -> bool:
        known = expected[file.key]
        if not isinstance(known, FileHash):
            return is_plausible(store, file.key, known)
        if file.size == size_in(known.stamp) and hash_of(store, file.key).xxh3 == known.xxh3:
            return True
        is_plausible(store, file.key, None)  # which refuses a newer format
        return False

    doubtful = [listed[key] for key in expected if key in listed and not is_unchanged(listed[key])]
    files = {key: MISSING for key in expected if key not in listed}
    files |= {f.key: DAMAGED for f, sound in zip(doubtful, concurrently(is_sound, doubtful), strict=True) if not sound}
    hashed = [file for file in doubtful if file.key in recorded and file.key not in files]
    slow = sum(file.size + SMALL_BYTES for file in hashed) > SLOW_BYTES
    return Damage(store, files, {file.key: recorded[file.key]._replace(stamp=file.stamp) for file in hashed if slow})


def lost(store: Store, key: str) -> Damage:
    """For a receipt that should exist, and cannot be read."""
    return Damage(store, {key: DAMAGED if store.stat(key) else MISSING})


def expected_of(entry: Entry, keys: Iterable[str]) -> dict[str, FileHash | Entry]:
    return {key: entry.hashes.get(key, entry) for key in keys}


def restamped(entry: Entry, damage: Damage) -> Entry:
    stamps = {key: damage.restamped[key] for key in entry.hashes if key in damage.restamped}
    return replace(entry, hashes=entry.hashes | stamps) if stamps else entry


def is_plausible(store: Store, key: str, entry: Entry | None) -> bool:
    """What can be checked without a hash. A file with a newer format raises an error."""
    try:
        if key.endswith(".parquet"):
            if entry is None:
                with opened(store, key):
                    return True
            footer = footer_entry(store, key)
            return footer is not None and (footer.recording, footer.fingerprint) == (entry.recording, entry.fingerprint)
        if key.endswith(SUFFIX):
            return _has_rows(store, key, entry)
        if key.endswith(".json"):
            return _is_document(store, key)
        data = store.read(key)
        if key.endswith(".safetensors"):
            named = basename(key) == f"weights-{hashlib.sha256(data).hexdigest()[:12]}.safetensors"
            return named or load_trends(store.path(key), data) is not None
        if key.endswith(".yaml"):
            check_format(store.path(key), settings := yaml.safe_load(data), 1)
            return {"name", "model", "train"} <= settings.keys()
        return data.rstrip().endswith(b"</html>") if key.endswith(".html") else bool(data)
    except (Damaged, FileNotFoundError, yaml.YAMLError):
        return False


def _has_rows(store: Store, key: str, entry: Entry | None) -> bool:
    """Each of our events files has a row, even with no event, and every row ends in the recording's duration."""
    try:
        duration_s = read_events(store, key, Source()).duration_s
    except StorageError:
        raise
    except IctalError:
        return False
    whole = duration_s is not None and store.read(key).endswith(b"\n")
    return whole and (entry is None or abs((duration_s or 0) - entry.duration_s) <= 1)


def _is_document(store: Store, key: str) -> bool:
    if basename(key) == "folds.json":
        return isinstance(folds := store.read_json(key), list) and bool(folds)
    newest = MODEL_FORMAT if basename(key) == "model.json" else 1
    return len(store.read_json(key, newest) or ()) > 1
