"""The first screen: a row for each patient, with those who need attention first."""

from dataclasses import dataclass
from functools import cached_property

from ictal.corpus.signals.faults import ALL
from ictal.intervals import Interval, clipped
from ictal.outputs.catalog import Entry
from ictal.reporting.morning.timescale import DAY_S, Stretch, Timescale, strokes
from ictal.stays.clocks import ANONYMISED, HOUR_S
from ictal.stays.ward import Stay, StayEvent, Ward

STATUSES = ("events", "look", "not read", "partly read", "clear")  # in the order of the rows
RECENT_S = 12 * HOUR_S
LEAST_READ = 0.8  # of each of two periods, for their events to be compared
LATE_S = 2 * HOUR_S  # hourly files end less far apart
LONGEST_SHARED_S = 8 * DAY_S
LEAST_RECORDED = 0.2  # of a shared clock; short recordings would be too narrow on it


@dataclass(frozen=True)
class StayRow:
    stay: Stay
    scale: Timescale
    shared: bool  # its strip is on the clock that heads the table
    behind_s: float  # from its end to that of the ward's latest recording; 0 if its end is not known

    @property
    def stopped(self) -> bool:
        return self.behind_s > LATE_S

    @property
    def ended(self) -> bool:
        return self.behind_s > DAY_S

    @property
    def last_event(self) -> StayEvent | None:
        """Of those on the clock, if there are any."""
        return max(reversed(self.stay.counted), key=lambda event: event.start or 0, default=None)

    @cached_property
    def counts(self) -> tuple[int, int] | None:
        """The events in the 12 hours before the stay's last 12, and in those. None unless both were read."""
        if (last := self.stay.last) is None:
            return None
        periods = (last - 2 * RECENT_S, last - RECENT_S), (last - RECENT_S, last)
        if any(self._read_s(period) < LEAST_READ * RECENT_S for period in periods):
            return None
        starts = [event.start for event in self.stay.counted if event.start is not None]
        before, recent = (sum(first <= start < end for start in starts) for first, end in periods)
        return before, recent

    def _read_s(self, period: Interval) -> float:
        read_s = 0.0
        for file in self.stay.files:
            if file.start is not None and file.start + file.entry.duration_s > period[0]:
                within = (period[0] - file.start, period[1] - file.start)
                read_s += sum(end - start for start, end in clipped([(0, file.entry.duration_s)], within))
                read_s -= sum(end - start for start, end in clipped(file.entry.unread, within))
        return read_s


def rows_of(ward: Ward) -> list[StayRow]:
    """The stays that have ended come last."""
    latest = max((stay.last for stay in ward.stays if stay.last is not None), default=0)
    on_clock = [stay for stay in ward.stays if stay.files and stay.files[-1].start is not None]
    behind_s = {stay.patient: latest - end for stay in ward.stays if (end := _end(stay)) is not None}
    sharing = [s for s in on_clock if behind_s[s.patient] <= DAY_S and (s.first or 0) >= latest - LONGEST_SHARED_S]
    first = min((stay.first or 0 for stay in sharing), default=latest)
    worth_sharing = sum(stay.totals.recorded_s for stay in sharing) >= LEAST_RECORDED * (latest - first) * len(sharing)
    shared = {
        stay.patient: Timescale([Stretch(first, latest - first, stay.files)], ward.clock)
        for stay in sharing
        if worth_sharing
    }
    rows = [
        StayRow(stay, shared.get(name) or Timescale.of(stay.files, ward.clock), name in shared, behind_s.get(name, 0))
        for stay in ward.stays
        for name in [stay.patient]
    ]
    return sorted(rows, key=_attention)


def _end(stay: Stay) -> float | None:
    """None if a recording that is not on the clock may be the last."""
    for file in stay.files:
        if file.start is None:
            started = None if file.doubt == ANONYMISED else file.entry.start_time
            if started is None or stay.clock.seconds(started) + file.entry.duration_s > (stay.last or 0):
                return None
    return stay.last


def _attention(row: StayRow) -> tuple[float, ...]:
    stay = row.stay
    since = (stay.last or 0) - RECENT_S
    recent_s = sum(event.duration_s for event in stay.counted if event.end is None or event.end > since)
    worst_first = (-recent_s, -stay.totals.seizure_s, -stay.totals.unread_s, not row.stopped)
    return row.ended, STATUSES.index(stay.status), *worst_first


def layers(stay: Stay, scale: Timescale, least_width: float) -> dict[str, str]:
    """An SVG path for each kind of time that a strip shows. It is empty if there is no such time."""

    def judged(verdict: str) -> list[Interval]:
        events = [event for event in stay.events if event.verdict == verdict and event.recording in scale.lefts]
        lefts = [scale.lefts[event.recording] + event.start_s * scale.per_second for event in events]
        return [(left, left + event.duration_s * scale.per_second) for left, event in zip(lefts, events, strict=True)]

    provisional_from, last = stay.provisional_from, stay.last
    positions = {
        "recorded": scale.in_recordings(lambda entry: [(0, entry.duration_s)]),
        "masked": scale.in_recordings(_masked),
        "rhythmic": scale.in_recordings(lambda entry: entry.rhythmic),
        "unread": scale.in_recordings(lambda entry: entry.unread),
        "provisional": [] if provisional_from is None or last is None else scale.on_clock(provisional_from, last),
        "labelled": scale.in_recordings(lambda entry: entry.intervals or ()),
        "rejected": judged("rejected"),
        "event": scale.in_recordings(lambda entry: stay.seizure_time[entry.recording]),
        "accepted": judged("accepted"),
    }
    return {kind: strokes(intervals, least_width) for kind, intervals in positions.items()}


def _masked(entry: Entry) -> list[Interval]:
    return [(fault.start_s, fault.end_s) for fault in entry.faults if fault.electrode != ALL]
