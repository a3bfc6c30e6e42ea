"""Reads a signal an hour at a time and hands each hour to the chosen feature set."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ictal.config import RATE, Config
from ictal.corpus import Signal
from ictal.errors import BadRecording, IctalError
from ictal.features.extractor import Columns, Epochs, extractor
from ictal.features.windows import Grid, span_grid

BLOCK_S = 3600


@dataclass(frozen=True)
class Block:
    """Consecutive windows of one span; `first` is the number of the first of them within it."""

    span: int
    first: int
    start_s: np.ndarray
    end_s: np.ndarray
    present: np.ndarray
    columns: Columns  # (windows, channels, values)
    perturbed: Columns = field(default_factory=dict)  # (ictal windows, copies, channels, values)
    copies: tuple[Columns, ...] = ()  # `columns` again, for each made-up copy of the whole recording


def blocks(signal: Signal, config: Config, perturb: bool = True) -> Iterator[Block]:
    """The features of every window, an hour at a time, each hour from one read."""
    segment = signal.recording.segment
    if segment and not extractor(config).takes_segments:
        raise IctalError(
            f"{signal.recording.id} is a single-channel segment, and {config.features.kind} features "
            "need continuous multichannel EEG; use --config gft"
        )
    for index, span in enumerate(signal.spans):
        whole = span_grid(span, config, segment)
        size = max(1, BLOCK_S * RATE // whole.hop)
        for first in range(0, whole.count, size):
            grid = replace(whole, start=first * whole.hop, count=min(size, whole.count - first))
            yield _block(signal, config, index, grid, perturb)


def _block(signal: Signal, config: Config, index: int, grid: Grid, perturb: bool) -> Block:
    features, span = extractor(config), signal.spans[index]
    start_s, end_s = grid.times(span, signal.rate)
    margin = features.margin(config)
    start = max(0, grid.start - margin)
    samples = np.ascontiguousarray(signal.read(index, start, min(span.samples, grid.stop + margin)), np.float32)
    within = replace(grid, start=grid.start - start)
    # The compiled kernels check no bounds.
    if samples.shape[1] < within.stop:
        raise BadRecording(f"{signal.recording.id}: the signal ends before its stated length")

    epochs = Epochs(signal, samples, within, start_s, end_s)
    columns = features.columns(epochs, config)
    perturbed = features.perturbed(epochs, config) if perturb else {}
    copies = features.copies(epochs, config) if perturb and signal.seizures is not None else ()
    for values in (values for own in (columns, perturbed, *copies) for values in own.values()):
        values[..., ~signal.present, :] = 0
        if not np.isfinite(values).all():
            odd_s = span.start_s + (start + np.flatnonzero(~np.isfinite(samples).all(0))) / signal.rate
            first_s, last_s = odd_s[[0, -1]] if len(odd_s) else (start_s[0], end_s[-1])
            raise BadRecording(
                f"{signal.recording.id}: samples between {first_s:g} s and {last_s:g} s "
                "are not finite, or too large to be EEG"
            )
    return Block(index, grid.start // grid.hop, start_s, end_s, signal.present, columns, perturbed, copies)
