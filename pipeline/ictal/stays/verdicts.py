"""A patient's events as the review has left them: with their verdicts, the readers' edges, and the seizures added."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ictal.intervals import overlaps
from ictal.outputs.catalog import EventPart
from ictal.outputs.decisions import Mark, Reviewed
from ictal.outputs.detections import event_id
from ictal.stays.chains import linked
from ictal.stays.clocks import Placed
from ictal.stays.items import Item, items_of

# If an event's marks differ, it has the first of these that any of them has.
VERDICTS = ("conflict", "accepted", "unreviewed", "unsure", "rejected")


@dataclass(frozen=True)
class StayEvent:
    """A detection, or a seizure that a reader added. It starts in `recording`, and may run on into the next ones."""

    id: str
    recording: str
    start_s: float
    duration_s: float
    start: float | None  # in the seconds of the ward's clock; None if its recording is not placed
    confidence: float | None  # None if a reader added it
    side: str
    electrodes: tuple[str, ...]
    verdict: str  # accepted, rejected, unsure, conflict or unreviewed
    provisional: bool

    @property
    def end(self) -> float | None:
        return None if self.start is None else self.start + self.duration_s


def judged_events(
    files: Sequence[Placed],
    marks: Mapping[str, Sequence[Mark]],
    reviews: Mapping[str, Reviewed],
    provisional_from: float | None,
) -> list[StayEvent]:
    """`marks` has each recording's reviewed marks and its undecided detections."""
    by_name, events = {file.entry.recording: file for file in files}, []
    for chain in linked(files):
        start_s = {link.entry.recording: link.start_s for link in chain}
        found: dict[str, tuple[EventPart | None, Item]] = {}  # by id: the detection, and all marks about it
        for item in items_of(chain, marks.__getitem__):
            (name, first), detection = item[0], _detection(item, by_name)
            key = detection.id if detection else event_id(name, first.id)
            found.setdefault(key, (detection, []))[1].extend(item)
        for key, (detection, item) in found.items():
            kept = [(name, mark) for name, mark in item if mark.verdict != "rejected"]
            if not kept and not detection:
                continue
            name, first = min(kept or item, key=lambda part: start_s[part[0]] + part[1].start_s)
            end_s = max(start_s[other] + mark.end_s for other, mark in kept or item)
            start, duration_s = by_name[name].at(first.start_s), round(end_s - start_s[name] - first.start_s, 6)
            confidence, side, electrodes = (None, "unclear", tuple[str, ...]())
            if detection:
                confidence, side, electrodes = detection.confidence, detection.side, detection.electrodes
            provisional = start is not None and provisional_from is not None and start + duration_s > provisional_from
            verdict = min((_verdict(mark, reviews[other]) for other, mark in item), key=VERDICTS.index)
            events.append(
                StayEvent(
                    key, name, first.start_s, duration_s, start, confidence, side, electrodes, verdict, provisional
                )
            )
    return events


def _detection(item: Item, files: Mapping[str, Placed]) -> EventPart | None:
    """The first detection that the item's marks overlap."""
    parts = (part for name, mark in item for part in files[name].entry.events if overlaps(mark.times, [part[:2]]))
    return next(parts, None)


def _verdict(mark: Mark, reviewed: Reviewed) -> str:
    return "conflict" if mark.id in reviewed.conflicts else "unreviewed" if mark.verdict == "open" else mark.verdict
