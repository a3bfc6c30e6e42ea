"""The ground truth from labels and a review, the choice of hours to learn from, and their scores."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.config import RATE, Config
from ictal.corpus import Signal, Span
from ictal.corpus.signals.faults import unread_intervals
from ictal.features import blocks, window_labels
from ictal.features.extraction import block_grids
from ictal.intervals import Interval, clipped, overlaps, union
from ictal.model.correction import Correction
from ictal.model.detector import Detector
from ictal.model.stream import surrounded
from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import Reviewed
from ictal.scoring import Track
from ictal.scoring.szcore import AFTER_S, BEFORE_S
from ictal.scoring.tracks import SLACK_S

EDGE_S = 60  # scored beyond the chosen hours, since smoothing and the minimum duration depend on that time


@dataclass(frozen=True)
class GroundTruth:
    """What is known about a recording from its labels and its review.

    Unless it is `complete`, the time outside these intervals is unknown, and not background.
    """

    entry: Entry
    complete: bool
    seizures: Sequence[Interval]
    rejected: Sequence[Interval] = ()
    unsure: Sequence[Interval] = ()


def ground_truth_of(entry: Entry, review: Reviewed | None) -> GroundTruth | None:
    """A finished review overrides the labels. Where an unfinished one disagrees with them, the time is unsure."""
    review = review or Reviewed()
    accepted, rejected, unsure = (review.intervals(verdict) for verdict in ("accepted", "rejected", "unsure"))
    unsure += review.intervals("open")
    if review.done or entry.intervals is None:
        judged = review.done or accepted or rejected
        return GroundTruth(entry, review.done, union(accepted), rejected, unsure) if judged else None
    disputed = [label for label in entry.intervals if overlaps(label, rejected) and not overlaps(label, accepted)]
    moved = [mark.times for mark in review.marks.values() if mark.verdict == "accepted" and mark.times != mark.detected]
    disputed += [label for label in entry.intervals if overlaps(label, moved)]  # its rest is neither class
    seizures = union([*accepted, *(label for label in entry.intervals if label not in disputed)])
    return GroundTruth(entry, True, seizures, rejected, [*unsure, *disputed])


@dataclass(frozen=True)
class HourBlock:
    """Up to an hour of a recording."""

    truth: GroundTruth
    hours: float
    limits: Interval  # up to the next block, so that a seizure in a gap lies in a block too


def hour_blocks_of(truth: GroundTruth, config: Config) -> list[HourBlock]:
    """The blocks that have any ground truth."""
    spans = [Span(start_s, int(samples)) for start_s, samples in truth.entry.spans]
    grids = list(block_grids(spans, config.features))
    edges = [0.0, *(spans[span].start_s + grid.start / RATE for span, grid, _ in grids[1:]), math.inf]
    return [
        HourBlock(truth, (stop - grid.start) / RATE / 3600, limits)
        for (_, grid, stop), limits in zip(grids, itertools.pairwise(edges), strict=False)
        if truth.complete or overlaps(limits, [*truth.seizures, *truth.rejected])
    ]


def choose_blocks(hour_blocks: Sequence[HourBlock], hours: float) -> list[HourBlock]:
    """Up to this many hours, taken in turn from the blocks with seizures, with rejected alarms, and with neither."""
    kinds: list[list[HourBlock]] = [[], [], []]
    for hour_block in (hour_blocks[at] for at in np.random.default_rng(0).permutation(len(hour_blocks))):
        limits, truth = hour_block.limits, hour_block.truth
        kind = 0 if overlaps(limits, truth.seizures) else 1 if overlaps(limits, truth.rejected) else 2
        kinds[kind].append(hour_block)
    taken: list[HourBlock] = []
    for hour_block in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*kinds))):
        if hours <= 0.01 and taken:
            break
        taken.append(hour_block)
        hours -= hour_block.hours
    return taken


@dataclass(frozen=True, eq=False)
class ScoredExcerpt:
    """The chosen hours of one recording, as the starting model scores them in `detect`. It has no unread window.

    A window that is neither seizure nor background is not used in the fit.
    """

    truth: GroundTruth
    track: Track  # scores are log odds; seizures are those in the chosen hours, whether they were read or not
    summary: np.ndarray  # at half precision, to halve the memory
    live: np.ndarray  # the window has a usable channel, so the model has scored it
    counted: np.ndarray  # in the chosen hours, and not in the `EDGE_S` beside them
    seizure: np.ndarray
    background: np.ndarray
    clear: np.ndarray  # background in which an alarm is false: rejected, or beyond a seizure's tolerance
    unread_s: float  # of the chosen hours

    def corrected(self, correction: Correction | None) -> Track:
        """The log odds that the model would give with this correction."""
        if correction is None:
            return self.track
        return replace(self.track, score=self.track.score + correction.of(self.summary) * self.live)

    @property
    def judged(self) -> np.ndarray:
        return self.seizure | self.background

    @property
    def seizures_read(self) -> int:
        """How many of its seizures overlap a window."""
        start_s, end_s = self.track.start_s[self.seizure], self.track.end_s[self.seizure]
        return sum(bool(window_labels(start_s, end_s, [seizure]).any()) for seizure in self.track.seizures or ())


def hours_of(excerpts: Sequence[ScoredExcerpt], clear: bool = False) -> float:
    """The chosen hours that were read, or only their `clear` background."""
    return sum(float(part.track.added_s[part.clear if clear else part.counted].sum()) for part in excerpts) / 3600


def score_excerpt(
    hour_blocks: Sequence[HourBlock], signal: Signal, detector: Detector, config: Config, origin_s: float = 0
) -> ScoredExcerpt:
    """The hours are of one recording, which starts at `origin_s` in the signal. What lies beside them is read too."""
    truth, limits = hour_blocks[0].truth, [hour_block.limits for hour_block in hour_blocks]
    duration_s, grids = truth.entry.duration_s, list(block_grids(signal.spans, config.features))
    chosen = [(start, min(end, duration_s)) for start, end in limits]
    with_edges = [(start - EDGE_S, end + EDGE_S) for start, end in chosen]
    needed = set()
    for number, (span, grid, stop) in enumerate(grids):
        span_s = signal.spans[span].start_s - origin_s
        if overlaps((span_s + grid.start / RATE + SLACK_S, span_s + stop / RATE - SLACK_S), chosen):
            needed |= {
                near for near in range(max(number - 1, 0), min(number + 2, len(grids))) if grids[near][0] == span
            }
    parts, unread_s = [], 0.0
    for around in surrounded(blocks(signal, config, perturb=False, only=needed)):
        block = around.block
        start_s, end_s = block.start_s - origin_s, block.end_s - origin_s
        for start, end in chosen:
            unread = clipped(unread_intervals(block.faults), (start + origin_s, end + origin_s))
            unread_s += sum(high - low for low, high in unread)
        asked = block.read & window_labels(start_s, end_s, with_edges) & _start_in(start_s, [(0, duration_s)])
        log_odds, summary = detector.of_block(around, asked, summarise=True)
        flags = block.present[asked].any(1), _start_in(start_s[asked], chosen)
        parts.append((start_s[asked], end_s[asked], log_odds, summary.astype(np.float16), *flags))
    start_s, end_s, log_odds, summary, live, counted = (np.concatenate(part) for part in zip(*parts, strict=True))

    def within(intervals: Sequence[Interval]) -> np.ndarray:
        return window_labels(start_s, end_s, intervals)

    seizure, rejected = within(truth.seizures) & counted, within(truth.rejected)
    background = (rejected | truth.complete) & counted & ~seizure & ~within(truth.unsure)
    near = within([(start - BEFORE_S, end + AFTER_S) for start, end in (*truth.seizures, *truth.unsure)])
    # A seizure counts if its middle is in the chosen hours.
    seizures = tuple(times for times in truth.seizures if any(start <= sum(times) / 2 < end for start, end in limits))
    track = Track(start_s, end_s, log_odds, seizure, truth.entry.duration_s, seizures, truth.entry.patient)
    clear = background & (rejected | ~near)
    return ScoredExcerpt(truth, track, summary, live, counted, seizure, background, clear, unread_s)


def _start_in(start_s: np.ndarray, intervals: Sequence[Interval]) -> np.ndarray:
    """Whether each window starts in one of the intervals."""
    return window_labels(start_s + SLACK_S, start_s + SLACK_S, intervals)
