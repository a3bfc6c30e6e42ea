"""A fitted model that scores recordings. Evaluation and `detect` both go through `Detector.track`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ictal.features import Block
from ictal.features.extractor import Names
from ictal.model.correction import Correction, summarised
from ictal.model.method import Architecture, CropNetwork, Member, Network, Weights, probability
from ictal.model.scaler import Scaler
from ictal.model.stream import Surrounded, surrounded
from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import track_of
from ictal.scoring import Track, smooth

NO_SIGNAL = -30.0  # log odds where none of the model's channels is present, so that nothing is marked
BATCH = 128  # windows; they stay in the cache
Scorer = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # (x, present, rows) to log odds


def numpy_scorer(network: Network, channels: tuple[str, ...], weights: Weights) -> Scorer:
    assert network.in_numpy
    forward = network.in_numpy(channels, weights)

    def of_windows(x: np.ndarray, present: np.ndarray, windows: np.ndarray) -> np.ndarray:
        consecutive = len(windows) and (np.diff(windows) == 1).all()
        at = slice(windows[0], windows[-1] + 1) if consecutive else windows  # a slice makes no copy
        return forward(x[at], present[at])

    return lambda x, present, rows: np.concatenate(
        [of_windows(x, present, windows) for windows in np.array_split(rows[:, -1], len(rows) // BATCH + 1)]
    )


@dataclass(frozen=True)
class Estimator:
    """The result of one fit: a scaler, and each member's weights."""

    architecture: Architecture
    channels: tuple[str, ...]
    scaler: Scaler
    weights: tuple[Weights, ...]
    device: str = "cpu"

    @cached_property
    def scorers(self) -> list[Scorer]:
        members = zip(self.architecture.members, self.weights, strict=True)
        return [self._scorer(member, weights) for member, weights in members]

    def _scorer(self, member: Member, weights: Weights) -> Scorer:
        if isinstance(member, Network) and member.in_numpy and self.device == "cpu":
            return numpy_scorer(member, self.channels, weights)
        if isinstance(member, Network):
            from ictal.model.network import Net

            return Net(member, self.channels, self.scaler.mean.shape[-1]).load(weights).to(self.device).log_odds
        assert not isinstance(member, CropNetwork), "`SignalDetector` scores the signal"
        score = member.scorer(weights)

        def log_odds(x: np.ndarray, present: np.ndarray, rows: np.ndarray) -> np.ndarray:
            chance = np.clip(score(x[rows[:, -1]], present[rows[:, -1]]).astype(np.float64), 1e-12, 1 - 1e-12)
            return np.log(chance / (1 - chance))

        return log_odds

    def log_odds(self, x: np.ndarray, present: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The log odds of windows that are already scaled."""
        shares = self.architecture.shares or (1,) * len(self.scorers)
        by_member = [scorer(x, present, rows) for scorer, share in zip(self.scorers, shares, strict=True) if share]
        return np.asarray(np.average(np.array(by_member, np.float64), axis=0, weights=list(filter(None, shares))))


@dataclass(frozen=True)
class Detector:
    """One estimator, or the mean log odds of one from each calibration fold."""

    estimators: tuple[Estimator, ...]
    corrections: tuple[Correction, ...] = ()  # one for each time that it was adapted

    @property
    def architecture(self) -> Architecture:
        return self.estimators[0].architecture

    @property
    def channels(self) -> tuple[str, ...]:
        return self.estimators[0].channels

    def log_odds(self, x: np.ndarray, present: np.ndarray, rows: np.ndarray) -> np.ndarray:
        mean = np.mean([fit.log_odds(fit.scaler.scaled(x, present), present, rows) for fit in self.estimators], axis=0)
        if not self.corrections:
            return mean
        summary = self.summary(x, present, rows)
        return mean + np.sum([correction.of(summary) for correction in self.corrections], axis=0)

    def check_weights(self, names: Names) -> None:
        """Score one blank window, so that settings which do not fit the weights fail here."""
        architecture, channels = self.architecture, len(self.channels)
        rows = np.zeros((1, architecture.context), np.int64)
        self.log_odds(architecture.inputs.of_blank(names, channels), np.ones((1, channels), bool), rows)

    @cached_property
    def summary_width(self) -> int:
        shape = (1, len(self.channels), self.estimators[0].scaler.mean.shape[-1])
        return summarised(np.zeros(shape, np.float32), np.ones(shape[:2], bool)).shape[1]

    def summary(self, x: np.ndarray, present: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A correction's input for each window."""
        newest = rows[:, -1]
        return summarised(self.estimators[0].scaler.scaled(x[newest], present[newest]), present[newest])

    def of_block(self, around: Surrounded, asked: np.ndarray, summarise: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The log odds of a block's `asked` windows; and their summaries, which have no values without `summarise`.

        A window with no channel has `NO_SIGNAL` and zeros.
        """
        live = around.block.present[asked].any(1)
        log_odds = np.full(len(live), NO_SIGNAL)
        summary = np.zeros((len(live), self.summary_width if summarise else 0), np.float32)
        if live.any():
            x, present, rows = around.inputs(self.architecture.inputs, self.architecture.context)
            log_odds[live] = self.log_odds(x, present, rows[asked][live])
            if summarise:
                summary[live] = self.summary(x, present, rows[asked][live])
        return log_odds, summary

    def track(self, entry: Entry, blocks: Iterable[Block], wanted: np.ndarray | None = None) -> Track:
        """The scores of a recording's windows that are read, or of the `wanted` ones among those."""
        parts, offset = [np.zeros((3, 0))], 0
        for around in surrounded(blocks):
            block, count = around.block, int(around.block.read.sum())
            asked = block.read.copy()
            if wanted is not None and not self.architecture.smoothing:
                asked[block.read] &= wanted[offset : offset + count]
            log_odds, offset = np.full(len(asked), NO_SIGNAL), offset + count
            log_odds[asked] = self.of_block(around, asked)[0]
            parts.append(np.stack([block.start_s, block.end_s, log_odds])[:, block.read])
        start_s, end_s, log_odds = np.concatenate(parts, axis=1)
        score = self.scores(track_of(entry, start_s, end_s, log_odds))
        kept = slice(None) if wanted is None else wanted
        return track_of(entry, start_s[kept], end_s[kept], score[kept])

    def scores(self, log_odds: Track) -> np.ndarray:
        raw, share = log_odds.score, self.architecture.smoothing
        return probability(raw + share * (smooth(log_odds, 3) - raw) if share else raw).astype(np.float32)

    def channel_effects(self, blocks: Iterable[Block], start_s: float, end_s: float) -> np.ndarray:
        """How far the mean log odds between two times fall when each channel is masked; NaN for an absent one."""
        falls = []
        for around in surrounded(blocks):
            block = around.block
            inside = np.flatnonzero((block.start_s < end_s) & (block.end_s > start_s) & block.read)
            if not len(inside):
                continue
            log_odds, there = self._masked_log_odds(around, inside), block.present[inside].T.any(1, keepdims=True)
            falls.append(np.where(there, log_odds[0] - np.array(log_odds[1:]), np.nan))
        return np.concatenate(falls, axis=1).mean(1) if falls else np.full(len(self.channels), np.nan)

    def _masked_log_odds(self, around: Surrounded, inside: np.ndarray) -> list[np.ndarray]:
        """Of these windows of the block: with all channels, and then with each one masked."""
        x, present, rows = around.inputs(self.architecture.inputs, self.architecture.context)
        used, rows = np.unique(rows[inside], return_inverse=True)
        masks = (np.arange(len(self.channels)) != masked for masked in (None, *range(len(self.channels))))
        return [self.log_odds(x[used], present[used] & mask, rows.reshape(len(inside), -1)) for mask in masks]


def with_channels(blocks: Iterable[Block], stored: Sequence[str], wanted: Sequence[str]) -> Iterable[Block]:
    """Stored blocks, reduced to the channels that a model was given."""
    if tuple(stored) == tuple(wanted):
        return blocks
    kept = [stored.index(channel) for channel in wanted]
    return (
        replace(
            block,
            present=block.present[:, kept],
            columns={name: x[:, kept] for name, x in block.columns.items()},
            waveform=block.waveform and block.waveform.of_channels(kept),
        )
        for block in blocks
    )
