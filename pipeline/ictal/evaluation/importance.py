"""What a fold's model used: how much worse it separates its test windows when a part of its input is shuffled.

The separation is the mean log odds of the seizure windows minus that of the background. Unlike the AUROC, it also falls
when other inputs could stand in for the shuffled one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ictal.config import Config
from ictal.evaluation.shuffling import Part, Pool, columns_read
from ictal.features import Block, window_labels
from ictal.model.detector import Detector, with_channels
from ictal.model.model_card import read_card
from ictal.model.model_folder import load_detector
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_files import read_features
from ictal.storage import Store

SURE = 1e-6  # stored scores are float32, which cannot tell surer ones apart
SHUFFLED_S, MOST_SHUFFLES = 600, 5  # less EEG than that is shuffled several times


@dataclass(frozen=True)
class TestSide:
    """One patient's test windows in one fold, with the model that scored them."""

    config: Config
    model: Store
    features: Store
    channels: tuple[str, ...]
    parts: Sequence[Part]
    tested: Sequence[tuple[Entry, np.ndarray]]  # the start of each test window, in the recordings that have one
    most_s: float  # about how much EEG to use
    seed: int


@dataclass(frozen=True)
class Falls:
    separation: float
    by_part: np.ndarray


@dataclass(frozen=True)
class _Piece:
    """A block that has test windows. The arrays are of its windows that are read."""

    entry: Entry
    block: Block
    wanted: np.ndarray
    label: np.ndarray

    @property
    def seconds(self) -> float:
        return float(self.block.end_s[-1] - self.block.start_s[0])


def falls(side: TestSide) -> Falls:
    """The test side must have windows of both classes."""
    detector, rng = load_detector(read_card(side.model)), np.random.default_rng(side.seed)
    groups = _groups(_chosen(side, detector))
    pools = [Pool(side.config, side.channels, [(piece.entry, piece.block) for piece in group]) for group in groups]
    pieces = [piece for group in groups for piece in group]
    label = np.concatenate([piece.label[piece.wanted] for piece in pieces])

    def separation(part: Part | None, orders: Sequence[np.ndarray]) -> float:
        blocks = (block for pool, order in zip(pools, orders, strict=True) for block in pool.shuffled(part, order))
        tracks = (
            detector.track(piece.entry, [block], piece.wanted)
            for piece, block in zip(pieces, with_channels(blocks, side.channels, detector.channels), strict=True)
        )
        score = np.concatenate([track.score for track in tracks]).astype(float).clip(SURE, 1 - SURE)
        log_odds = np.log(score / (1 - score))
        return float(log_odds[label].mean() - log_odds[~label].mean())

    # Every part is shuffled in the same orders, so that chance favours none of them.
    count = min(math.ceil(SHUFFLED_S / sum(piece.seconds for piece in pieces)), MOST_SHUFFLES)
    shuffles = [[pool.order(rng) for pool in pools] for _ in range(count)]
    whole = separation(None, shuffles[0])
    return Falls(whole, np.mean([[whole - separation(part, orders) for part in side.parts] for orders in shuffles], 0))


def _chosen(side: TestSide, detector: Detector) -> list[_Piece]:
    """The first blocks with a test seizure, up to `most_s`; and background for those that have none of their own."""
    chosen, seconds = list[_Piece](), 0.0
    for piece in _pieces(side, detector, ictal=True):
        chosen.append(piece)
        if (seconds := seconds + piece.seconds) >= side.most_s:
            break
    lacking = sum(piece.seconds for piece in chosen if piece.label[piece.wanted].all())
    for piece in _pieces(side, detector, ictal=False) if lacking else ():
        chosen.append(piece)
        if (lacking := lacking - piece.seconds) <= 0:
            break
    if all(piece.label[piece.wanted].all() for piece in chosen):  # the only background is beside later seizures
        chosen.append(next(p for p in _pieces(side, detector, ictal=True) if not p.label[p.wanted].all()))
    return chosen


def _pieces(side: TestSide, detector: Detector, ictal: bool) -> Iterator[_Piece]:
    """The blocks whose test windows include a seizure, or those whose test windows do not."""
    columns = columns_read(side.config, detector.architecture.inputs.columns)
    for entry, starts in side.tested:
        if ictal and not entry.seizures:
            continue
        for block in read_features(side.features, entry, columns):
            start_s, end_s = block.start_s[block.read], block.end_s[block.read]
            wanted, label = np.isin(start_s, starts), window_labels(start_s, end_s, entry.intervals or ())
            if wanted.any() and label[wanted].any() == ictal:
                yield _Piece(entry, block, wanted, np.asarray(label, bool))


def _groups(pieces: Sequence[_Piece]) -> list[list[_Piece]]:
    """A block with both classes is shuffled on its own, since another recording may have another gain.

    That would change nothing in a block of one class, so those are shuffled together; if they are all of one class,
    then with the rest.
    """
    pure = [piece for piece in pieces if piece.label.all() or not piece.label.any()]
    if len({bool(piece.label[0]) for piece in pure}) == 1:
        return [list(pieces)]
    return [[piece] for piece in pieces if piece.label.any() and not piece.label.all()] + [pure] * bool(pure)
