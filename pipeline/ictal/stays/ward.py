"""Each patient's stay: their recordings on the clock, their events with the review's verdicts, and the hours."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ictal.grouping import grouped
from ictal.intervals import Interval, Intervals, clipped, union
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.decisions import Journal, Reviewed
from ictal.outputs.detections import REACH, TIMEZONE, with_events
from ictal.stays.chains import by_patient
from ictal.stays.clocks import HOUR_S, Clock, Placed
from ictal.stays.verdicts import StayEvent, judged_events
from ictal.storage import Store

LONGEST_PAUSE_S = 48 * HOUR_S  # the hours of a longer time without recordings are not listed


@dataclass
class Totals:
    """Of a clock hour or a stay. What a reader has rejected counts in neither `events` nor `seizure_s`."""

    recorded_s: float = 0.0
    unread_s: float = 0.0
    seizure_s: float = 0.0
    events: int = 0  # that start in it

    @property
    def read_s(self) -> float:
        return max(self.recorded_s - self.unread_s, 0.0)


@dataclass(frozen=True)
class Stay:
    patient: str
    files: Sequence[Placed]  # in time order, and then those that are not placed
    skipped: Sequence[Entry]
    events: Sequence[StayEvent]  # in the same order; the rejected ones too
    seizure_time: Mapping[str, Intervals]  # by recording: the detections and the readers' marks that are not rejected
    provisional_from: float | None  # the next recording can still change what comes after this
    clock: Clock

    @property
    def first(self) -> float | None:
        return self.files[0].start if self.files else None

    @property
    def last(self) -> float | None:
        return _last(self.files)

    @property
    def counted(self) -> list[StayEvent]:
        return [event for event in self.events if event.verdict != "rejected"]

    @property
    def rhythmic_s(self) -> float:
        return sum(_length(file.entry.rhythmic) for file in self.files)

    @property
    def side(self) -> str:
        """The side that its events agree on, leaving out the unclear ones; `mixed` if they differ; empty for none."""
        sides = {event.side for event in self.counted}
        stated = sides - {"unclear"} or sides
        return "mixed" if len(stated) > 1 else "".join(stated)

    @property
    def status(self) -> str:
        """A stay is `clear` only if all of it was read, and no part of it must be looked at."""
        if self.counted:
            return "events"
        if not self.totals.read_s:
            return "not read"
        if self.rhythmic_s:
            return "look"
        cut_short = any(file.entry.cut_short for file in self.files)
        return "partly read" if self.totals.unread_s or self.skipped or cut_short else "clear"

    @cached_property
    def hours(self) -> dict[float | None, Totals]:
        """By the start of each clock hour, those without a recording too. The key None has what is not placed."""
        hours: dict[float | None, Totals] = {}
        reached = None
        for file in self.files:
            entry, seizures = file.entry, self.seizure_time[file.entry.recording]
            limits: dict[float | None, Interval] = {None: (0, entry.duration_s)}
            if file.start is not None:
                since = reached if reached is not None and 0 < file.start - reached <= LONGEST_PAUSE_S else file.start
                limits, reached = {}, file.start + entry.duration_s
                hour = self.clock.hour_of(since)
                while hour < reached:
                    following = self.clock.hour_after(hour)
                    limits[hour], hour = (hour - file.start, following - file.start), following
            for key, within in limits.items():
                totals = hours.setdefault(key, Totals())
                totals.recorded_s += _length(clipped([(0, entry.duration_s)], within))
                totals.unread_s += _length(clipped(entry.unread, within))
                totals.seizure_s += _length(clipped(seizures, within))
        for event in self.counted:
            hours.setdefault(None if event.start is None else self.clock.hour_of(event.start), Totals()).events += 1
        return hours

    @cached_property
    def totals(self) -> Totals:
        sums = sum((Counter(vars(totals)) for totals in self.hours.values()), Counter[str]())
        return Totals(**sums)

    @property
    def worst_hour(self) -> float | None:
        """The clock hour with the most seizure time."""
        burden = {
            hour: totals.seizure_s for hour, totals in self.hours.items() if hour is not None and totals.seizure_s
        }
        return max(burden, key=burden.__getitem__, default=None)


@dataclass(frozen=True)
class Ward:
    """Everything that a folder of marks holds, whichever SOURCE it came from."""

    stays: Sequence[Stay]  # by the patient's name
    clock: Clock
    unmatched: Sequence[str] = ()  # recordings that were reviewed, and have left or changed
    unchecked: Sequence[str] = ()  # those that an earlier release reviewed, and that may have changed since
    damaged: Sequence[str] = ()  # files of decisions that cannot be read

    @property
    def entries(self) -> list[Entry]:
        """Those that were not skipped, with their events."""
        return [file.entry for stay in self.stays for file in stay.files]


def read_ward(out: Store, catalog: Catalog) -> Ward:
    clock, journal = Clock.of(catalog.settings.get(TIMEZONE)), Journal(out).refresh(or_skip=True)
    entries = with_events(out, list(catalog.entries.values()), or_skip=True)
    usable = [entry for entry in entries if not entry.skipped]
    placed, reviews = by_patient(usable, clock), journal.reviews(usable)
    skipped = grouped((entry.patient, entry) for entry in entries if entry.skipped)
    reach_s = catalog.settings.get(REACH)
    stays = [
        _stay(patient, placed.get(patient, []), skipped.get(patient, []), reviews, reach_s, clock)
        for patient in sorted({*placed, *skipped})
    ]
    return Ward(stays, clock, journal.unmatched(usable), journal.unchecked(usable), journal.damaged)


def _stay(
    patient: str,
    files: Sequence[Placed],
    skipped: Sequence[Entry],
    reviews: Mapping[str, Reviewed],
    reach_s: float | None,
    clock: Clock,
) -> Stay:
    last = _last(files)
    provisional_from = None
    if last is not None and reach_s is not None and not all(file.entry.history for file in files):
        provisional_from = max(last - reach_s, files[0].start or 0)
    reviewed = {file.entry.recording: reviews.get(file.entry.recording, Reviewed()) for file in files}
    marks = {
        file.entry.recording: reviewed[file.entry.recording].with_detections(file.entry.detections) for file in files
    }
    events = judged_events(files, marks, reviewed, provisional_from)
    seizure_time = {
        name: union((mark.start_s, mark.end_s) for mark in of_file if mark.verdict != "rejected")
        for name, of_file in marks.items()
    }
    return Stay(patient, files, skipped, events, seizure_time, provisional_from, clock)


def _last(files: Sequence[Placed]) -> float | None:
    return max((file.start + file.entry.duration_s for file in files if file.start is not None), default=None)


def _length(intervals: Iterable[Interval]) -> float:
    return float(sum(end - start for start, end in intervals))
