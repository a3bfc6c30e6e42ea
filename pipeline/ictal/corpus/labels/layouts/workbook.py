"""An Excel workbook's sheets as tab-separated text, so that they are read as any other table is."""

import csv
import io
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

from ictal.errors import BadRecording

SUFFIXES = (".xlsx", ".xlsm")
MAX_UNPACKED_BYTES = 64 << 20
MAX_COLUMNS = 200


def sheets(data: bytes, name: str) -> dict[str, str]:
    """The sheets by title. Line numbers equal the row numbers that Excel shows."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise BadRecording(f"{name} unpacks to more than {MAX_UNPACKED_BYTES} bytes; save its labels as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, typed = (openpyxl.load_workbook(io.BytesIO(data), data_only=computed) for computed in (True, False))
        return {sheet.title: _text(sheet, typed[sheet.title]) for sheet in values.worksheets}
    except BadRecording:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        cause = f"{type(error).__name__}; it may be damaged or have a password"
        raise BadRecording(f"{name} is not a readable workbook ({cause}); save it again") from None


def _text(sheet: Any, typed: Any) -> str:
    width = min(sheet.max_column, MAX_COLUMNS)
    rows, written = ([list(row) for row in version.iter_rows(max_col=width)] for version in (sheet, typed))
    cells = [list(map(_cell, *pair)) for pair in zip(rows, written, strict=True)]
    for merged in sheet.merged_cells.ranges:  # one recording's name beside several of its seizures
        for row in cells[merged.min_row : merged.max_row] if merged.min_col <= MAX_COLUMNS else ():
            row[merged.min_col - 1] = cells[merged.min_row - 1][merged.min_col - 1]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells)
    return text.getvalue()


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
