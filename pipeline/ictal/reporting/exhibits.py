"""An example's plots, and the channels that contributed most to its score."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from ictal.config import Config
from ictal.corpus import Signal, corpus_store
from ictal.errors import IctalError
from ictal.features.bands import BandFeatures
from ictal.model.detector import with_channels
from ictal.model.model_card import Card
from ictal.model.model_folder import load_detector
from ictal.reporting import traces
from ictal.reporting.examples import CONTEXT_S, TRACES_S, Example
from ictal.reporting.excerpts import Computed, Excerpt, blocks_around, centred, excerpt
from ictal.reporting.heads import head_map
from ictal.reporting.masks import channel_faults
from ictal.reporting.plot import Pen, Plot
from ictal.reporting.quality import unread_causes
from ictal.stays.opening import reach, reopen
from ictal.storage import Store

SETTLING_S = 40  # extra signal, for the filters to settle
FoldCard = Callable[[int], Card] | None  # gives the model of a fold; without it, there is no head map


@dataclass(frozen=True)
class Exhibit:
    """What could not be drawn is None, and `problem` says why."""

    example: Example
    scores: Plot
    excerpt: Excerpt | None = None
    traces: tuple[Plot, float] | None = None
    spectrogram: tuple[Plot, tuple[float, float]] | None = None
    effects: Sequence[tuple[str, float]] = ()  # the largest first
    head: Markup | None = None
    problem: str | None = None
    masked: Sequence[str] = ()  # each channel that is masked in the traces, with the cause

    @property
    def unread(self) -> str:
        """Why some of the example's time was not read. Empty if all of it was."""
        return unread_causes(self.example.entry, self.example.start_s, self.example.end_s)


def exhibits(examples: Sequence[Example], source: Store, config: Config, card_of: FoldCard, pen: Pen) -> list[Exhibit]:
    folders: dict[str, Store | IctalError] = {}  # an error is kept, so that a source that times out is asked only once
    for corpus in {example.entry.corpus for example in examples}:
        try:
            folders[corpus] = reach(corpus_store(source, config.source, corpus))
        except IctalError as error:
            folders[corpus] = error
    cache = Computed()
    return [_exhibit(example, folders[example.entry.corpus], config, card_of, pen, cache) for example in examples]


def _exhibit(
    example: Example, folder: Store | IctalError, config: Config, card_of: FoldCard, pen: Pen, cache: Computed
) -> Exhibit:
    try:
        if isinstance(folder, IctalError):
            raise folder
        signal = reopen(folder, example.entry, config)
        piece = excerpt(signal, example.peak_s, CONTEXT_S)
        if piece.end_s <= example.start_s or piece.start_s >= example.end_s:
            raise IctalError("the file has no signal at this time")
        if piece.end_s - piece.start_s < 1:
            raise IctalError("there is less than a second of signal here")
    except IctalError as error:
        limits = centred(example.peak_s, CONTEXT_S, 0, example.entry.duration_s)
        return Exhibit(example, traces.scores(example, limits, pen), problem=f"The traces are left out: {error}.")
    limits = centred(example.peak_s, TRACES_S, piece.start_s, piece.end_s)
    masked = channel_faults(signal, example.entry.faults, *limits)
    shown = Exhibit(
        example,
        traces.scores(example, (piece.start_s, piece.end_s), pen),
        piece,
        traces.traces(piece, example, limits, masked),
        traces.spectrogram(piece, masked),
        masked=[f"{channel} ({faults[0].cause})" for channel, faults in masked.items()],
    )
    start_s, end_s = max(limits[0], example.start_s), min(limits[1], example.end_s)
    if card_of is None or not ((example.track.start_s < end_s) & (example.track.end_s > start_s)).any():
        return shown  # there is no model or no score to explain
    try:
        effects = channel_effects(card_of(example.fold), signal, start_s, end_s, cache)
    except IctalError as error:
        return replace(shown, problem=f"The head map is left out: {error}.")
    ranked = sorted(effects.items(), key=lambda item: -item[1])
    return replace(shown, effects=ranked, head=head_map("Which channels drove the score", effects) if ranked else None)


def channel_effects(card: Card, signal: Signal, start_s: float, end_s: float, cache: Computed) -> dict[str, float]:
    """How far the log odds fall without each channel. It computes only the features that those windows depend on."""
    detector, config = load_detector(card), card.config
    architecture, windows = detector.architecture, config.features
    if isinstance(windows, BandFeatures):
        config = config.model_copy(update={"bands": architecture.inputs.columns})
    margin_s = (
        (end_s - start_s) / 2 + windows.window_s + (architecture.inputs.reach + architecture.context) * windows.hop_s
    )
    features = blocks_around(signal, config, (start_s + end_s) / 2, margin_s + SETTLING_S, cache)
    falls = detector.channel_effects(with_channels(features, signal.channels, card.channels), start_s, end_s)
    return {channel: float(fall) for channel, fall in zip(card.channels, falls, strict=True) if np.isfinite(fall)}
