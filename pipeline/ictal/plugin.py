"""Base classes for your own method, evaluated with ictal's folds and scorer. See docs/tutorials/add-a-method.md.

Derive from `ClassifierMethod` or `NetworkMethod` for features of windows, or from `SignalMethod` for the signal, and
name the class in an entry point of the group `ictal.methods`.
Its annotated attributes become `model.*` settings, and those of its `Features` become `features.*` settings.
"""

from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ictal.config import Config
from ictal.errors import IctalError, blaming_plugin
from ictal.features.extractor import Columns, Epochs, Extractor, Names
from ictal.methods.common.scikit import classifier_scorer, fit_classifier
from ictal.methods.common.signal_method import SignalMethod
from ictal.model.method import Architecture, Classifier, Inputs, Layers, Method, Network

__all__ = ["ClassifierMethod", "Features", "NetworkMethod", "SignalMethod"]
_BATCH = 64  # windows


class Features(Extractor):
    """Your own features of each window and channel. They are stored once, and shared by all folds."""

    per_channel: ClassVar[bool] = False  # set it if no channel's values depend on another's: channel selection needs it
    values: ClassVar[tuple[str, ...]]  # their names

    @abstractmethod
    def compute(self, windows: np.ndarray) -> np.ndarray:
        """(windows, channels, samples) of microvolts at 256 Hz, to (windows, channels, values)."""

    def names(self, config: Config, segment_samples: int | None) -> Names:
        if not (names := getattr(self, "values", None)) or isinstance(names, str):
            raise IctalError(f"{type(self).__name__} must name what it computes: values = ('first', 'second')")
        return {"values": tuple(names)}

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        windows = epochs.grid.cut(epochs.samples)
        out = np.empty((*windows.shape[:2], len(self.values)), np.float32)
        for at in (slice(first, first + _BATCH) for first in range(0, len(windows), _BATCH)):
            with blaming_plugin(f"{type(self).__name__}.compute"):
                computed = np.asarray(self.compute(windows[at] * epochs.present[at, :, None]))
            if computed.shape != out[at].shape:
                raise IctalError(f"{type(self).__name__}.compute gave the shape {computed.shape}, not {out[at].shape}")
            out[at] = computed
        # Not a BadRecording: skipping it would drop exactly those patients on whom the method fails.
        if not np.isfinite(out[epochs.present]).all():
            name = epochs.signal.recording.id
            raise IctalError(f"{type(self).__name__}.compute gave NaN or infinity for {name}; is a channel flat there?")
        return {"values": out}


class ClassifierMethod(Method):
    """A classifier in scikit-learn's style. A row is a window's scaled values, channel by channel; 0 where absent."""

    @abstractmethod
    def classifier(self, seed: int) -> Any:
        """Return an unfitted classifier that has `fit`, and `predict_proba` or `decision_function`."""

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        member = Classifier(partial(fit_classifier, self.classifier), partial(classifier_scorer, self.classifier))
        return Architecture(_concatenated(names), (member,))


class NetworkMethod(Method):
    """A torch module, trained by the `train.*` settings."""

    @abstractmethod
    def network(self, channels: tuple[str, ...], values: int) -> Any:
        """Its `forward(x, present)` takes scaled (windows, channels, values), 0 where absent, and a boolean
        (windows, channels). It gives (windows, 2) logits: background, seizure."""

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        def build(channels: tuple[str, ...], values: int) -> Layers:
            from ictal.model.network import PluginModule, nn

            with blaming_plugin(f"{type(self).__name__}.network"):
                return PluginModule(self.network(channels, values)), nn.Identity()

        return Architecture(_concatenated(names), (Network(build),))


def _concatenated(names: Names) -> Inputs:
    return Inputs("all", tuple(names), lambda columns, first: np.concatenate([columns[name] for name in names], -1))
