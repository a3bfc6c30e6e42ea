"""The sample on disk: shards from which each fit reads the rows that it needs.

A shard is its windows as raw float32, and then a small index. It is deleted when the command ends.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import safetensors.numpy

from ictal.errors import IctalError
from ictal.sampling.parts import Parts
from ictal.sampling.sampling import Drawn, Examples
from ictal.storage import Store, concurrently

READ_BYTES = 8 << 20
# Fewer bytes than this between two wanted rows cost less to read than a separate request.
LOCAL_GAP_BYTES, REMOTE_GAP_BYTES = 64 << 10, 1 << 20


@dataclass(frozen=True)
class Shard:
    file: Store
    shape: tuple[int, ...]  # windows, channels, values
    patients: tuple[str, ...]

    @property
    def window_bytes(self) -> int:
        return 4 * self.shape[1] * self.shape[2]

    @property
    def nbytes(self) -> int:
        return self.shape[0] * self.window_bytes

    def read(self, start: int, stop: int | None = None) -> bytes:
        try:
            return self.file.read("", start, stop)
        except FileNotFoundError:
            raise IctalError(f"{self.file.url} was deleted while it was in use; run the command again") from None


def write_shard(file: Store, drawn: Iterable[Drawn]) -> Shard:
    windows, patients, indexes = 0, dict[str, int](), []
    with file.writing("") as out:
        for part in drawn:
            examples, count = part.examples, len(part.group)
            out.write(np.ascontiguousarray(examples.x, np.float32).data)
            indexes.append(
                dict(
                    present=examples.present,
                    rows=examples.rows + windows,
                    label=examples.label,
                    patient=np.full(count, patients.setdefault(part.patient, len(patients)), np.int32),
                    group=part.group,
                    neighbour=part.neighbour,
                    perturbed=np.full(count, part.perturbed),
                )
            )
            windows += len(examples.x)
        out.write(safetensors.numpy.save({name: np.concatenate([row[name] for row in indexes]) for name in indexes[0]}))
    return Shard(file, (windows, *examples.x.shape[1:]), tuple(patients))


@dataclass(frozen=True)
class Sample:
    """The shards' indexes as one, with one row for each example. The windows stay on disk until they are asked for."""

    shards: tuple[Shard, ...]
    patients: tuple[str, ...]
    present: np.ndarray  # one row for each window
    rows: np.ndarray
    label: np.ndarray
    patient: np.ndarray  # an index into `patients`
    group: np.ndarray
    neighbour: np.ndarray  # background next to a seizure, which is never dropped by subsampling
    perturbed: np.ndarray  # a copy; it has its original's part, and serves for training only

    @classmethod
    def of(cls, shards: Sequence[Shard]) -> "Sample":
        indexes = concurrently(lambda shard: safetensors.numpy.load(shard.read(shard.nbytes)), shards)
        patients, first = dict[str, int](), 0
        context = min(index["rows"].shape[1] for index in indexes)
        for shard, index in zip(shards, indexes, strict=True):
            numbers = np.array([patients.setdefault(name, len(patients)) for name in shard.patients], np.int32)
            index.update(rows=index["rows"][:, -context:] + first, patient=numbers[index["patient"]])
            first += shard.shape[0]
        joined = {name: np.concatenate([index[name] for index in indexes]) for name in indexes[0]}
        return cls(tuple(shards), tuple(patients), **joined)

    def within(self, parts: Parts) -> np.ndarray:
        inside = np.zeros(len(self.patient), bool)
        for group in {group for _, group in parts}:
            inside |= (self.group == group) & np.array([(name, group) in parts for name in self.patients])[self.patient]
        return inside

    def examples(self, chosen: np.ndarray, channels: Sequence[int] | None = None, spare: int = 0) -> Examples:
        """Some examples, with just the windows that they use, and then room for `spare` windows more."""
        used, rows = np.unique(self.rows[chosen], return_inverse=True)
        x, present = self.windows(used, channels, spare)
        return Examples(x, present, rows.reshape(-1, self.rows.shape[1]), self.label[chosen])

    def windows(
        self, indices: np.ndarray, channels: Sequence[int] | None = None, spare: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values and present channels of the windows at these sorted indices."""
        first, kept = self.shards[0], slice(None) if channels is None else list(channels)
        present = np.pad(self.present[indices][:, kept], ((0, spare), (0, 0)))
        x = np.empty((*present.shape, first.shape[2]), np.float32)
        starts = np.cumsum([0, *(shard.shape[0] for shard in self.shards)])
        owner = starts.searchsorted(indices, "right") - 1
        row, size = indices - starts[owner], first.window_bytes
        apart = (np.diff(row) - 1) * size > (REMOTE_GAP_BYTES if first.file.remote else LOCAL_GAP_BYTES)
        cuts = np.flatnonzero(apart | (np.diff(owner) > 0) | (np.diff(row * size // READ_BYTES) > 0)) + 1

        def read(edges: tuple[int, int]) -> None:
            rows, at = row[slice(*edges)], slice(*edges)
            data = self.shards[owner[edges[0]]].read(int(rows[0]) * size, (int(rows[-1]) + 1) * size)
            x[at] = np.frombuffer(data, np.float32).reshape(-1, *first.shape[1:])[rows - rows[0]][:, kept]

        ranges = pairwise([0, *cuts, len(indices)] if len(indices) else [])
        if first.file.remote:
            concurrently(read, ranges, threads=8)
        else:
            for edges in ranges:
                read(edges)
        return x, present


@lru_cache(maxsize=1)
def drawn_sample(shards: tuple[Shard, ...]) -> Sample:
    """Read once for all the trials of a process. A drawn shard has a random name, and never changes."""
    return Sample.of(shards)
