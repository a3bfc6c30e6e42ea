"""Placing a patient's recordings on the clock. A recording whose time is in doubt is not placed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ictal.corpus.labels.clock import BLANKED
from ictal.errors import IctalError
from ictal.outputs.catalog import Entry
from ictal.progress import some

HOUR_S = 3600
TOLERANCE_S = 0.999  # most headers give their start in whole seconds
MOST_YEARS_AHEAD = 5  # anonymisers shift dates further than this
NO_CLOCK, ANONYMISED = "no valid start time in the header", "an anonymised or impossible date"
SAME_START, OVERLAP = "the same start time as another", "an overlap with another"
SKIPPED_HOUR, REPEATED_HOUR = "a start time that summer time skips", "a start time that occurs twice that night"
_ZONE_HINT = "; if summer time began or ended then, give --timezone"


@dataclass(frozen=True)
class Clock:
    """Converts between the headers' local times and seconds since 1970. Without a zone, no clock ever changes."""

    zone: ZoneInfo | None = None

    @classmethod
    def of(cls, timezone: str | None) -> "Clock":
        try:
            return cls(ZoneInfo(timezone) if timezone is not None else None)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise IctalError(f"--timezone is {timezone!r}; give a name such as Europe/Berlin") from None

    def seconds(self, local: datetime) -> float:
        return local.replace(tzinfo=self.zone or UTC).timestamp()

    def local(self, seconds: float) -> datetime:
        """With its offset from UTC, if there is a zone."""
        return datetime.fromtimestamp(seconds, self.zone or UTC).replace(tzinfo=self.zone)

    def iso(self, seconds: float | None) -> str | None:
        return None if seconds is None else self.local(round(seconds)).isoformat()

    def hour_of(self, seconds: float) -> float:
        """The start of the clock hour that this time lies in."""
        return self.seconds(self.local(seconds).replace(minute=0, second=0, microsecond=0))

    def hour_after(self, hour: float) -> float:
        following = self.hour_of(hour + HOUR_S)
        return following if following > hour else self.hour_of(hour + 2 * HOUR_S)  # some zones go back half an hour


@dataclass(frozen=True)
class Placed:
    """A recording, and its start in the seconds of a `Clock`. If that is None, `doubt` says why."""

    entry: Entry
    start: float | None
    doubt: str = ""

    def at(self, time_s: float) -> float | None:
        """The clock's seconds for a time in the recording."""
        return None if self.start is None else self.start + time_s


def place(entries: Iterable[Entry], clock: Clock, shifted: bool = False) -> list[Placed]:
    """One patient's recordings in time order, and then those that cannot be placed.

    With `shifted`, dates may have been moved to another year, which keeps their order and the time between them.
    """
    doubts = {entry.recording: (entry, _doubt(entry.start_time, clock, shifted)) for entry in entries}
    timed = sorted(
        (clock.seconds(entry.start_time), name)
        for name, (entry, doubt) in doubts.items()
        if entry.start_time and not doubt
    )
    running: list[tuple[float, float, Entry]] = []  # the start and end of those that have not ended yet
    for start, name in timed:
        entry = doubts[name][0]
        running = [other for other in running if other[1] - start > TOLERANCE_S or other[0] == start]
        if running:
            other_start, _, other = running[-1]
            doubt = SAME_START if other_start == start else OVERLAP
            doubts |= {name: (entry, doubt), other.recording: (other, doubts[other.recording][1] or doubt)}
        running.append((start, start + entry.duration_s, entry))
    placed = [Placed(doubts[name][0], start) for start, name in timed if not doubts[name][1]]
    return placed + [Placed(entry, None, doubt) for _, (entry, doubt) in sorted(doubts.items()) if doubt]


def _doubt(started: datetime | None, clock: Clock, shifted: bool) -> str:
    if started is None:
        return NO_CLOCK
    possible = shifted or BLANKED[0].year <= started.year <= date.today().year + MOST_YEARS_AHEAD
    if started.date() in BLANKED or not possible:
        return ANONYMISED
    first, second = (clock.seconds(started.replace(fold=fold)) for fold in (0, 1))
    return "" if first == second else REPEATED_HOUR if first < second else SKIPPED_HOUR


def gap_s(before: Placed, after: Placed) -> float | None:
    """The time between two recordings, if both are placed."""
    if before.start is None or after.start is None:
        return None
    return after.start - before.start - before.entry.duration_s


def clock_warnings(patients: Iterable[Sequence[Placed]], clock: Clock) -> list[str]:
    """Which recordings are not joined to the patient's others, and why."""
    names: dict[str, list[str]] = {}
    for files in (files for files in patients if len(files) > 1):
        for file in files:
            if file.doubt:
                hint = _ZONE_HINT if file.doubt in (SAME_START, OVERLAP) and _may_change(file, clock) else ""
                text = f"have {file.doubt}, so each is scored alone, and its times are seconds from its start{hint}"
                names.setdefault(text, []).append(file.entry.recording)
        for before, after in pairwise(files):
            if (gap := gap_s(before, after)) is None:
                continue
            if abs(gap) <= TOLERANCE_S and before.entry.wiring != after.entry.wiring:
                text = "have other signals or another sampling rate than the one before, so they are not joined to it"
                names.setdefault(text, []).append(after.entry.recording)
            elif abs(gap - HOUR_S) <= TOLERANCE_S and _may_change(after, clock):
                text = f"start exactly an hour after the one before ends, so they are not joined to it{_ZONE_HINT}"
                names.setdefault(text, []).append(after.entry.recording)
    return [f"{len(files)} recording(s) {text} ({some(files, 3)})" for text, files in names.items()]


def _may_change(file: Placed, clock: Clock) -> bool:
    """Whether no zone is known, and the recording starts on a weekend in the months in which clocks change."""
    started = file.entry.start_time
    return clock.zone is None and started is not None and started.weekday() > 4 and started.month in (3, 4, 9, 10, 11)
