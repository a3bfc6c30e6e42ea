"""What labels and a review say of recordings, and the model's view of them an hour at a time."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.config import RATE, Config
from ictal.corpus import Signal
from ictal.features import blocks, window_labels
from ictal.learning.detector import Detector
from ictal.learning.stream import surrounded
from ictal.outputs.catalog import Entry
from ictal.outputs.decisions import Reviewed
from ictal.scoring import Interval, Track
from ictal.scoring.szcore import AFTER_S, BEFORE_S

PIECE_S = 3600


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
    accepted, rejected, unsure = (review.intervals(own) for own in ("accepted", "rejected", "unsure"))
    unsure += review.intervals("open")
    if review.done or entry.intervals is None:
        some = review.done or accepted or rejected
        return Known(entry, review.done, _joined(accepted), rejected, unsure) if some else None
    disputed = [own for own in entry.intervals if _touches(own, rejected) and not _touches(own, accepted)]
    seizures = _joined([*accepted, *(own for own in entry.intervals if own not in disputed)])
    return Known(entry, True, seizures, rejected, [*unsure, *disputed])


def _touches(interval: Interval, others: Sequence[Interval]) -> bool:
    return any(interval[0] < end and interval[1] > start for start, end in others)


def _joined(intervals: Sequence[Interval]) -> list[Interval]:
    found: list[Interval] = []
    for start, end in sorted(intervals):
        if found and start <= found[-1][1]:
            start, end = found[-1][0], max(end, found.pop()[1])
        found.append((start, end))
    return found


@dataclass(frozen=True)
class Stretch:
    """Samples of one span, about an hour of them."""

    known: Known
    span: int
    start: int
    stop: int

    @property
    def hours(self) -> float:
        return (self.stop - self.start) / RATE / 3600

    @property
    def limits(self) -> Interval:
        zero = self.known.entry.spans[self.span][0]
        return zero + self.start / RATE, zero + self.stop / RATE


def stretches_of(known: Known, config: Config) -> list[Stretch]:
    """Those that anything is known of. Their windows are the ones that `detect` scores."""
    hop, length = (round(own * RATE) for own in (config.features.hop_s, config.features.window_s))
    found = []
    for span, (_, samples) in enumerate(known.entry.spans):
        windows = (int(samples) - length) // hop + 1
        edges = np.linspace(0, windows, max(round(samples / RATE / PIECE_S), 1) + 1).astype(int).tolist()
        found += [Stretch(known, span, a * hop, (b - 1) * hop + length) for a, b in itertools.pairwise(edges) if a < b]
    return [own for own in found if known.complete or _touches(own.limits, [*known.seizures, *known.rejected])]


def chosen(stretches: Sequence[Stretch], hours: float) -> list[Stretch]:
    """Up to so many hours, taken in turn from those with seizures, with rejected alarms, and with neither."""
    kinds: list[list[Stretch]] = [[], [], []]
    for own in (stretches[at] for at in np.random.default_rng(0).permutation(len(stretches))):
        kind = 0 if _touches(own.limits, own.known.seizures) else 1 if _touches(own.limits, own.known.rejected) else 2
        kinds[kind].append(own)
    taken: list[Stretch] = []
    for own in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*kinds))):
        if hours <= 0.01 and taken:
            break
        taken.append(own)
        hours -= own.hours
    return taken


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch as the starting model sees it. A window that is neither seizure nor background teaches nothing."""

    known: Known
    track: Track  # its scores are log odds, and its seizures those that count in it
    summary: np.ndarray
    seizure: np.ndarray
    background: np.ndarray
    clear: np.ndarray  # background in which an alarm is false: rejected, or beyond a seizure's tolerance


def piece_of(stretch: Stretch, signal: Signal, detector: Detector, config: Config) -> Piece:
    known, parts = stretch.known, []
    for around in surrounded(blocks(signal.part(stretch.span, stretch.start, stretch.stop), config, perturb=False)):
        x, present, rows = around.inputs(detector.architecture.inputs, detector.architecture.context)
        seen = detector.log_odds(x, present, rows), detector.summary(x, present, rows).astype(np.float16)
        parts.append((around.block.start_s, around.block.end_s, *seen))
    start_s, end_s, log_odds, summary = (np.concatenate(own) for own in zip(*parts, strict=True))

    def within(intervals: Sequence[Interval]) -> np.ndarray:
        return window_labels(start_s, end_s, intervals)

    seizure, rejected = within(known.seizures), within(known.rejected)
    background = (rejected | known.complete) & ~seizure & ~within(known.unsure)
    near = within([(start - BEFORE_S, end + AFTER_S) for start, end in (*known.seizures, *known.unsure)])
    # A seizure across two pieces counts in the one that has its middle.
    followed = stretch.stop + config.features.hop_s * RATE <= signal.spans[stretch.span].samples
    last_s = start_s[-1] + config.features.hop_s if followed else end_s[-1]
    own = tuple(each for each in known.seizures if start_s[0] <= sum(each) / 2 < last_s)
    track = Track(start_s, end_s, log_odds, seizure, known.entry.duration_s, own, known.entry.patient)
    return Piece(known, track, summary, seizure, background, background & (rejected | ~near))
