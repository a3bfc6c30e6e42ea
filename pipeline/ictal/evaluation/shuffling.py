"""Shuffling one channel, band or feature in time, so that it no longer shows when the seizures are.

It keeps its usual values, so the model sees nothing new. A masked input would also shift means and graphs.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from ictal.config import RATE, Config
from ictal.config.settings import BANDS
from ictal.features import Block
from ictal.features.correlation import CORRELATION
from ictal.features.extractor import Columns, Names
from ictal.features.waveform import SIGNAL, SignalFeatures, Waveform
from ictal.grouping import grouped
from ictal.outputs.catalog import Entry

CHANNEL, BAND, FEATURE = KINDS = ("channel", "band", "feature")
SIGNAL_BANDS = {name: edges for name, edges in BANDS.items() if name != "broadband"} | {"gamma": (30.0, np.inf)}
PIECE_S, LEAST_PIECES = 20, 12  # pieces move whole, so that a model that looks at neighbouring windows still can
MOST_FEATURES = 64  # more are shuffled in groups
SAMPLES = "raw"


@runtime_checkable
class FromSamples(Protocol):
    """A feature set that mixes the channels, and stores each window's samples in the column `SAMPLES`."""

    def from_samples(self, raw: np.ndarray, channels: Sequence[str], present: np.ndarray) -> Columns: ...


@dataclass(frozen=True)
class Part:
    """What is shuffled together."""

    kind: str
    name: str
    masks: dict[str, np.ndarray]  # by column: (channels, values), or what broadcasts to that
    hz: tuple[float, float] | None = None  # only this band of the samples


def columns_read(config: Config, inputs: Sequence[str]) -> tuple[str, ...]:
    if isinstance(config.features, SignalFeatures):
        return (SIGNAL,)
    return (SAMPLES,) if isinstance(config.features, FromSamples) else tuple(inputs)


def sample_rate(config: Config, entry: Entry) -> float | None:
    """That of the stored samples; None if only features are stored."""
    if isinstance(config.features, SignalFeatures):
        return config.features.rate_hz
    return (entry.segment_rate or RATE) if isinstance(config.features, FromSamples) else None


def parts(config: Config, channels: Sequence[str], names: Names, rate: float | None) -> list[Part]:
    """`names` has the columns that are read. If those are samples at `rate`, its bands are found by filtering."""
    found = [_channel(name, channels, names) for name in dict.fromkeys(channels)]
    if rate:
        whole = dict.fromkeys(names, np.ones((1, 1), bool))
        return found + [Part(BAND, name, whole, hz) for name, hz in SIGNAL_BANDS.items() if hz[0] < rate / 2]
    values = [(column, value) for column in names for value in names[column]]
    bands = [
        (band, key) for band in config.band_limits for key in values if band == key[0] or key[1].endswith(f"_{band}")
    ]
    for kind, members in ((BAND, grouped(bands)), (FEATURE, _features(values))):
        for name, keys in members.items():
            masks = {column: np.array([[(column, value) in keys for value in names[column]]]) for column in names}
            found.append(Part(kind, name, masks))
    return found


def _channel(name: str, channels: Sequence[str], names: Names) -> Part:
    own = (np.array(channels) == name)[:, None]  # a montage can have one pair twice
    return Part(CHANNEL, name, {column: own | own.T if column == CORRELATION else own for column in names})


def _features(values: Sequence[tuple[str, str]]) -> dict[str, list[tuple[str, str]]]:
    """A feature is all values of one name, in any band. Too many are joined by dropping their numbers, or in order."""
    for number in ("", r"_?[\d.]+$"):
        named = ((CORRELATION if key[0] == CORRELATION else re.sub(number, "", key[1]), key) for key in values)
        if 1 < len(features := grouped(named)) <= MOST_FEATURES:
            return features
    size = -(-len(values) // MOST_FEATURES)
    runs = [list(values[start : start + size]) for start in range(0, len(values), size)]
    return {" to ".join(dict.fromkeys((run[0][1], run[-1][1]))): run for run in runs}


@dataclass(frozen=True)
class Pool:
    """Blocks that exchange pieces. A row is a window; or a second, where the signal itself is stored."""

    config: Config
    channels: tuple[str, ...]
    members: Sequence[tuple[Entry, Block]]

    @cached_property
    def rows(self) -> Columns:
        """(rows, channels, values)."""
        each = [_rows(block) for _, block in self.members]
        return {name: np.concatenate([rows[name] for rows in each]) for name in each[0]}

    @cached_property
    def usable(self) -> np.ndarray:
        """(rows, channels)."""
        return np.concatenate([_usable(block) for _, block in self.members])

    def order(self, rng: np.random.Generator) -> np.ndarray:
        """For each row, the row whose values it gets."""
        count, (entry, block) = len(self.usable), self.members[0]
        row_s = 1 if block.waveform else self.config.features.hop_s
        number = count if entry.segment_rate else min(max(int(count * row_s / PIECE_S), LEAST_PIECES), count)
        pieces = np.array_split(np.arange(count), number)
        return np.concatenate([pieces[index] for index in rng.permutation(number)])

    def shuffled(self, part: Part | None, order: np.ndarray) -> Iterator[Block]:
        """The blocks with `part` from other rows; unchanged for None. Unread time neither gives nor takes.

        A channel's absence moves with it, since a model can learn that a channel is masked during seizures. A band or
        a feature moves wherever both rows have the channel.
        """
        rows, usable = dict(self.rows), self.usable
        both = usable & usable[order]
        if part and part.kind == CHANNEL:
            both = (usable.any(1) & usable[order].any(1))[:, None]
            usable = np.where(both & (np.array(self.channels) == part.name), usable[order], usable)
        for name, mask in part.masks.items() if part else ():
            if part and part.hz:
                band = self._band(name, part.hz)
                rows[name] = rows[name] + (band[order] - band) * both[..., None]
            elif mask.any():
                rows[name] = np.where(both[..., None] & mask, rows[name][order], rows[name])
        start = 0
        for entry, block in self.members:
            own = slice(start, start := start + len(_usable(block)))
            yield self._with_rows(entry, block, {name: values[own] for name, values in rows.items()}, usable[own])

    def _band(self, column: str, hz: tuple[float, float]) -> np.ndarray:
        """That band of `rows`. A continuous signal is filtered whole, and a window's samples on their own."""
        rate, bands = sample_rate(self.config, self.members[0][0]), []
        assert rate is not None
        for _, block in self.members:
            if signal := block.waveform:
                bands.append(_by_second(replace(signal, values=_band_of(signal.values, rate, hz))))
            else:
                bands.append(_band_of(block.columns[column], rate, hz))
        return np.concatenate(bands)

    def _with_rows(self, entry: Entry, block: Block, rows: Columns, usable: np.ndarray) -> Block:
        if signal := block.waveform:
            values = rows[SIGNAL].swapaxes(0, 1).reshape(signal.values.shape)
            return replace(block, waveform=Waveform(values, usable.T))
        present = np.where(block.read[:, None], usable, block.present)
        if isinstance(features := self.config.features, FromSamples):
            recorded = np.array([name not in entry.missing_channels for name in self.channels])
            computed = features.from_samples(rows[SAMPLES], self.channels, recorded)
            rows = {name: values * present[..., None] for name, values in computed.items()}
        return replace(block, columns=rows, present=present)


def _rows(block: Block) -> Columns:
    return {SIGNAL: _by_second(block.waveform)} if block.waveform else block.columns


def _by_second(signal: Waveform) -> np.ndarray:
    return signal.values.reshape(*signal.good.shape, -1).swapaxes(0, 1)


def _usable(block: Block) -> np.ndarray:
    return block.waveform.good.T if block.waveform else block.present & block.read[:, None]


def _band_of(samples: np.ndarray, rate: float, hz: tuple[float, float]) -> np.ndarray:
    """The part of the last axis' spectrum from the first edge up to the second. Adjacent bands add up exactly."""
    from scipy import fft

    frequency = fft.rfftfreq(samples.shape[-1], 1 / rate)
    return np.asarray(fft.irfft(fft.rfft(samples) * ((frequency >= hz[0]) & (frequency < hz[1])), samples.shape[-1]))
