"""Chains: recordings that follow one another without a gap, and so are scored as one signal."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from ictal.config import RATE
from ictal.features.extraction import BLOCK_S
from ictal.features.extractor import extractor
from ictal.grouping import grouped
from ictal.model.method import architecture_of
from ictal.model.model_card import Card
from ictal.outputs.catalog import Entry
from ictal.stays.clocks import TOLERANCE_S, Clock, Placed, gap_s, place
from ictal.storage import fingerprint

CHECKS_S = 180  # the signal on each side that the quality checks and the removal of the ECG look at
BATCH_S = 8 * 3600  # a shorter batch spends more of its time on the signal around it


@dataclass(frozen=True)
class Link:
    """A recording in a chain. Times are seconds from the chain's start."""

    entry: Entry
    start_s: float = 0.0
    unbroken_s: float = 0.0  # how long the signal has run without a gap when this recording starts

    @property
    def end_s(self) -> float:
        return round(self.start_s + self.entry.duration_s, 9)


Chain = Sequence[Link]


@dataclass(frozen=True)
class Reach:
    """How a model's marks depend on the signal around them."""

    seconds: float  # on each side
    hop: int  # samples between windows
    block: int  # samples that are read at a time
    period: int  # the marks stay the same if the chain starts this many samples earlier

    @classmethod
    def of(cls, card: Card) -> "Reach":
        features, rule = extractor(card.config), card.rule
        architecture, hop = architecture_of(card.config, card.model, card.names), round(features.hop_s * RATE)
        windows = architecture.inputs.reach + architecture.context + 1 + rule.smooth_windows
        seconds = (windows * hop + features.margin(card.config)) / RATE + features.window_s + CHECKS_S
        block = max(1, BLOCK_S * RATE // hop) * hop
        period = math.lcm(block, architecture.inputs.period * hop)
        return cls(seconds + rule.merge_s + rule.min_duration_s, hop, block, period)


def by_patient(entries: Iterable[Entry], clock: Clock) -> dict[str, list[Placed]]:
    """Each patient's recordings that were not skipped, on the clock."""
    patients = grouped((entry.patient, entry) for entry in entries if not entry.skipped)
    return {patient: place(patients[patient], clock) for patient in sorted(patients)}


def chains_of(entries: Iterable[Entry], clock: Clock) -> list[Chain]:
    """Every recording that was not skipped is in one chain, which may hold it alone."""
    return [chain for files in by_patient(entries, clock).values() for chain in linked(files)]


def linked(files: Sequence[Placed]) -> list[list[Link]]:
    """The chains of one patient's recordings."""
    chains: list[list[Link]] = []
    for index, file in enumerate(files):
        if index and _follows(files[index - 1], file):
            last = chains[-1][-1]
            last_span_s = last.entry.spans[-1][0]
            unbroken_s = last.entry.duration_s - last_span_s + (0 if last_span_s else last.unbroken_s)
            chains[-1].append(Link(file.entry, last.end_s, round(unbroken_s, 9)))
        else:
            chains.append([Link(file.entry)])
    return chains


def _follows(before: Placed, after: Placed) -> bool:
    gap, first, second = gap_s(before, after), before.entry, after.entry
    alike = bool(first.wiring) and (first.wiring, first.made_with) == (second.wiring, second.made_with)
    return alike and gap is not None and abs(gap) <= TOLERANCE_S and min(first.duration_s, second.duration_s) > 0


def around(chain: Chain, first: int, last: int, before_s: float, after_s: float) -> Chain:
    """The links from `first` to `last`, and those within so many seconds before and after them."""
    start_s, end_s = chain[first].start_s - before_s, chain[last].end_s + after_s
    while first and chain[first - 1].end_s > start_s:
        first -= 1
    while last + 1 < len(chain) and chain[last + 1].start_s < end_s:
        last += 1
    return chain[first : last + 1]


def contexts(chain: Chain, reach: Reach) -> dict[str, str]:
    """For each recording, a fingerprint of all else that its scores depend on. It is empty for one that is alone."""
    fingerprints = {}
    for index, link in enumerate(chain):
        near = around(chain, index, index, reach.seconds, reach.seconds)
        files = [(other.entry.stamp, round(other.start_s - link.start_s, 6)) for other in near]
        # The windows count from the last gap, and the minutes in which the ECG is removed from the chain's start.
        phases = round(link.unbroken_s, 6) % (reach.period / RATE), round(link.start_s, 6) % 60
        fingerprints[link.entry.recording] = fingerprint(files, [round(x, 6) for x in phases]) if len(near) > 1 else ""
    return fingerprints


def batches(chain: Chain, due: Container[str], reach: Reach) -> Iterator[tuple[Chain, Chain]]:
    """Consecutive recordings that are due, each time with all the links that must be read to score them."""

    def batch_of(index: int) -> int | None:
        return int(chain[index].start_s // BATCH_S) if chain[index].entry.recording in due else None

    for number, indices in groupby(range(len(chain)), batch_of):
        if number is not None:
            due_here = list(indices)
            first, last = due_here[0], due_here[-1]
            yield chain[first : last + 1], needed_for(chain, first, last, reach)


def needed_for(chain: Chain, first: int, last: int, reach: Reach) -> Chain:
    """The links that must be read to score those from `first` to `last`."""
    # Reading starts at the edge of a block, so that every value is computed as in one long recording.
    into_block_s = (chain[first].unbroken_s - reach.seconds) % (reach.block / RATE)
    return around(chain, first, last, reach.seconds + into_block_s, reach.seconds)
