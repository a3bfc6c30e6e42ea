"""Writing a `seizures.csv` that ictal reads back unchanged, and in which a spreadsheet runs no formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ictal.errors import IctalError
from ictal.storage import Store


@dataclass(frozen=True)
class Labelled:
    recording: str
    patient: str
    seizures: Sequence[Sequence[float]] | None
    note: str = ""


def sheet_bytes(recordings: Iterable[Labelled]) -> bytes:
    """An unlabelled recording is a comment, since a row with no times would say that it has no seizure."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("recording", "start_s", "end_s", "patient", "note"))
    for entry in recordings:
        name = entry.recording if entry.recording[0].isalnum() else f"./{entry.recording}"
        times = [[f"{at:.3f}".rstrip("0").rstrip(".") for at in seizure] for seizure in entry.seizures or ()]
        for start, end in times or [["", ""]]:
            cells = ["" if entry.seizures is None else _inert(entry.patient), _inert(entry.note)]
            writer.writerow(["# " * (entry.seizures is None) + name, start, end, *cells])
    return text.getvalue().encode("utf-8-sig", "replace")  # Excel needs the byte order mark to detect UTF-8


def write_sheet(file: Store, recordings: Iterable[Labelled]) -> None:
    if file.name.lower().endswith((".xlsx", ".xlsm", ".xls", ".ods")):
        raise IctalError(f"{file.url} would be a workbook, and the labels are written as text; end its name in .csv")
    if not file.parent.create(file.name, sheet_bytes(recordings)):
        raise IctalError(f"{file.url} exists, and may hold someone's work; give another name, or move it away")


def _inert(cell: str) -> str:
    cell = " ".join(cell.split())
    return f"'{cell}" if cell.startswith(tuple("=+-@")) else cell
