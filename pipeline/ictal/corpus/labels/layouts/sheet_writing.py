"""Writing a `seizures.csv` that ictal reads back unchanged, and in which a spreadsheet runs no formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ictal.corpus.labels.layouts.spreadsheet import UNLABELLED
from ictal.errors import IctalError
from ictal.storage import Store


@dataclass(frozen=True)
class Labelled:
    recording: str
    patient: str
    seizures: Sequence[Sequence[float]] | None
    note: str = ""
    withheld: bool = False  # without `seizures`, it must stay unlabelled, whatever other labels it has
    may_be_absent: bool = False  # it need not be in the folder in which the sheet is read


def sheet_bytes(recordings: Sequence[Labelled]) -> bytes:
    """An unlabelled recording is a comment, unless it is `withheld`. A row with no times says it has no seizure."""
    text, any_absent = io.StringIO(), any(entry.may_be_absent for entry in recordings)
    writer = csv.writer(text)
    writer.writerow(["recording", "start_s", "end_s", "patient", "note", *["may_be_absent"] * any_absent])
    for entry in recordings:
        name = entry.recording if entry.recording[0].isalnum() else f"./{entry.recording}"
        times = [[f"{at:.3f}".rstrip("0").rstrip(".") for at in seizure] for seizure in entry.seizures or ()]
        comment = entry.seizures is None and not entry.withheld
        for start, end in times or [[UNLABELLED if entry.seizures is None and entry.withheld else "", ""]]:
            cells = ["" if comment else _inert(entry.patient), _inert(entry.note)]
            writer.writerow(["# " * comment + name, start, end, *cells, *["yes" * entry.may_be_absent] * any_absent])
    return text.getvalue().encode("utf-8-sig", "replace")  # Excel needs the byte order mark to detect UTF-8


def write_sheet(file: Store, recordings: Iterable[Labelled]) -> None:
    if file.name.lower().endswith((".xlsx", ".xlsm", ".xls", ".ods")):
        raise IctalError(f"{file.url} would be a workbook, and the labels are written as text; end its name in .csv")
    if not file.parent.create(file.name, sheet_bytes(list(recordings))):
        raise IctalError(f"{file.url} exists, and may hold someone's work; give another name, or move it away")


def _inert(cell: str) -> str:
    cell = " ".join(cell.split())
    return f"'{cell}" if cell.startswith(tuple("=+-@")) else cell
