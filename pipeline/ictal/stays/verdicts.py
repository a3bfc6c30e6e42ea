"""A patient's events as the review has left them: with their verdicts, the readers' edges, and the seizures added."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ictal.intervals import overlaps
from ictal.outputs.catalog import EventPart
from ictal.outputs.decisions import Mark, Reviewed
from ictal.outputs.detections import event_id
from ictal.stays.chains import linked
from ictal.stays.clocks import Placed
from ictal.stays.items import Item, items_of, verdict_of

VERDICTS = ("accepted", "conflict", "unsure", "unreviewed", "rejected")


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
    by_name, events = {file.entry.recording: file for file in files}, dict[str, StayEvent]()
    for chain in linked(files):
        start_s = {link.entry.recording: link.start_s for link in chain}
        found = [
            (item, _detection(item, by_name), _verdict(item, reviews)) for item in items_of(chain, marks.__getitem__)
        ]
        remaining = {detection.id for _, detection, verdict in found if detection and verdict != "rejected"}
        # If a review has split a detection, the part with the first verdict keeps its id.
        for item, detection, verdict in sorted(found, key=lambda row: VERDICTS.index(row[2])):
            if verdict == "rejected" and (detection is None or detection.id in remaining):
                continue
            (name, first), (last_name, last) = item[0], item[-1]
            key = detection.id if detection else event_id(name, first.id)
            while key in events:
                key = event_id(key)
            start = by_name[name].at(first.start_s)
            duration_s = round(start_s[last_name] + last.end_s - start_s[name] - first.start_s, 6)
            side, electrodes = (detection.side, detection.electrodes) if detection else ("unclear", ())
            provisional = start is not None and provisional_from is not None and start + duration_s > provisional_from
            confidence = detection.confidence if detection else None
            events[key] = StayEvent(
                key, name, first.start_s, duration_s, start, confidence, side, electrodes, verdict, provisional
            )
    order = {name: index for index, name in enumerate(by_name)}
    return sorted(events.values(), key=lambda event: (order[event.recording], event.start_s))


def _detection(item: Item, files: Mapping[str, Placed]) -> EventPart | None:
    """The first detection that the item's marks overlap."""
    parts = (part for name, mark in item for part in files[name].entry.events if overlaps(mark.times, [part[:2]]))
    return next(parts, None)


def _verdict(item: Item, reviews: Mapping[str, Reviewed]) -> str:
    if any(mark.id in reviews[name].conflicts for name, mark in item):
        return "conflict"
    return "unreviewed" if (verdict := verdict_of(item)) == "open" else verdict
