"""The items of the review's queue. An event that runs over the edge of a file is one item, with a mark in each file."""

from collections.abc import Callable, Sequence

from ictal.outputs.decisions import Mark, Verdict
from ictal.stays.chains import Chain

AT_EDGE_S = 0.011  # a reader's times are in hundredths of a second

Item = list[tuple[str, Mark]]  # its parts in time order, each with the name of its recording


def items_of(chain: Chain, marks_of: Callable[[str], Sequence[Mark]]) -> list[Item]:
    items: list[Item] = []
    running: list[Item] = []  # those that reach the end of the recording before
    for link in chain:
        name, reaching = link.entry.recording, []
        for mark in marks_of(name):
            item = next((item for item in running if _continues(item, mark)), None)
            if item:
                running.remove(item)
            else:
                items.append(item := [])
            item.append((name, mark))
            if mark.end_s > link.entry.duration_s - AT_EDGE_S:
                reaching.append(item)
        running = reaching
    return items


def _continues(item: Item, mark: Mark) -> bool:
    """A detection and an added seizure stay apart, and so do parts that were given different verdicts."""
    verdicts = {mark.verdict, *(part.verdict for _, part in item)} - {"open"}
    alike = (mark.confidence is None) == (item[0][1].confidence is None)
    return mark.start_s < AT_EDGE_S and alike and len(verdicts) <= 1


def verdict_of(item: Item) -> Verdict:
    """It is undecided while any part is, as when a later file has made it longer."""
    verdicts = {mark.verdict for _, mark in item}
    return "open" if "open" in verdicts else verdicts.pop()
