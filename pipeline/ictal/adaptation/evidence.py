"""What labels and a review say of recordings, and the model's view of the hours that are chosen."""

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
from ictal.intervals import Interval, overlaps, union
from ictal.model.correction import Correction
from ictal.model.detector import Detector
from ictal.model.stream import surrounded
from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import Reviewed
from ictal.scoring import Track
from ictal.scoring.szcore import AFTER_S, BEFORE_S

EDGE_S = 60  # scored beyond the chosen hours, since smoothing and the least duration of an alarm look there


@dataclass(frozen=True)
class Known:
    """Unless it is `complete`, the time outside these intervals is unknown, and not background."""

    entry: Entry
    complete: bool
    seizures: Sequence[Interval]
    rejected: Sequence[Interval] = ()
    unsure: Sequence[Interval] = ()


def known_of(entry: Entry, review: Reviewed | None) -> Known | None:
    """A finished review overrules the labels. Where an unfinished one disputes them, neither is believed."""
    review = review or Reviewed()
    accepted, rejected, unsure = (review.intervals(verdict) for verdict in ("accepted", "rejected", "unsure"))
    unsure += review.intervals("open")
    if review.done or entry.intervals is None:
        some = review.done or accepted or rejected
        return Known(entry, review.done, union(accepted), rejected, unsure) if some else None
    disputed = [label for label in entry.intervals if overlaps(label, rejected) and not overlaps(label, accepted)]
    seizures = union([*accepted, *(label for label in entry.intervals if label not in disputed)])
    return Known(entry, True, seizures, rejected, [*unsure, *disputed])


@dataclass(frozen=True)
class Stretch:
    """One of the blocks in which `detect` reads a recording: up to an hour."""

    known: Known
    place: int  # among the recording's blocks
    span: int
    hours: float
    limits: Interval  # up to the next block, so that a seizure in a gap lies in a stretch too


def stretches_of(known: Known, config: Config) -> list[Stretch]:
    """Those that anything is known of."""
    spans = [Span(start_s, int(samples)) for start_s, samples in known.entry.spans]
    grids = list(block_grids(spans, config))
    edges = [0.0, *(spans[span].start_s + grid.start / RATE for span, grid, _ in grids[1:]), math.inf]
    return [
        Stretch(known, place, span, (stop - grid.start) / RATE / 3600, limits)
        for place, ((span, grid, stop), limits) in enumerate(zip(grids, itertools.pairwise(edges), strict=False))
        if known.complete or overlaps(limits, [*known.seizures, *known.rejected])
    ]


def chosen(stretches: Sequence[Stretch], hours: float) -> list[Stretch]:
    """Up to so many hours, taken in turn from those with seizures, with rejected alarms, and with neither."""
    kinds: list[list[Stretch]] = [[], [], []]
    for stretch in (stretches[at] for at in np.random.default_rng(0).permutation(len(stretches))):
        limits, known = stretch.limits, stretch.known
        kinds[0 if overlaps(limits, known.seizures) else 1 if overlaps(limits, known.rejected) else 2].append(stretch)
    taken: list[Stretch] = []
    for stretch in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*kinds))):
        if hours <= 0.01 and taken:
            break
        taken.append(stretch)
        hours -= stretch.hours
    return taken


@dataclass(frozen=True, eq=False)
class Piece:
    """The chosen hours of one recording, as the starting model sees them in `detect`. It has no unread window.

    A window that is neither seizure nor background teaches nothing.
    """

    known: Known
    track: Track  # its scores are log odds, and its seizures those that count in it, whether they were read or not
    summary: np.ndarray  # at half precision, to halve the memory
    live: np.ndarray  # it has a channel, so the model has scored it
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
    def seizures_read(self) -> int:
        """How many of its seizures overlap a window."""
        start_s, end_s = self.track.start_s[self.seizure], self.track.end_s[self.seizure]
        return sum(bool(window_labels(start_s, end_s, [seizure]).any()) for seizure in self.track.seizures or ())


def piece_of(stretches: Sequence[Stretch], signal: Signal, detector: Detector, config: Config) -> Piece:
    """The stretches are of one recording. The blocks beside them are read too, for the baseline and the context."""
    known, limits = stretches[0].known, [stretch.limits for stretch in stretches]
    spans = dict(enumerate(span for span, _, _ in block_grids(signal.spans, config)))
    needed = {
        place
        for stretch in stretches
        for place in range(stretch.place - 1, stretch.place + 2)
        if spans.get(place) == stretch.span
    }
    places, parts, unread_s = {stretch.place for stretch in stretches}, [], 0.0
    with_edges = [(start - EDGE_S, end + EDGE_S) for start, end in limits]
    features = blocks(signal, config, perturb=False, only=needed)
    for place, around in zip(sorted(needed), surrounded(features), strict=True):
        block = around.block
        if place in places:
            unread_s += sum(end - start for start, end in unread_intervals(block.faults))
        asked = block.read & window_labels(block.start_s, block.end_s, with_edges)
        log_odds, summary = detector.of_block(around, asked, summarise=True)
        flags = block.present[asked].any(1), np.full(len(log_odds), place in places)
        parts.append((block.start_s[asked], block.end_s[asked], log_odds, summary.astype(np.float16), *flags))
    start_s, end_s, log_odds, summary, live, counted = (np.concatenate(part) for part in zip(*parts, strict=True))

    def within(intervals: Sequence[Interval]) -> np.ndarray:
        return window_labels(start_s, end_s, intervals)

    seizure, rejected = within(known.seizures) & counted, within(known.rejected)
    background = (rejected | known.complete) & counted & ~seizure & ~within(known.unsure)
    near = within([(start - BEFORE_S, end + AFTER_S) for start, end in (*known.seizures, *known.unsure)])
    # A seizure counts if its middle is in the chosen hours.
    seizures = tuple(each for each in known.seizures if any(start <= sum(each) / 2 < end for start, end in limits))
    track = Track(start_s, end_s, log_odds, seizure, known.entry.duration_s, seizures, known.entry.patient)
    return Piece(known, track, summary, live, counted, seizure, background, background & (rejected | ~near), unread_s)
