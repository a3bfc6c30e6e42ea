"""A lab's `seizures.csv` or workbook: one row per seizure, or a row with no times for a recording that has none."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import cache, partial
from posixpath import basename, dirname, join

from ictal.config import Source
from ictal.corpus.formats import SUFFIXES
from ictal.corpus.labels.event_texts import Wording
from ictal.corpus.labels.layouts import workbook
from ictal.corpus.labels.layouts.sheet_columns import RowMeaning, reader_of, verdicts
from ictal.corpus.labels.layouts.sheet_times import TIMES, UNLABELLED, mark_of, timed
from ictal.corpus.labels.seizures import Findings, Labels
from ictal.corpus.text_files import NoHeader, Row, blank, decode, one_form, table
from ictal.corpus.tree import Tree, by_folder
from ictal.errors import BadRecording
from ictal.grouping import grouped
from ictal.storage import File, concurrently

NAME = "seizures.csv"
PROPER_NAMES = (NAME, "seizures.xlsx")
# Windows hides suffixes, so users type them twice. These files are used only if they have the right columns.
NEAR_NAMES = tuple(
    f"{stem}{suffix}"
    for stem in ("seizures", "seizures.csv", "seizures.xlsx", "seizure")
    for suffix in (".csv", ".xlsx", ".xlsm", ".tsv", ".txt")
    if stem + suffix not in PROPER_NAMES
)
LIKELIEST = ("seizures.csv.csv", "seizures.tsv", "seizures.txt")
MAY_BE_ABSENT = "maybeabsent"  # the column `may_be_absent`: with "yes", only a recording of exactly that name is meant
_SUFFIX = f"({'|'.join(map(re.escape, SUFFIXES))})$"
_SECONDS = "(time)?(s|secs?|seconds)?"
ALIASES = {
    "recording": "(recording|record|file|edf)(name|path|file)?",
    "start_s": f"(seizure|sz)?(start|onset|begin){_SECONDS}",
    "end_s": f"(seizure|sz)?(end|offset|stop){_SECONDS}",
}


def tables(tree: Tree, paths: Sequence[str]) -> dict[File, list[str]]:
    """The recordings, grouped by the nearest label table in or above their folder."""
    by_table: dict[File, list[str]] = {}
    table_in = cache(partial(_table_in, tree))
    for inside in by_folder(paths).values():
        if file := next(filter(None, map(table_in, tree.folders_above(inside[0]))), None):
            by_table.setdefault(file, []).extend(inside)
    return by_table


def _table_in(tree: Tree, folder: str) -> File | None:
    if file := tree.first(join(folder, name) for name in PROPER_NAMES):
        return file
    near = NEAR_NAMES if tree.covers(join(folder, NAME)) else LIKELIEST  # above SOURCE, each name is a request
    for file in filter(None, concurrently(tree.find, [join(folder, name) for name in near])):
        try:
            _rows(tree, file, [])
        except BadRecording:
            tree.used.discard(file.key)
        else:
            return file
    return None


def _rows(tree: Tree, file: File, skipped: list[str]) -> list[Row]:
    """The rows of a text file, or of every workbook sheet with the columns. Other sheets' errors go to `skipped`."""
    name, data = tree.name(file.key), tree.read(file)
    if not file.key.lower().endswith(workbook.SUFFIXES) and not data.startswith(b"PK\3\4"):
        return _table(decode(data, tree.encoding), name)
    rows, errors, sheets = [], [], {title: text for title, text in workbook.sheets(data, name).items() if text.strip()}
    for title, text in sheets.items():
        try:
            rows += _table(text, f"{name} [{title}]" if len(sheets) > 1 else name)
        except NoHeader as error:
            errors.append(str(error))
    if len(errors) == len(sheets):
        raise BadRecording(errors[0] if errors else f"{name} is empty")
    skipped += errors
    return rows


def _table(text: str, name: str) -> list[Row]:
    try:
        return table(text, name, ("recording",), TIMES[:2], ALIASES)
    except NoHeader as error:
        try:
            return table(text, name, ("recording",), TIMES[::2], ALIASES | {TIMES[2]: f"(seizure)?duration{_SECONDS}"})
        except NoHeader:
            raise error from None


def in_use(tree: Tree, file: File) -> bool:
    """Whether a table belongs to this corpus. One above SOURCE may be an unrelated copy that names no existing file."""
    folder = dirname(file.key)
    if tree.covers(file.key):
        return True
    try:
        rows = _rows(tree, file, [])
    except BadRecording:
        return False
    listed = {_plain(path[len(folder) :]) for path in tree.files}
    names = [row["recording"] for row in rows]
    return any(_plain(name) in listed for name in names) or any(_exists(tree, folder, name) for name in names[:5])


def _exists(tree: Tree, folder: str, name: str) -> bool:
    parts = name.replace("\\", "/").split("/")
    if {"", ".."} & set(parts) or not name.isprintable() or len(name) > 250:
        return False
    return any(tree.find(join(folder, *parts) + suffix) for suffix in ("", ".edf"))


def read(tree: Tree, paths: Sequence[str], settings: Source) -> Findings:
    findings = Findings()
    for file, below in tables(tree, paths).items():
        try:
            rows = _rows(tree, file, others := list[str]())
        except BadRecording as error:
            findings.warnings.append(str(error))
            findings.suspects.update(below)
            if tree.covers(file.key):  # one above SOURCE may be another project's
                findings.labels |= {path: Labels(error=str(error)) for path in below}
        else:
            _attribute(tree, dirname(file.key), rows, below, findings, Wording.of(settings))
            findings.warnings += [f"{cause} if it holds labels, as it is not read" for cause in others]
            findings.suspects.update(below if others else ())
            if basename(file.key).lower() not in PROPER_NAMES:
                findings.warnings.append(f"{tree.name(file.key)} is read as the labels; rename it to {NAME}")
    return findings


def _attribute(
    tree: Tree, folder: str, rows: list[Row], paths: list[str], findings: Findings, wording: Wording
) -> None:
    """Assign rows to recordings. Names are looked up only among the listed ones, so none can point outside SOURCE."""
    relative = {path: path[len(folder) :].lstrip("/") for path in paths}
    exact = {name: [path] for path, name in relative.items()}
    complete = tree.covers(join(folder, NAME))
    loose: dict[str, list[str]] = {}
    for path, name in relative.items():
        # A name without its folder is known to be unique only if the table's whole folder was listed.
        for spelling in set(map(_plain, (name, join(basename(folder), name), basename(name) if complete else name))):
            loose.setdefault(spelling, []).append(path)

    unmatched: list[Row] = []
    previous: list[str] = []
    read: dict[str, list[tuple[Row, RowMeaning]]] = {}
    for row, verdict in zip(rows, verdicts(rows, wording), strict=True):
        name = row["recording"].replace("\\", "/")
        if not name:
            for path in previous if timed(row) else ():
                findings.labels[path].fail(f"{row.where}: a seizure with no recording follows this one's row; name it")
            if not previous and complete and any(re.search(r"\d", row[column]) for column in TIMES):
                unmatched.append(row)
            continue
        if row.folded(MAY_BE_ABSENT) == "yes" and name.removeprefix("./") not in exact:
            previous = []
            continue
        spellings = (_plain(name), _plain(join(row["patient"], name)), _plain(name).removeprefix(_plain(folder) + "/"))
        matches = [exact.get(name, []), *(loose.get(spelling, []) for spelling in spellings)]
        previous = min(filter(None, matches), key=len, default=[])
        for path in previous:
            labels = findings.labels.setdefault(path, Labels())
            if len(previous) > 1:
                labels.fail(f"{row.where}: {name!r} fits {len(previous)} recordings; give its folder and suffix too")
            _apply(row, verdict, labels)
            read.setdefault(path, []).append((row, verdict))
        if not previous:
            unmatched.append(row)
    for path, of_recording in read.items():
        _check_together(of_recording, findings.labels[path])
    _report_unmatched(tree, folder, unmatched, relative, findings)
    _check_patients(paths, findings)


def _apply(row: Row, verdict: RowMeaning, labels: Labels) -> None:
    try:
        patient = re.sub("^'(?=[-=+@])", "", row["patient"])  # this apostrophe keeps a cell from being a formula
        if not blank(patient):
            if labels.patient and one_form(labels.patient) != one_form(patient):
                raise BadRecording(f"{row.where}: an earlier row gives this recording another patient; correct one")
            labels.patient = patient
        row.check()
        if row.folded("start_s") == UNLABELLED:
            labels.withheld = True
        elif verdict.doubt or verdict.other == "event":
            return
        elif timed(row) and not verdict.other:
            labels.add(mark_of(row))
        elif labels.marks is None:
            labels.marks = []
        if labels.withheld and labels.marks is not None:
            raise BadRecording(
                f"{row.where}: one row says that this recording is {UNLABELLED}, and one not; remove one"
            )
    except BadRecording as error:
        labels.fail(error)


def _check_together(rows: list[tuple[Row, RowMeaning]], labels: Labels) -> None:
    """One row in doubt leaves its recording unlabelled. Readers who disagree get a warning."""
    if not labels.withheld and (doubts := [verdict.doubt for _, verdict in rows if verdict.doubt]):
        labels.marks = None
        labels.warnings.append(doubts[0])
    elif labels.marks is None and (others := [row.where for row, verdict in rows if verdict.other]):
        labels.warnings.append(f"{others[0]} is not a seizure, so it is unlabelled; a row with no times says none")
    by_reader = grouped((reader_of(row), () if verdict.other else (*map(row.folded, TIMES),)) for row, verdict in rows)
    seen = {frozenset(filter(any, times)) for reader, times in by_reader.items() if reader}
    if len(seen) > 1 and labels.marks:
        labels.warnings.append(f"{rows[0][0].where}: its readers' rows differ, and all of their seizures are used")


def _report_unmatched(tree: Tree, folder: str, rows: list[Row], relative: dict[str, str], findings: Findings) -> None:
    """Warn of rows that match no recording. The name may be mistyped, so a similar recording may have that seizure."""
    by_numbers: dict[tuple[int, ...], dict[str, str]] = {}
    for path, name in relative.items():
        for spelling in (_plain(name), _plain(basename(name))):
            by_numbers.setdefault(_numbers(spelling), {})[spelling] = path
    folders = set()
    for row in rows:
        name = _plain(row["recording"])
        alike = by_numbers.get(_numbers(name), {})  # night3 is no misspelling of night2
        nearest = difflib.get_close_matches(name, alike, 1, 0.8)
        # If only part of a corpus is listed, most unmatched rows belong to the other part.
        listed = tree.covers(join(folder, NAME)) or tree.covers(join(folder, row["recording"].replace("\\", "/")))
        if not listed and (not nearest or _exists(tree, folder, row["recording"])):
            continue
        hint = f"did you mean {relative[alike[nearest[0]]]}?" if nearest else "correct or remove the row"
        findings.warnings.append(f"{row.where}: there is no recording {row['recording'][:200]!r}; {hint}")
        if not timed(row):
            continue
        folders.add(dirname(name))
        if nearest:
            labels = findings.labels.setdefault(alike[nearest[0]], Labels())
            labels.marks = None
            labels.warnings.append(f"{row.where} may be a seizure of this recording, so it is unlabelled; correct it")
    known = {dirname(_plain(name)) for name in relative.values()}
    findings.suspects.update(
        path for path, name in relative.items() if folders - known or dirname(_plain(name)) in folders
    )


def _check_patients(paths: list[str], findings: Findings) -> None:
    """Warn of a blank `patient` where other rows of the folder name one, since it could split one person in two."""
    for inside in by_folder(paths).values():
        rows = [findings.labels[path] for path in inside if path in findings.labels]
        named = {labels.patient for labels in rows if labels.patient}
        for labels in rows:
            if named and not labels.patient:
                labels.warnings.append(f"{NAME} names a patient for others in its folder, but not for it; fill it in")


def _plain(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).casefold().replace("\\", "/")
    return re.sub(_SUFFIX, "", "/".join(part.strip() for part in name.split("/") if part not in ("", ".")))


def _numbers(name: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d{1,18}", name))
