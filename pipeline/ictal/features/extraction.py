"""Reads a signal an hour at a time, masks what is not EEG, and passes each hour to the chosen feature set."""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ictal.config import RATE, Config
from ictal.config.method import FeatureSettings
from ictal.corpus import Signal, Span
from ictal.corpus.signals.faults import Fault
from ictal.corpus.signals.quality import Judged, read_judged
from ictal.errors import BadRecording, IctalError
from ictal.features import heartbeat
from ictal.features.extractor import Columns, Epochs, extractor
from ictal.features.waveform import SignalFeatures, Waveform
from ictal.features.windows import Grid, span_grid, window_labels

BLOCK_S = 3600
Watch = Callable[[Judged, int, int], None]  # what was read, and the range of the span's samples that the block covers


@dataclass(frozen=True)
class Block:
    """Consecutive windows of one span; `first` is the number of the first of them within it."""

    span: int
    first: int
    start_s: np.ndarray
    end_s: np.ndarray
    present: np.ndarray  # (windows, channels); a masked channel's values are zeros
    read: np.ndarray  # (windows,); unread windows keep their rows, but are never scored, counted or trained on
    columns: Columns  # (windows, channels, values)
    perturbed: Columns = field(default_factory=dict)  # (ictal windows that are read, copies, channels, values)
    copies: tuple[Columns, ...] = ()  # `columns` for each augmented copy of the whole recording
    faults: tuple[Fault, ...] = ()  # from its first window's start to the next block's; none in a stored block
    waveform: Waveform | None = None  # that same time, in place of `columns`, if the features are the signal


def block_grids(
    spans: Iterable[Span], features: FeatureSettings, segment: bool = False
) -> Iterator[tuple[int, Grid, int]]:
    """For each block of a recording: the number of its span, its windows, and the sample at which it ends."""
    for index, span in enumerate(spans):
        whole = span_grid(span, features, segment)
        size = max(1, BLOCK_S * RATE // whole.hop)
        for first in range(0, whole.count, size):
            grid = replace(whole, start=first * whole.hop, count=min(size, whole.count - first))
            yield index, grid, span.samples if first + size >= whole.count else (first + size) * whole.hop


def blocks(
    signal: Signal, config: Config, perturb: bool = True, only: Container[int] | None = None, watch: Watch | None = None
) -> Iterator[Block]:
    """The features of every window, an hour at a time, each hour from one read.

    With `only`, just the blocks with those indices in `block_grids` are read. `watch` is shown each hour's samples.
    """
    segment = signal.recording.segment
    if segment and not extractor(config).takes_segments:
        raise IctalError(
            f"{signal.recording.id} is a single-channel segment, and {config.features.kind} features "
            "need continuous multichannel EEG; use --config gft"
        )
    for place, (index, grid, stop) in enumerate(block_grids(signal.spans, config.features, segment)):
        if only is None or place in only:
            yield _block(signal, config, index, grid, stop, perturb, watch)


def collecting(source: Iterable[Block], faults: list[Fault]) -> Iterator[Block]:
    """Yield the same blocks, and add the faults of each to `faults`."""
    for block in source:
        faults += block.faults
        yield block


def _block(
    signal: Signal, config: Config, index: int, grid: Grid, stop: int, perturb: bool, watch: Watch | None
) -> Block:
    features, span = extractor(config), signal.spans[index]
    start_s, end_s = grid.times(span, signal.rate)
    margin = features.margin(config)
    beyond = margin + max(grid.stop - stop, 0) + heartbeat.MARGIN * features.remove_ecg
    judged = read_judged(signal, index, grid.start, stop, beyond, with_ecg=features.remove_ecg)
    if signal.recording.segment:
        present, read = np.ones((1, 1), bool), np.ones(1, bool)
    else:
        present, read = ~judged.masked(start_s, end_s), judged.read(start_s, end_s)
        judged.bridge()
        if features.remove_ecg:
            heartbeat.remove_ecg(judged.samples, judged.ecg, judged.bad, judged.origin_s)
        if watch:
            watch(judged, grid.start, stop)
    start = max(0, grid.start - margin)
    samples = np.ascontiguousarray(judged.samples[:, start - judged.first : grid.stop + margin - judged.first])
    within = replace(grid, start=grid.start - start)
    # The compiled kernels check no bounds.
    if samples.shape[1] < within.stop:
        raise BadRecording(f"{signal.recording.id}: the signal ends before its stated length")

    epochs = Epochs(signal, samples, within, start_s, end_s, present)
    columns = features.columns(epochs, config)
    perturbed = features.perturbed(epochs, config) if perturb else {}
    copies = features.copies(epochs, config) if perturb and signal.seizures is not None else ()
    for values in (values for version in (columns, *copies) for values in version.values()):
        values[~present] = 0
    ictal = window_labels(start_s, end_s, signal.seizures)
    for name, values in perturbed.items():
        values.swapaxes(1, 2)[~present[ictal]] = 0
        perturbed[name] = values[read[ictal]]
    if not all(np.isfinite(values).all() for version in (columns, perturbed, *copies) for values in version.values()):
        raise BadRecording(
            f"{signal.recording.id}: samples between {start_s[0]:g} s and {end_s[-1]:g} s "
            "are not finite, or too large to be EEG"
        )
    first = (signal.left_out.get(index, 0) + grid.start) // grid.hop
    waveform = features.waveform(judged, grid.start, stop) if isinstance(features, SignalFeatures) else None
    return Block(index, first, start_s, end_s, present, read, columns, perturbed, copies, judged.faults, waveform)
