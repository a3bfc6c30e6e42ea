"""The hash of an output, which its receipt records. `damage.py` compares the two."""

import contextlib
import io
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from xxhash import xxh3_128

from ictal.storage import Store

PIECE_BYTES = 8 << 20


class FileHash(NamedTuple):
    stamp: str  # a file that is still listed with it need not be read
    xxh3: str


Hashes = dict[str, FileHash]  # by key


def hash_of(store: Store, key: str) -> FileHash:
    """Of a stored file, which it reads in pieces."""
    stamp, digest = _stamp(store, key), xxh3_128()
    for start in range(0, size_in(stamp), PIECE_BYTES):
        digest.update(store.read(key, start, start + PIECE_BYTES))
    return FileHash(stamp, digest.hexdigest())


def updated(store: Store, key: str, data: bytes | str) -> Hashes:
    """Write the file, unless it already has this content."""
    data = data.encode() if isinstance(data, str) else data
    store.update(key, data)
    return {key: FileHash(_stamp(store, key), xxh3_128(data).hexdigest())}


@contextlib.contextmanager
def writing(store: Store, key: str, hashes: Hashes) -> Iterator[io.RawIOBase]:
    """As `Store.writing`. The bytes are hashed as they are written, and the result is added to `hashes`."""
    with store.writing(key) as file:
        yield (hashing := _Hashing(file))
    hashes[key] = FileHash(_stamp(store, key), hashing.digest.hexdigest())


class _Hashing(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.digest = file, xxh3_128()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.digest.update(data)
        return self.file.write(data)


def contents(hashes: Hashes) -> dict[str, str]:
    """Without the stamps, which differ in a copy."""
    return {key: hashed.xxh3 for key, hashed in hashes.items()}


def size_in(stamp: str) -> int:
    return int(stamp.partition(":")[0])


def _stamp(store: Store, key: str) -> str:
    if (file := store.stat(key)) is None:
        raise FileNotFoundError(store.path(key))
    return file.stamp
