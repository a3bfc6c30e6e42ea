"""A recording's features in Parquet: one row for each window, and one row group for each block.

If the features are the signal, `signal_files` lays out the rows.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ictal.config import Config
from ictal.corpus.identity import Checksum
from ictal.corpus.signals.faults import Fault, overlapping
from ictal.errors import IctalError
from ictal.features import Block, value_names, window_labels
from ictal.features.extraction import collecting
from ictal.features.extractor import Names, extractor
from ictal.features.waveform import SignalFeatures
from ictal.outputs import signal_files
from ictal.outputs.catalog import Entry, parquet_key, with_short_stretches
from ictal.outputs.hashes import Hashes, writing
from ictal.outputs.parquet import WINDOW_FIELDS, ParquetFile, flat, footer_with, opened, schema_with, window_columns
from ictal.storage import Store

PERTURBED = "_perturbed"
_VALUE = pa.field("element", pa.float32(), nullable=False)


def layout(config: Config, entry: Entry) -> tuple[tuple[str, ...], Names]:
    """The channels of a recording's features, and each column's values for one channel."""
    if entry.segment_rate is None:
        return config.channels, value_names(config)
    return ("EEG",), value_names(config, int(entry.spans[0][1]))


def write_features(
    folder: Store, entry: Entry, config: Config, blocks: Iterable[Block], checksum: Checksum | None = None
) -> Entry:
    """Returns the entry with the blocks' faults and the checksum, as the footer holds it, and the file's hash."""
    (channels, names), features = layout(config, entry), extractor(config)
    fields = [*WINDOW_FIELDS, pa.field("present", pa.list_(pa.bool_(), len(channels)))]
    metadata: dict[str, Any] = dict(
        channels=channels,
        features=list(dict.fromkeys(value for values in names.values() for value in values)),
        columns=list(names),
        bands=config.band_limits,
        settings=features.model_dump(mode="json"),
        whole_copies=features.whole_copies,
        fingerprint=entry.fingerprint,
        entry=entry.to_json(),
    )
    # Floats barely compress, and statistics or dictionaries over them cost more than computing them did.
    plain = [field.name for field in WINDOW_FIELDS]
    options = dict(compression="none", use_dictionary=plain[:2], write_statistics=plain, write_batch_size=1 << 16)
    if isinstance(features, SignalFeatures):
        fields.append(signal_files.signal_field(len(channels), features.rate_hz))
        options |= {"column_encoding": signal_files.ENCODING, "write_statistics": False}
        write_rows = signal_files.write_chunks
    else:
        fields += [pa.field(name, pa.list_(_VALUE, len(channels) * len(names[name])), False) for name in names]
        copied = list(names) if getattr(features, "perturbed_copies", 0) else []
        fields += [pa.field(name + PERTURBED, pa.list_(_VALUE), False) for name in copied]
        write_rows = partial(_write_windows, list(names), copied, features.whole_copies)
    schema, faults = schema_with(fields, **metadata), list[Fault]()
    key, hashes = parquet_key(entry.recording), Hashes()
    with writing(folder, key, hashes) as file, pq.ParquetWriter(file, schema, **options) as writer:
        metadata |= write_rows(writer, entry, collecting(blocks, faults))
        entry = with_short_stretches(entry.with_faults(faults), config)
        entry = entry.with_checksum(checksum) if checksum else entry
        writer.add_key_value_metadata(footer_with(**metadata | {"entry": entry.to_json()}))
    return replace(entry, hashes=hashes)


def _write_windows(
    names: Sequence[str],
    copied: Sequence[str],
    whole_copies: bool,
    writer: pq.ParquetWriter,
    entry: Entry,
    blocks: Iterable[Block],
) -> dict[str, object]:
    """Returns what to add to the footer."""
    for block in blocks:
        count, channels = block.present.shape
        label = None if entry.intervals is None else window_labels(block.start_s, block.end_s, entry.intervals)
        arrays = window_columns(entry, block.start_s, block.end_s, label)
        arrays.append(pa.FixedSizeListArray.from_arrays(block.present.ravel(), channels))
        for name in names:
            values = pa.array(block.columns[name].ravel())
            arrays.append(pa.FixedSizeListArray.from_arrays(values, type=writer.schema.field(name).type))
        for name in copied:
            if whole_copies:
                versions = [copy[name] for copy in block.copies]
                copies = np.stack(versions, axis=1) if versions else np.zeros((count, 0), np.float32)
                sizes = np.full(count, copies[0].size)
            else:
                copies = block.perturbed[name]
                ictal = np.zeros(count, bool) if label is None else label & block.read
                sizes = ictal * int(np.prod(copies.shape[1:]))
            offsets = pa.array(np.append(0, np.cumsum(sizes)), pa.int32())
            arrays.append(pa.ListArray.from_arrays(offsets, pa.array(copies.ravel()), pa.list_(_VALUE)))
        writer.write_table(pa.Table.from_arrays(arrays, schema=writer.schema), row_group_size=count)
    return {}


@contextlib.contextmanager
def opened_features(folder: Store, recording: str, fingerprint: str) -> Iterator[tuple[ParquetFile, dict[str, Any]]]:
    key = parquet_key(recording)
    with opened(folder, key) as (file, metadata):
        if metadata.get("fingerprint") != fingerprint:
            raise IctalError(f"{folder.path(key)} is not the file that the catalog lists; run `ictal extract` again")
        yield file, metadata


def read_features(folder: Store, entry: Entry, columns: Sequence[str], perturbed: bool = False) -> Iterator[Block]:
    """The blocks as they were written, with only `columns` fetched."""
    copied = [name + PERTURBED for name in columns] if perturbed else []
    span_starts, unread = np.array([start for start, _ in entry.spans]), entry.unread
    with opened_features(folder, entry.recording, entry.fingerprint) as (file, metadata):
        if "chunk_s" in metadata:
            yield from signal_files.SignalFile(file, metadata).blocks(entry)
            return
        channels, span, first = len(metadata["channels"]), -1, 0
        for group in range(file.num_row_groups):
            table = file.read_row_group(group, ["start_s", "end_s", "present", *copied], use_threads=False)
            count, start_s = table.num_rows, table["start_s"].to_numpy()
            here = int(np.searchsorted(span_starts, start_s[0] + 1e-6) - 1)
            span, first = here, first if here == span else 0
            values = {name: file.floats(group, name).reshape(count, channels, -1) for name in columns}
            copies = {}
            for name in columns if perturbed else ():
                shape = (metadata["settings"]["perturbed_copies"], *values[name].shape[1:])
                copies[name] = flat(table[name + PERTURBED]).reshape(-1, *shape)
            present, end_s = flat(table["present"]).reshape(count, channels), table["end_s"].to_numpy()
            block = Block(span, first, start_s, end_s, present, ~overlapping(start_s, end_s, unread), values)
            if copies and metadata.get("whole_copies"):
                versions = zip(*(array.swapaxes(0, 1) for array in copies.values()), strict=True)
                yield replace(block, copies=tuple(dict(zip(copies, array, strict=True)) for array in versions))
            else:
                yield replace(block, perturbed=copies)
            first += count
