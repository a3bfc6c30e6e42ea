"""What feature and prediction files share: the columns that identify a window, and the `ictal` metadata key."""

import contextlib
import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import ValidationError

from ictal.errors import Damaged
from ictal.outputs.catalog import ENTRY, Entry
from ictal.outputs.float_pages import plain_floats
from ictal.storage import PARTIAL, Store, check_format, concurrently

FORMAT = 1
_DAMAGE = (pa.ArrowException, OSError, UnicodeError, json.JSONDecodeError)
WINDOW_FIELDS = [
    pa.field("patient", pa.string()),
    pa.field("recording", pa.string()),
    pa.field("start_s", pa.float64()),
    pa.field("end_s", pa.float64()),
    pa.field("label", pa.int8()),
]


def window_columns(entry: Entry, start_s: np.ndarray, end_s: np.ndarray, label: np.ndarray | None) -> list[pa.Array]:
    count = len(start_s)
    labels = pa.nulls(count, pa.int8()) if label is None else pa.array(label.astype(np.int8))
    return [
        pa.repeat(entry.patient, count),
        pa.repeat(entry.recording, count),
        pa.array(start_s),
        pa.array(end_s),
        labels,
    ]


def flat(column: pa.ChunkedArray) -> np.ndarray:
    """The values of a column of lists, one after another."""
    values = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()).flatten()
    return values.to_numpy(zero_copy_only=False)


def footer_with(**metadata: Any) -> dict[str, str]:
    return {"ictal": json.dumps({"format": FORMAT, **metadata})}


def schema_with(fields: list[pa.Field], **metadata: Any) -> pa.Schema:
    return pa.schema(fields, metadata=footer_with(**metadata))


class ParquetFile(pq.ParquetFile):
    def __init__(self, raw: Any) -> None:
        super().__init__(raw, pre_buffer=False)
        self._raw = raw

    def floats(self, group: int, column: str) -> np.ndarray:
        """The values of a row group's column of float32 lists with a fixed length, one after another."""
        rows, (leaf, length) = self.metadata.row_group(group), self._lists[column]
        chunk = rows.column(leaf)
        if chunk.compression == "UNCOMPRESSED" and not chunk.has_dictionary_page:
            self._raw.seek(chunk.data_page_offset)
            values = plain_floats(self._raw.read(chunk.total_compressed_size), rows.num_rows * length)
            if values is not None:
                return values
        return flat(self.read_row_group(group, [column], use_threads=False)[column])

    @cached_property
    def _lists(self) -> dict[str, tuple[int, int]]:
        """Each such column's number and length. No column of ours has more than one leaf."""
        fields = enumerate(self.schema_arrow)
        return {field.name: (at, field.type.list_size) for at, field in fields if hasattr(field.type, "list_size")}


@contextlib.contextmanager
def opened(store: Store, key: str) -> Iterator[tuple[ParquetFile, dict[str, Any]]]:
    """One of our Parquet files, with its metadata."""
    again = "run the stage that made it again (`ictal extract`, for features)"
    try:
        with store.reading(key) as raw:
            try:
                file = ParquetFile(raw)
                metadata = json.loads((file.metadata.metadata or {}).get(b"ictal", b"{}"))
                check_format(store.path(key), metadata, FORMAT)
                yield file, metadata
            except _DAMAGE as error:
                if not _is_damage(error):
                    raise
                raise Damaged(f"{store.path(key)} is damaged; delete it and {again}") from error
    except FileNotFoundError:
        raise Damaged(f"{store.path(key)} is missing; {again}") from None


def _is_damage(error: Exception) -> bool:
    """Arrow raises a bare OSError, with no number, for what Thrift cannot parse."""
    return not isinstance(error, OSError | MemoryError) or (type(error) is OSError and error.errno is None)


def footer_entry(store: Store, key: str) -> Entry | None:
    """The entry in a finished file's footer; None if the file is damaged. A newer format raises an error."""
    try:
        with opened(store, key) as (_, metadata):
            stored = metadata.get("entry")
        return ENTRY.validate_python(stored)
    except (Damaged, ValidationError):
        return None


def footer_entries(store: Store, folder: str) -> dict[str, Entry | None]:
    """For each recording that has a file in `folder`, its footer's entry; None if it is damaged or another's."""
    keys = [file.key for file in store.list(folder) if file.key.endswith(".parquet") and PARTIAL not in file.key]
    names = [key.removeprefix(f"{folder}/").removesuffix(".parquet") for key in keys]
    footers = zip(names, concurrently(lambda key: footer_entry(store, key), keys), strict=True)
    return {name: entry if entry and entry.recording == name else None for name, entry in footers}
