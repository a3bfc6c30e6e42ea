"""Reading text and tables in the encodings, separators and number formats that editors and spreadsheets save."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ictal.errors import BadRecording

HEADER_WITHIN = 100  # lines; titles and comments may come first
_BLANK = {"", "n/a", "na", "nan", "null", "none", "-", "–", "—"}
_GROUPED = r"[1-9]\d{0,2}[.,]\d{3}"  # 2,996 or 2.996: thousands to some, decimals to others


class NoHeader(BadRecording):
    """The text is not the table that was looked for."""


def decode(data: bytes, other: str | None = None) -> str:
    """UTF-8, UTF-16, UTF-32, or else `other` or Windows-1252; with any line ending."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    if other and re.search("[\udc80-\udcff]", text):
        text = data.decode(other, "replace")
    # Byte by byte, since a file that was edited in two programs may hold both encodings.
    text = re.sub("[\udc80-\udcff]", lambda byte: _western(ord(byte[0]) & 0xFF), text)
    return re.sub(r"\r+\n|\r", "\n", re.sub("[\ufeff\u200b\x1a]", "", text))


def _western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", "ignore") or chr(byte)


def one_form(name: str) -> str:
    """The name in Unicode's composed form. macOS stores an accent as a separate character, and typed text does not."""
    return unicodedata.normalize("NFC", name)


def folded(text: str) -> str:
    """In lower case, with ordinary letters, digits and spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def lines(text: str, name: str) -> Iterator[tuple[str, str]]:
    """Each line that is not blank, with its whitespace normalised, and its location for messages."""
    for number, line in enumerate(text.split("\n"), 1):
        if tidy := " ".join(line.split()):
            yield tidy, f"{name} line {number}"


def blank(cell: str) -> bool:
    return cell.lower() in _BLANK


@dataclass(frozen=True)
class Cell:
    """A cell outside the columns that were asked for."""

    title: str  # its letters and digits, in lower case
    written: str  # the title as it is in the file
    text: str
    after_times: bool  # it is to the right of a column of times


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    where: str
    decimal_mark: str
    overfull: bool
    others: tuple[Cell, ...] = ()  # those that are not empty
    titles: Mapping[str, str] = field(default_factory=dict)  # the title that stands for each column

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def folded(self, column: str) -> str:
        return folded(self[column])

    def check(self) -> None:
        """Reject a row with more cells than the header, since its values may be in the wrong columns."""
        if self.overfull:
            raise BadRecording(f"{self.where}: more cells than the header has; quote any that hold the separator")

    def seconds(self, column: str) -> float:
        text = re.sub(r"\s*(s|secs?|seconds?)$", "", self.folded(column))
        problem = f"{self.where}: {column} is {self[column][:40]!r}"
        if clock := re.fullmatch(r"(\d{1,4}):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)", text):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        if re.fullmatch(_GROUPED, text) and self.decimal_mark not in text:
            raise BadRecording(f"{problem}, which may be thousands or decimals; write it with no thousands separator")
        grouped = re.fullmatch(r"[1-9]\d{0,2}([ '’.,])\d{3}(?:\1\d{3})*(?!\1)(?:[.,]\d+)?", text)
        if grouped and not re.fullmatch(_GROUPED, text):
            text = text.replace(grouped[1], "")
        if not re.fullmatch(r"[+-]?(\d{1,12}([.,]\d*)?|[.,]\d+)(e[+-]?\d{1,2})?", text):
            raise BadRecording(f"{problem}, which is not a time; give seconds from the start, or h:mm:ss")
        return float(text.replace(",", "."))


def table(
    text: str, name: str, columns: Sequence[str], times: Sequence[str], aliases: Mapping[str, str] | None = None
) -> list[Row]:
    """The rows below the first line that names `columns`. Names are compared by their letters and digits alone.

    `aliases` has a pattern of other names for a column. One is used if the column is absent and exactly one matches.
    """
    all_lines, wanted = text.split("\n"), (*columns, *times)
    try:
        for number, line in enumerate(all_lines[:HEADER_WITHIN], 1):
            for separator in ",;\t|":
                header = next(csv.reader([line[:10_000]], delimiter=separator), [])
                titles = [_plain(cell) for cell in header]
                names = _column_names(titles, wanted, aliases or {})
                if not all(column in names for column in wanted):
                    continue
                if twice := [column for column in wanted if names.count(column) > 1]:
                    raise BadRecording(f"{name} line {number}: there are two columns named {twice[0]}; remove one")
                body = list(_body(all_lines, number, separator, titles, name))
                return _rows(body, header, names, wanted, times, separator)
    except csv.Error as error:
        raise BadRecording(f"{name} is not a readable table ({error}); save it again") from None
    raise NoHeader(f"{name} has no header line with the columns {', '.join(wanted)}; add one")


def _rows(
    body: list[tuple[list[str], str]],
    header: list[str],
    names: list[str],
    wanted: Sequence[str],
    times: Sequence[str],
    separator: str,
) -> list[Row]:
    places, titles = [names.index(column) for column in times], dict(zip(names, map(_plain, header), strict=True))
    mark = _decimal_mark([cells[at] for cells, _ in body for at in places if at < len(cells)], separator)
    first_time, rows = min(places, default=len(names)), []
    for cells, where in body:
        others = tuple(
            Cell(name, written.strip(), text, at > first_time)
            for at, (name, written, text) in enumerate(zip(names, header, cells, strict=False))
            if text and name not in wanted
        )
        rows.append(Row(dict(zip(names, cells, strict=False)), where, mark, any(cells[len(names) :]), others, titles))
    return rows


def _column_names(titles: list[str], wanted: Sequence[str], aliases: Mapping[str, str]) -> list[str]:
    """The titles, with each one that stands for a wanted column replaced by that column's name."""
    names, spelling = list(titles), {_plain(column): column for column in wanted}
    for column, pattern in aliases.items():
        matches = [at for at, title in enumerate(names) if re.fullmatch(pattern, title)]
        if len(matches) == 1 and _plain(column) not in names:
            names[matches[0]] = _plain(column)
    return [spelling.get(name, name) for name in names]


def _body(text: list[str], above: int, separator: str, titles: list[str], name: str) -> Iterator[tuple[list[str], str]]:
    """The cells and location of each row below line `above`, except for blank rows, comments and repeated headers."""
    reader = csv.reader(io.StringIO("\n".join(text[above:])), delimiter=separator, skipinitialspace=True)
    line = above + 1
    for raw in reader:
        cells, where, line = [cell.strip() for cell in raw], f"{name} line {line}", above + reader.line_num + 1
        if any("\n" in cell and _holds_rows(cell, separator, len(titles)) for cell in raw):
            raise BadRecording(f"{where}: a quotation mark is not closed on its row; close or remove it")
        comment = bool(cells) and cells[0].startswith("#") and not any(map(_is_time, cells[1:]))
        if any(cells) and not comment and [_plain(cell) for cell in cells] != titles:
            yield cells, where


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(r"\d[\d.,:/ T-]*([AaPp][Mm])?", cell))


def _holds_rows(cell: str, separator: str, columns: int) -> bool:
    return any(line.count(separator) >= min(2, columns - 1) for line in cell.split("\n")[1:])


def _decimal_mark(cells: Sequence[str], separator: str) -> str:
    """The decimal mark of the table's unambiguous numbers; without any, that of the locales that use its separator."""
    unambiguous = [cell for cell in cells if not re.fullmatch(_GROUPED, cell)]
    marks = {match[1] for cell in unambiguous if (match := re.search(r"([.,])\d+$", cell))}
    return marks.pop() if len(marks) == 1 else "," if separator == ";" else "."


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
