"""Where a patient's recordings lie along a strip, and the dates and times to write under it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from ictal.intervals import Interval, union
from ictal.outputs.catalog import Entry
from ictal.reporting.plot import LETTER_PX
from ictal.stays.clocks import HOUR_S, Clock, Placed
from ictal.stays.ward import LONGEST_PAUSE_S

WIDTH = 1000  # positions run from 0 to this
BREAK_WIDTH = 14  # between two stretches
LEAST_STEP_LETTERS = 7  # from one tick to the next
DAY_S = 24 * HOUR_S
STEPS_S = (5, 10, 30, 60, 120, 300, 600, 900, 1800, *(HOUR_S * hours for hours in (1, 2, 3, 6, 12, 24)))


class Tick(NamedTuple):
    position: float
    time: str
    date: str  # empty if it is that of the tick before; for a recording that is not on the clock, its number


class Stretch(NamedTuple):
    """Time that is drawn without a break: a part of the clock, or one recording that is not on the clock."""

    start: float | None
    length_s: float
    files: Sequence[Placed]


@dataclass(frozen=True)
class Timescale:
    """Stretches from left to right, all at the same scale, with a break between each two."""

    stretches: Sequence[Stretch]
    clock: Clock

    @classmethod
    def of(cls, files: Sequence[Placed], clock: Clock) -> "Timescale":
        """`files` are in a stay's order. A pause is cut out if it is longer than all the time that was recorded."""
        longest_pause_s = min(max(sum(file.entry.duration_s for file in files), HOUR_S), LONGEST_PAUSE_S)
        stretches: list[Stretch] = []
        for file in files:
            start, length_s, earlier = stretches[-1] if stretches else (None, 0, ())
            if file.start is not None and start is not None and file.start - start - length_s <= longest_pause_s:
                stretches[-1] = Stretch(start, file.start + file.entry.duration_s - start, [*earlier, file])
            else:
                stretches.append(Stretch(file.start, file.entry.duration_s, [file]))
        return cls(stretches, clock)

    @property
    def files(self) -> list[Placed]:
        return [file for stretch in self.stretches for file in stretch.files]

    @property
    def _break_width(self) -> float:
        return min(BREAK_WIDTH, WIDTH / 4 / max(len(self.stretches), 1))

    @cached_property
    def per_second(self) -> float:
        width = WIDTH - self._break_width * (len(self.stretches) - 1)
        return width / (sum(stretch.length_s for stretch in self.stretches) or 1)

    @cached_property
    def limits(self) -> list[Interval]:
        """The left and right end of each stretch."""
        limits, left = [], 0.0
        for stretch in self.stretches:
            limits.append((left, left + stretch.length_s * self.per_second))
            left = limits[-1][1] + self._break_width
        return limits

    @property
    def breaks(self) -> list[Interval]:
        return [(right, left) for (_, right), (left, _) in pairwise(self.limits)]

    @cached_property
    def lefts(self) -> dict[str, float]:
        """Where each recording starts."""
        return {
            file.entry.recording: left + ((file.start or 0) - (stretch.start or 0)) * self.per_second
            for stretch, (left, _) in zip(self.stretches, self.limits, strict=True)
            for file in stretch.files
        }

    def in_recordings(self, intervals_of: Callable[[Entry], Iterable[Interval]]) -> list[Interval]:
        """The positions of intervals that count from the start of each recording."""
        return [
            (left + start_s * self.per_second, left + end_s * self.per_second)
            for file in self.files
            for left in [self.lefts[file.entry.recording]]
            for start_s, end_s in intervals_of(file.entry)
        ]

    def on_clock(self, start: float, end: float) -> list[Interval]:
        """The positions of those parts of an interval on the clock that are drawn."""
        parts = [
            (max(left + (start - first) * self.per_second, left), min(left + (end - first) * self.per_second, right))
            for (first, _, _), (left, right) in zip(self.stretches, self.limits, strict=True)
            if first is not None
        ]
        return [(left, right) for left, right in parts if right > left]

    @cached_property
    def midnights(self) -> list[int]:
        return [round(position) for position, time, _ in self._round_times(DAY_S) if time == "00:00"]

    def ticks(self, width_px: int) -> list[Tick]:
        """Those whose labels fit to their right at this width."""
        letter, ticks, dated = LETTER_PX * WIDTH / width_px, list[Tick](), ""
        times = list(self._round_times(LEAST_STEP_LETTERS * letter / self.per_second))
        with_year = len({day.year for _, _, day in times if isinstance(day, datetime)}) > 1
        midnight = self.midnights[0] if self.midnights and len(self.stretches) == 1 else 0
        free_for_time = free_for_date = 0.0
        for position, time, day in times:
            date = day if isinstance(day, str) else date_of(day) + f" {day.year}" * with_year
            hides_midnight = 1 < midnight - position < (len(date) + 1) * letter
            label = "" if date == dated or hides_midnight else date
            time_end, date_end = position + len(time) * letter, position + len(label) * letter
            if position >= max(free_for_time, free_for_date * bool(label)) and max(time_end, date_end) <= WIDTH:
                ticks.append(Tick(position, time, label))
                free_for_time, free_for_date, dated = time_end + letter, max(date_end + letter, free_for_date), date
        return ticks

    def _round_times(self, least_step_s: float) -> Iterator[tuple[float, str, datetime | str]]:
        """The position, the time, and the date or the recording's number. After a break, the start comes first."""
        step_s = next((step for step in STEPS_S if step >= least_step_s), math.ceil(least_step_s / DAY_S) * DAY_S)
        number = 0
        for (start, length_s, _), (left, _) in zip(self.stretches, self.limits, strict=True):
            if left != self.limits[-1][0]:  # leave room for the label of the next stretch
                length_s = max(length_s - least_step_s / 2, 1)
            if start is None:
                number += 1
                for time_s in range(0, math.ceil(length_s), step_s):
                    yield left + time_s * self.per_second, f"{time_s:,} s", f"recording {number}"
                continue
            times = list(self._on_step(start, start + length_s, step_s))
            for time in [start] * (len(self.stretches) > 1 or not times) + times:
                local = self.clock.local(time)
                yield left + (time - start) * self.per_second, time_of(local, step_s < 60), local

    def _on_step(self, start: float, end: float, step_s: int) -> Iterator[float]:
        """The times at which the local clock shows a multiple of the step. A day can have 23 or 25 hours."""
        for time in range(round(self.clock.hour_of(start)), math.ceil(end), min(step_s, HOUR_S)):
            local = self.clock.local(time)
            if time >= start and (step_s < HOUR_S or (local.toordinal() * 24 + local.hour) * HOUR_S % step_s == 0):
                yield time


def strokes(positions: Iterable[Interval], least_width: float = 0) -> str:
    """An SVG path along y = 0. A short interval is widened, so that it shows.

    Of short ones that would touch, some are left out, so that many seizures never look like one long one.
    """
    drawn: list[Interval] = []
    for left, right in union(positions, closer_than_s=0.01):
        if right - left >= least_width:
            drawn.append((left, right))
        elif (left := min(left, WIDTH - least_width)) >= (drawn[-1][1] + least_width / 2 if drawn else 0):
            drawn.append((left, left + least_width))
    return "".join(f"M{round(left, 1):g} 0H{round(right, 1):g}" for left, right in drawn)


def date_of(local: datetime) -> str:
    return f"{local:%a} {local.day} {local:%b}"


def time_of(local: datetime, seconds: bool = False) -> str:
    """A time that occurs twice, as summer time ends, has the zone's name too."""
    twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return local.strftime("%H:%M" + ":%S" * seconds + " %Z" * twice)
