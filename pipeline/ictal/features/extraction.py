"""Reads a signal an hour at a time and hands each hour to the chosen feature set."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ictal.config import RATE, Config
from ictal.config.features import (
    BandFeatures,
    EmdFeatures,
    RhythmFeatures,
    SequenceFeatures,
    TransformFeatures,
    WelchFeatures,
)
from ictal.corpus import Signal
from ictal.errors import BadRecording, IctalError
from ictal.features.butterworth import settling_samples
from ictal.features.windows import Grid, span_grid, window_labels

BLOCK_S = 3600


@dataclass(frozen=True)
class Block:
    """Consecutive windows of one span; `first` is the number of the first of them within it."""

    span: int
    first: int
    start_s: np.ndarray
    end_s: np.ndarray
    present: np.ndarray
    columns: dict[str, np.ndarray]  # (windows, channels, values)
    perturbed: dict[str, np.ndarray] = field(default_factory=dict)  # (ictal windows, copies, channels, values)
    copies: tuple[dict[str, np.ndarray], ...] = ()  # `columns` again, for each made-up copy of the whole recording


def blocks(signal: Signal, config: Config, perturb: bool = True) -> Iterator[Block]:
    """The features of every window, an hour at a time, each hour from one read."""
    segment = signal.recording.segment
    if segment and not isinstance(config.features, TransformFeatures):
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
    settings, span = config.features, signal.spans[index]
    start_s, end_s = grid.times(span, signal.rate)
    filtered = isinstance(settings, BandFeatures | SequenceFeatures)
    margin = max(map(settling_samples, config.band_limits.values())) if filtered else 0
    if isinstance(settings, RhythmFeatures):
        from ictal.features import rhythm

        margin = rhythm.margin(grid.length)
    start = max(0, grid.start - margin)
    samples = np.ascontiguousarray(signal.read(index, start, min(span.samples, grid.stop + margin)), np.float32)
    within = replace(grid, start=grid.start - start)
    # The compiled kernels check no bounds.
    if samples.shape[1] < within.stop:
        raise BadRecording(f"{signal.recording.id}: the signal ends before its stated length")

    columns = _columns(samples, within, signal, config)
    perturbed = {}
    if perturb and isinstance(settings, WelchFeatures) and settings.perturbed_copies:
        from ictal.features import welch

        ictal = window_labels(start_s, end_s, signal.seizures)
        perturbed = welch.perturbed(
            within.cut(samples)[ictal], start_s[ictal], signal.recording.id, settings, config.band_limits
        )
    copies: tuple[dict[str, np.ndarray], ...] = ()
    if perturb and isinstance(settings, RhythmFeatures) and signal.seizures is not None:
        copies = tuple(rhythm.copy(samples, within, signal, n, start_s[0]) for n in range(settings.perturbed_copies))
    for values in (values for own in (columns, perturbed, *copies) for values in own.values()):
        values[..., ~signal.present, :] = 0
        if not np.isfinite(values).all():
            raise BadRecording(
                f"{signal.recording.id}: samples between {start_s[0]:g} s and {end_s[-1]:g} s "
                "are not finite, or too large to be EEG"
            )
    return Block(index, grid.start // grid.hop, start_s, end_s, signal.present, columns, perturbed, copies)


def _columns(samples: np.ndarray, grid: Grid, signal: Signal, config: Config) -> dict[str, np.ndarray]:
    # Imported here so that a run loads only the libraries and compiled code of its own set.
    match settings := config.features:
        case BandFeatures():
            from ictal.features import bands

            return bands.columns(samples, grid, config.band_limits)
        case SequenceFeatures():
            from ictal.features import sequence

            return sequence.columns(samples, grid, config.band_limits, settings.lags)
        case WelchFeatures():
            from ictal.features import welch

            return welch.columns(samples, grid, config.band_limits)
        case TransformFeatures():
            from ictal.features import transforms

            if signal.recording.segment:
                return transforms.segment_columns(samples, settings)
            return transforms.columns(grid.cut(samples), signal.channels, signal.present, settings)
        case RhythmFeatures():
            from ictal.features import rhythm

            return {"rhythm": rhythm.values(samples, grid, signal.channels, signal.present)}
        case EmdFeatures():
            from ictal.features import emd

            return emd.columns(samples, grid, settings)
