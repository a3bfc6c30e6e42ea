"""`signal_quality.csv`: each stretch of the marked recordings that was masked or not read."""

import csv
import io
from collections.abc import Iterable

from ictal.outputs.catalog import Catalog, Entry
from ictal.storage import Store
from ictal.storage.formats import check_format

FORMAT = 1
KEY = "signal_quality.csv"
COLUMNS = ("recording", "electrode", "start_s", "end_s", "cause")
# The columns have no place for a format number, so it is in the catalog's settings. It also marks the file as ours.
SETTINGS = {KEY: {"format": FORMAT}}
_FORMULA_STARTS = tuple("=+-@")


def owns_quality_file(out: Store, catalog: Catalog) -> bool:
    """Whether a file of this name in `out` is from `detect`. It raises if a later ictal wrote it."""
    if KEY in catalog.settings:
        check_format(out.path(KEY), catalog.settings[KEY], FORMAT)
    return KEY in catalog.settings


def write_quality_file(out: Store, entries: Iterable[Entry]) -> None:
    """Write the file, unless it already has this content."""
    data = _csv_bytes(entries)
    if not out.stat(KEY) or out.read(KEY) != data:
        out.write(KEY, data)


def _csv_bytes(entries: Iterable[Entry]) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(COLUMNS)
    for entry in sorted(entries, key=lambda entry: entry.recording):
        name = _as_text(entry.recording, "./")  # which is still the same path
        for electrode, start_s, end_s, cause in () if entry.skipped else entry.faults:
            writer.writerow((name, _as_text(electrode, "'"), _seconds(start_s), _seconds(end_s), cause))
    text = buffer.getvalue()
    # Excel needs a byte order mark to see UTF-8, but other readers read it as part of the first column's name.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def _as_text(cell: str, prefix: str) -> str:
    """With `prefix` in front if a spreadsheet would take the cell for a formula."""
    return prefix + cell if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _seconds(time_s: float) -> str:
    return f"{time_s:.3f}".rstrip("0").rstrip(".")
