"""Parsing a spreadsheet's start and end cells: seconds, h:mm:ss, times of day, and date-times."""

import contextlib
import re
from dataclasses import dataclass, replace
from datetime import date, timedelta

from ictal.corpus.labels.seizures import DAY, Seizure
from ictal.corpus.text_files import Row, blank
from ictal.errors import BadRecording

TIMES = ("start_s", "end_s", "duration_s")
UNLABELLED = "unlabelled"  # in place of a start
_DATE = r"(\d{1,4})[-./ ] ?(\d{1,2}|[a-z]{3,9})[-./ ] ?(\d{1,4})"
_CLOCK = r"(\d{1,4})[:.]([0-5]?\d)[:.]([0-5]?\d(?:[.,]\d+)?) ?(?:([ap])\.?m\.?)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass(frozen=True)
class _Time:
    seconds: float
    colons: bool = False
    of_day: bool = False  # certainly a time of day: it has a date, or am/pm
    dates: tuple[date, ...] = ()


def timed(row: Row) -> bool:
    return row.folded("start_s") != UNLABELLED and not all(blank(row[column]) for column in TIMES)


def seconds_in(text: str, row: Row) -> float | None:
    """The seconds that a cell of the row gives, from the start or from midnight. None if it is not a time."""
    try:
        return _time(replace(row, cells={"time": text}), "time").seconds
    except BadRecording:
        return None


def mark_of(row: Row) -> Seizure:
    start = _time(row, "start_s")
    if "end_s" in row.cells or "duration_s" not in row.cells:
        end = _time(row, "end_s")
        if start.colons != end.colons and (start.of_day or end.of_day):
            raise BadRecording(f"{row.where}: one time is by the clock and the other is not; write both alike")
    else:
        end = _Time(start.seconds + row.seconds("duration_s"), start.colons)
    if not (start.colons and end.colons):
        return Seizure(start.seconds, end.seconds, row.where)
    midnight = start.seconds - end.seconds > DAY / 2 and start.seconds < DAY
    dates = tuple(day for day in start.dates if not end.dates or day + timedelta(midnight) in end.dates)
    if start.dates and not dates:
        raise BadRecording(f"{row.where}: the seizure does not end on the day that it starts; correct its dates")
    certain = midnight or start.of_day or end.of_day
    return Seizure(start.seconds, end.seconds + DAY * midnight, row.where, "yes" if certain else "maybe", dates)


def _time(row: Row, column: str) -> _Time:
    text = row.folded(column)
    match = re.fullmatch(rf"(?:{_DATE}(?:t|,? ))?{_CLOCK}", text)
    if not match or (not match[1] and not re.search(r":.*:|^\d\d\.\d\d\.\d\d$", text)):
        return _Time(row.seconds(column))
    hours, dates = int(match[4]), _dates(*match.groups()[:3]) if match[1] else ()
    if (match[1] and not dates) or hours > (12 if match[7] else 24 if dates else hours):
        raise BadRecording(f"{row.where}: {column} is {row[column][:40]!r}; write it as 2024-03-31 23:59:50")
    hours = hours % 12 + 12 * (match[7] == "p") if match[7] else hours
    seconds = hours * 3600 + int(match[5]) * 60 + float(match[6].replace(",", "."))
    return _Time(seconds, True, bool(dates or match[7]), dates)


def _dates(first: str, middle: str, last: str) -> tuple[date, ...]:
    """Every valid interpretation of a date, such as day first and month first. At most one lies in the recording."""
    if middle.isalpha() and middle[:3] not in _MONTHS:
        return ()
    a, b, c = int(first), _MONTHS.index(middle[:3]) + 1 if middle.isalpha() else int(middle), int(last)
    orders = [(a, b, c)] if len(first) > 2 else [(c, b, a), *[(c, a, b)] * middle.isdigit()]
    dates = []
    for year, month, day in orders:
        with contextlib.suppress(ValueError):
            dates.append(date(year if year > 99 else year + (1900 if year >= 85 else 2000), month, day))
    return tuple(valid for valid in dict.fromkeys(dates) if valid.year < 9000)
