"""The CSV tables in a folder of marks, written so that a spreadsheet opens them rightly."""

import csv
import io
from collections.abc import Iterable, Mapping

from ictal.outputs.catalog import Catalog
from ictal.outputs.hashes import Hashes, updated
from ictal.results import EventRow, HourRow, PatientRow
from ictal.storage import Store, check_format

FORMAT = 1
QUALITY, EVENTS, PATIENTS, HOURS = "signal_quality.csv", "events.csv", "patients.csv", "hours.csv"
COLUMNS = {
    QUALITY: ("recording", "electrode", "start_s", "end_s", "cause"),
    EVENTS: tuple(EventRow.__annotations__),
    PATIENTS: tuple(PatientRow.__annotations__),
    HOURS: tuple(HourRow.__annotations__),
}
# The columns have no place for a format number, so it is in the catalog's settings. It also marks a file as ours.
SETTINGS = {key: {"format": FORMAT} for key in COLUMNS}
_FORMULA_STARTS = tuple("=+-@")


def owned_tables(out: Store, catalog: Catalog) -> list[str]:
    """The tables that `detect` has written in `out`. It raises if a later ictal wrote one."""
    owned = [key for key in COLUMNS if key in catalog.settings]
    for key in owned:
        check_format(out.path(key), catalog.settings[key], FORMAT)
    return owned


def has_header(out: Store, key: str) -> bool:
    """Whether a file of a table's name starts as that table does."""
    header = ",".join(COLUMNS[key]).encode()
    return bool(out.stat(key)) and header in out.read(key, 0, len(header) + 3)


def write_table(out: Store, key: str, rows: Iterable[Mapping[str, object]]) -> Hashes:
    lines = ([_cell(column, row[column]) for column in COLUMNS[key]] for row in rows)
    return updated(out, key, csv_bytes(COLUMNS[key], lines))


def csv_bytes(header: Iterable[str], lines: Iterable[Iterable[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([header, *lines])
    text = buffer.getvalue()
    # Excel needs a byte order mark to see UTF-8, but other readers read it as part of the first column's name.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def no_formula(text: str, prefix: str = "'") -> str:
    """The text, with `prefix` if a spreadsheet would run it as a formula."""
    return prefix + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def _cell(column: str, value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.{3 if column.endswith('_s') else 4}f}".rstrip("0").rstrip(".")
    text = " ".join(value) if isinstance(value, list) else value
    if isinstance(text, str):
        return no_formula(text, "./" if column == "recording" else "'")  # the first is still the same path
    return text
