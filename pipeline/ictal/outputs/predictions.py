"""Scored windows in Parquet."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ictal.features import window_labels
from ictal.intervals import union
from ictal.outputs.catalog import Entry
from ictal.outputs.hashes import Hashes, writing
from ictal.outputs.parquet import WINDOW_FIELDS, opened, schema_with, window_columns
from ictal.scoring import Event, EventRule, Track, events_of, flagged
from ictal.storage import Store

_FIELDS = [
    pa.field("model", pa.string()),
    pa.field("fold", pa.int32()),
    *WINDOW_FIELDS,
    pa.field("score", pa.float32()),
    pa.field("predicted", pa.int8()),
    pa.field("repeat", pa.int32()),
]
_ARRAYS = ("start_s", "end_s", "score", "predicted")
TESTED_FROM = "tested_from_s"  # in the footer; see `Split`
GROUP_ROWS = 1 << 16  # a reader of a few patients skips the other row groups


@dataclass(frozen=True)
class Scored:
    """A recording's scored windows, in time order. Under some protocols they come from several folds."""

    entry: Entry
    track: Track
    predicted: np.ndarray
    fold: np.ndarray  # -1 where a final model scored it


Marked = tuple[Scored, list[Event]]


def marked(scored: Scored, rules: Mapping[int, EventRule]) -> Marked:
    """A recording's events. Each window is flagged by the rule of the fold that tested it."""
    flags = np.zeros(len(scored.fold), bool)
    for fold in np.unique(scored.fold):
        flags |= flagged(scored.track, rules[fold]) & (scored.fold == fold)
    return scored, events_of(scored.track, flags, next(iter(rules.values())).merge_s)


def labelled_by_patient(recordings: Iterable[Marked]) -> dict[str, list[Marked]]:
    patients: dict[str, list[Marked]] = {}
    for scored, events in recordings:
        if scored.entry.labelled:
            patients.setdefault(scored.entry.patient, []).append((scored, events))
    return patients


def track_of(entry: Entry, start_s: np.ndarray, end_s: np.ndarray, score: np.ndarray) -> Track:
    label = None if entry.intervals is None else window_labels(start_s, end_s, entry.intervals)
    return Track(start_s, end_s, score, label, entry.duration_s, entry.intervals, entry.patient, entry.unread)


def write_predictions(
    store: Store,
    key: str,
    tracks: Iterable[tuple[Entry, Track]],
    threshold: float,
    model: str,
    fold: int | None = None,
    repeat: int | None = None,
    **metadata: Any,
) -> Hashes:
    schema, hashes = schema_with(_FIELDS, **metadata), Hashes()
    with writing(store, key, hashes) as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        tables, rows = [], 0
        for entry, track in tracks:
            count = len(track.score)
            arrays = [pa.repeat(model, count), pa.repeat(pa.scalar(fold, pa.int32()), count)]
            arrays += window_columns(entry, track.start_s, track.end_s, track.label)
            arrays += [pa.array(track.score, pa.float32()), pa.array((track.score >= threshold).astype(np.int8))]
            tables.append(
                pa.Table.from_arrays([*arrays, pa.repeat(pa.scalar(repeat, pa.int32()), count)], schema=schema)
            )
            if (rows := rows + count) >= GROUP_ROWS:
                writer.write_table(pa.concat_tables(tables))
                tables, rows = [], 0
        if tables:
            writer.write_table(pa.concat_tables(tables))
    return hashes


def read_predictions(store: Store, keys: Iterable[str], entries: Sequence[Entry]) -> list[Scored]:
    """The windows in `keys`, all of one model and repeat, for each of `entries`. A short recording may have none.

    Where the protocol tests only a patient's later time, the earlier recordings and seizures are left out.
    """
    pieces: dict[str, list[dict[str, np.ndarray]]] = {}
    wanted, tested_from_s = sorted(entry.recording for entry in entries), dict[str, float]()
    for key in keys:
        with opened(store, key) as (file, metadata):
            tested_from_s |= metadata.get(TESTED_FROM, {})
            for recording, piece in _by_recording(file, wanted):
                pieces.setdefault(recording, []).append(piece)
    scored = []
    for entry in entries:
        if (from_s := tested_from_s.get(entry.recording)) is not None and from_s >= entry.duration_s:
            continue
        parts = pieces.pop(entry.recording, None) or [dict.fromkeys((*_ARRAYS, "fold"), np.zeros(0, np.int8))]
        joined = {name: np.concatenate([piece[name] for piece in parts]) for name in parts[0]}
        order = np.argsort(joined["start_s"], kind="stable")
        start_s, end_s, score, predicted = (joined[name][order] for name in _ARRAYS)
        track = track_of(entry, start_s.astype(float), end_s.astype(float), score.astype(np.float32))
        if from_s:
            seizures = tuple((max(onset, from_s), end) for onset, end in track.seizures or () if end > from_s)
            track = replace(track, seizures=seizures, unread=union([(0, from_s), *track.unread]), untested_s=from_s)
        scored.append(Scored(entry, track, predicted.astype(bool), joined["fold"][order]))
    return scored


def _by_recording(file: pq.ParquetFile, wanted: Sequence[str]) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    column = file.schema_arrow.get_field_index("recording")
    for group in range(file.num_row_groups):
        names = file.metadata.row_group(group).column(column).statistics
        if not (names and names.has_min_max) or bisect_left(wanted, names.min) < bisect_right(wanted, names.max):
            yield from _pieces(file.read_row_group(group, ["recording", "fold", *_ARRAYS], use_threads=False))


def _pieces(table: pa.Table) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    if not table.num_rows:
        return
    arrays = {name: table[name].to_numpy() for name in _ARRAYS} | {"fold": table["fold"].fill_null(-1).to_numpy()}
    names = table["recording"].combine_chunks().dictionary_encode()
    codes = names.indices.to_numpy()
    edges = [0, *(np.flatnonzero(np.diff(codes)) + 1), len(codes)]
    for start, stop in pairwise(edges):
        yield names.dictionary[codes[start]].as_py(), {name: array[start:stop] for name, array in arrays.items()}
