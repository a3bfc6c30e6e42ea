"""A recording's signal in Parquet: one row for each second, in chunks that can be read alone."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ictal.config import RATE
from ictal.corpus import Span
from ictal.corpus.signals.faults import overlapping
from ictal.features import Block, window_labels
from ictal.features.extraction import block_grids
from ictal.features.waveform import SIGNAL, UNIT_UV, SignalFeatures, Waveform
from ictal.outputs.catalog import Entry
from ictal.outputs.parquet import flat, window_columns

CHUNK_S = 30  # a row group. It never crosses a gap
# Neighbouring samples differ little, so their differences take about half the bits of an EDF's samples.
ENCODING = {f"{SIGNAL}.list.element": "DELTA_BINARY_PACKED"}


def signal_field(channels: int, rate: int) -> pa.Field:
    return pa.field(SIGNAL, pa.list_(pa.field("element", pa.int32(), False), channels * rate), False)


def write_chunks(writer: pq.ParquetWriter, entry: Entry, blocks: Iterable[Block]) -> dict[str, object]:
    """Returns what to add to the footer. `spans` has each stored span's first row group and number of seconds."""
    spans, groups = {}, 0
    for span, of_span in groupby(blocks, lambda block: block.span):
        first_group, seconds = groups, 0
        for chunk in _chunks(block.waveform for block in of_span if block.waveform):
            writer.write_table(_table(writer.schema, entry, span, seconds, chunk))
            groups, seconds = groups + 1, seconds + chunk.seconds
        spans[str(span)] = first_group, seconds
    return {"microvolts_per_unit": UNIT_UV, "chunk_s": CHUNK_S, "spans": spans}


def _chunks(parts: Iterable[Waveform]) -> Iterator[Waveform]:
    rest: list[Waveform] = []
    for part in parts:
        whole = Waveform.joined([*rest, part]) if rest else part
        full = whole.seconds // CHUNK_S * CHUNK_S
        yield from (whole.cut(start, start + CHUNK_S) for start in range(0, full, CHUNK_S))
        rest = [whole.cut(full, whole.seconds)] * (full < whole.seconds)
    yield from rest


def _table(schema: pa.Schema, entry: Entry, span: int, first: int, chunk: Waveform) -> pa.Table:
    origin_s, samples = entry.spans[span]
    start_s = origin_s + np.arange(first, first + chunk.seconds, dtype=float)
    end_s = np.minimum(start_s + 1, origin_s + samples / RATE)
    label = None if entry.intervals is None else window_labels(start_s, end_s, entry.intervals)
    units = (chunk.values.reshape(*chunk.good.shape, -1).swapaxes(0, 1) / UNIT_UV).astype(np.int32)
    present = pa.FixedSizeListArray.from_arrays(chunk.good.T.ravel(), len(chunk.good))
    signal = pa.FixedSizeListArray.from_arrays(pa.array(units.ravel()), type=schema.field(SIGNAL).type)
    return pa.Table.from_arrays([*window_columns(entry, start_s, end_s, label), present, signal], schema=schema)


@dataclass(frozen=True)
class SignalFile:
    """An open file."""

    file: pq.ParquetFile
    metadata: Mapping[str, Any]

    def read(self, span: int, start: int, stop: int) -> Waveform:
        """Seconds `start` to `stop` of a span, of which at least one must lie in it. The others are not good."""
        (first_group, seconds), chunk_s = self.metadata["spans"][str(span)], self.metadata["chunk_s"]
        chunks = range(max(start, 0) // chunk_s, math.ceil(min(stop, seconds) / chunk_s))
        groups = [first_group + chunk for chunk in chunks]
        table = self.file.read_row_groups(groups, ["present", SIGNAL], use_threads=False)
        first = max(start, 0)
        table = table.slice(first - chunks[0] * chunk_s, stop - first)
        good = flat(table["present"]).reshape(table.num_rows, -1).T
        units = flat(table[SIGNAL]).reshape(table.num_rows, len(good), -1).swapaxes(0, 1)
        values = units.astype(np.float32, order="C").reshape(len(good), -1)
        values *= self.metadata["microvolts_per_unit"]
        return Waveform(values, good).cut(start - first, stop - first)

    def blocks(self, entry: Entry) -> Iterator[Block]:
        """The blocks as `extract` computed them."""
        features, spans = SignalFeatures.model_validate(self.metadata["settings"]), [Span(*s) for s in entry.spans]
        for span, grid, stop in block_grids(spans, features):
            start_s, end_s = grid.times(spans[span], RATE)
            waveform = self.read(span, grid.start // RATE, math.ceil(max(stop, grid.stop) / RATE))
            bad_before = np.cumsum(np.pad(~waveform.good, ((0, 0), (1, 0))), axis=1)
            starts = grid.starts - grid.start
            present = (bad_before[:, -(-(starts + grid.length) // RATE)] == bad_before[:, starts // RATE]).T
            read, own = ~overlapping(start_s, end_s, entry.unread), waveform.cut(0, -((grid.start - stop) // RATE))
            yield Block(span, grid.start // grid.hop, start_s, end_s, present, read, {}, waveform=own)
