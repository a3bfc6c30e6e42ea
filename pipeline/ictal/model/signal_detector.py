"""A fitted model that scores the signal itself. It gives each window a score, as any other model does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ictal.features.extractor import Names
from ictal.features.waveform import TICKS, Waveform
from ictal.model.correction import Correction
from ictal.model.detector import NO_SIGNAL, Detector, Estimator
from ictal.model.method import CropNetwork
from ictal.model.stream import Surrounded


def detector_from(estimators: Sequence[Estimator], corrections: Sequence[Correction] = ()) -> Detector:
    kind = SignalDetector if estimators[0].architecture.takes_crops else Detector
    return kind(tuple(estimators), tuple(corrections))


@dataclass(frozen=True)
class SignalDetector(Detector):
    """It has no features of a window for a correction to use, so `adapt` can only move its threshold."""

    @property
    def network(self) -> CropNetwork:
        (network,) = self.architecture.members
        assert isinstance(network, CropNetwork)
        return network

    @cached_property
    def modules(self) -> list[Any]:
        from ictal.model.crop_network import built
        from ictal.model.network import with_weights

        return [
            with_weights(built(self.network, fit.channels), fit.weights[0]).to(fit.device) for fit in self.estimators
        ]

    @cached_property
    def summary_width(self) -> int:
        return 0

    def check_weights(self, names: Names) -> None:
        _ = self.modules

    def of_block(self, around: Surrounded, asked: np.ndarray, summarise: bool = False) -> tuple[np.ndarray, np.ndarray]:
        live = around.block.present[asked].any(1)
        log_odds = np.full(len(live), NO_SIGNAL)
        if live.any():
            signal, starts = self._with_margins(around)
            log_odds[live] = self._of_windows(signal, starts[asked][live])
        return log_odds, np.zeros((len(live), 0), np.float32)

    def _masked_log_odds(self, around: Surrounded, inside: np.ndarray) -> list[np.ndarray]:
        signal, starts = self._with_margins(around)
        versions = (
            signal if masked is None else signal.without(masked) for masked in (None, *range(len(self.channels)))
        )
        return [self._of_windows(version, starts[inside]) for version in versions]

    def _with_margins(self, around: Surrounded) -> tuple[Waveform, np.ndarray]:
        """The block's signal with all that its windows depend on, and the tick in it at which each window starts."""
        features, margin = self.network.features, self.network.margin_s
        before, own, after = (b.waveform if b else None for b in (around.before, around.block, around.after))
        assert own is not None
        beyond = margin + math.ceil(features.window_s)
        earlier = before.cut(before.seconds - margin, before.seconds) if before else own.cut(-margin, 0)
        later = after.cut(0, beyond) if after else own.cut(own.seconds, own.seconds + beyond)
        starts = margin * TICKS + np.arange(len(around.block.start_s)) * round(features.hop_s * TICKS)
        return Waveform.joined([earlier, own, later]), starts

    def _of_windows(self, signal: Waveform, starts: np.ndarray) -> np.ndarray:
        from ictal.model.crop_network import window_log_odds

        by_estimator = [window_log_odds(module, self.network, signal, starts) for module in self.modules]
        return np.array(by_estimator, np.float64).mean(0)
