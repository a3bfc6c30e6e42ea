"""An Excel workbook's sheets as tab-separated text, so that they are read as any other table is."""

import csv
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice, pairwise
from typing import Any

from ictal.errors import BadRecording

SUFFIXES = (".xlsx", ".xlsm")
MAX_UNPACKED_BYTES = 64 << 20
MAX_COLUMNS = 200
MAX_ROWS = 1 << 20  # Excel's own limit


def sheets(data: bytes, name: str) -> dict[str, str]:
    """The sheets by title. Line numbers equal the row numbers that Excel shows."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise BadRecording(f"{name} unpacks to more than {MAX_UNPACKED_BYTES} bytes; save its labels as CSV")
        # Read-only mode makes no object for a cell that the file does not have.
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, typed = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
                for computed in (True, False)
            )
            return {sheet.title: _text(sheet, typed[sheet.title]) for sheet in values.worksheets}
    except (BadRecording, MemoryError):
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        cause = f"{type(error).__name__}; it may be damaged or have a password"
        raise BadRecording(f"{name} is not a readable workbook ({cause}); save it again") from None


def _text(sheet: Any, typed: Any) -> str:
    rows = {}
    for (number, row), (_, written) in zip(_rows(sheet), _rows(typed), strict=True):
        if cells := {at: text for at, pair in enumerate(zip(row, written, strict=True)) if (text := _cell(*pair))}:
            rows[number] = cells
    numbers = list(rows)
    for column, first, last in _merged(sheet):  # one recording's name beside several of its seizures
        if value := rows.get(first, {}).get(column):
            for number in numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]:
                rows[number][column] = value
    lines, width = io.StringIO(), 1 + max(map(max, rows.values()), default=0)
    writer = csv.writer(lines, delimiter="\t", lineterminator="\n")
    for before, number in pairwise([0, *numbers]):
        lines.write("\n" * (number - before - 1))
        writer.writerow(rows[number].get(at, "") for at in range(width))
    return lines.getvalue()


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    """The rows with their numbers, without the runs of rows that the file leaves out."""
    sheet.reset_dimensions()  # some programs state a size that is too small
    previous = None
    for number, row in enumerate(islice(sheet.iter_rows(max_col=MAX_COLUMNS), MAX_ROWS), 1):
        if row is not previous:  # openpyxl gives one object for all such rows
            yield number, row
        previous = row


def _merged(sheet: Any) -> list[tuple[int, int, int]]:
    """Each merged range's first column, counted from 0, and its first and last row. Read-only mode omits them."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:
        ranges = re.findall(rb"mergeCell\s+ref=.([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})", source.read())
    return [(column_index_from_string(column.decode()) - 1, int(first), int(last)) for column, first, last in ranges]


def _cell(cell: Any, typed: Any) -> str:
    value = cell.value
    if value is None:
        # A formula with no computed value must not be read as an empty cell, which means "no seizure".
        return "=formula" if typed.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, datetime) and value.year <= 1900:  # 24 hours or more, in a cell that shows only the time
        value -= datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.isoformat() if isinstance(value, date | time) else " ".join(str(value).split())
