"""What a method provides for training and scoring. Nothing here imports torch, so planning a run stays quick."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ictal.config import Config
from ictal.config.augment import Augment
from ictal.config.method import ModelSettings
from ictal.features.extractor import Columns, Names
from ictal.features.waveform import SignalFeatures

Layers = tuple[Any, Any]  # two torch modules: an encoder and a head
Weights = dict[str, np.ndarray]
Batch = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, present, label
# From weights, a batch, each label's window in x, and the focal gamma; to the summed loss and its gradients.
Gradients = Callable[[Weights, Batch, np.ndarray, float], tuple[float, Weights]]


def _all_usable(columns: Columns) -> np.ndarray:
    return np.ones(next(iter(columns.values())).shape[:2], bool)


@dataclass(frozen=True)
class Inputs:
    """How stored features become a model's input, (windows, channels, values). It sees no label and fits nothing.

    `prepare(columns, first)` gets consecutive windows of one recording, from number `first` after a start or gap.
    """

    key: str  # models of a run with equal keys have equal inputs, and share them
    columns: tuple[str, ...]
    prepare: Callable[[Columns, int], np.ndarray]
    reach: int = 0  # how many windows away, on either side, `prepare` looks
    adjacent: int = 0  # how many of those enter the input individually, and not only through a baseline
    unscaled: int = 0  # how many of the last values the scaler must not change
    usable: Callable[[Columns], np.ndarray] = _all_usable  # (windows, channels); the others count as absent
    period: int = 1  # `prepare` gives the same for a `first` that is larger by this many windows
    # `prepare` for only some of the windows, given by their indices, if that is quicker than preparing all.
    prepare_some: Callable[[Columns, int, np.ndarray], np.ndarray] | None = None

    def of_blank(self, names: Names, channels: int) -> np.ndarray:
        """The input for one window whose features are all zero."""
        return self.prepare({name: np.zeros((1, channels, len(names[name])), np.float32) for name in self.columns}, 0)


@dataclass(frozen=True)
class Network:
    """A torch model for the shared training loop. `build(channels, values)` gives an encoder and a head.

    The encoder takes scaled windows (batch, channels, values), zero where absent, with `present` (batch, channels),
    and gives (batch, width). The head takes that, or (batch, context, width) with the oldest window first if
    `context` is above 1, and gives two logits: background, seizure.
    """

    build: Callable[[tuple[str, ...], int], Layers]
    context: int = 1
    # The same network in NumPy, if it has that form: `(channels, weights)` gives `(x, present)` to log odds.
    # Importing torch takes longer than marking an hour of EEG does.
    in_numpy: Callable[[tuple[str, ...], Weights], Callable[[np.ndarray, np.ndarray], np.ndarray]] | None = None
    # For training on a CPU without autograd, whose cost for each batch is a third of a small network's step.
    gradients: Callable[[tuple[str, ...]], Gradients] | None = None


@dataclass(frozen=True)
class CropNetwork:
    """A torch module on the signal. `build(channels, samples)` makes it; `model/crop_network.py` says what it gives.

    Without `reach_s`, each window is scored in its own crop. With it, the module takes any whole number of seconds,
    and a score depends only on the signal within `reach_s` of it, so that one crop scores many windows.
    """

    build: Callable[[tuple[str, ...], int], Any]
    features: SignalFeatures
    crop_s: int
    augment: Augment
    reach_s: int | None = None

    @property
    def margin_s(self) -> int:
        """How far a window's score may depend on the signal on each side of the window."""
        return math.ceil((self.crop_s - self.features.window_s) / 2) if self.reach_s is None else self.reach_s


def dense(x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """A linear layer over the last axis, as one matrix product."""
    out = x.reshape(-1, x.shape[-1]) @ weight.T
    out += bias
    return out.reshape(*x.shape[:-1], -1)


def probability(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -log_odds.astype(np.float64)))


@dataclass(frozen=True)
class Classifier:
    """A model fitted in one call: `fit(x, present, label, seed)`, then `scorer(weights)(x, present)` in [0, 1].

    `x` is scaled, and zero where a channel is absent.
    """

    fit: Callable[[np.ndarray, np.ndarray, np.ndarray, int], Weights]
    scorer: Callable[[Weights], Callable[[np.ndarray, np.ndarray], np.ndarray]]


@dataclass(frozen=True)
class Booster:
    """A classifier that learns from a stream of batches: `fit(batches, seed, bytes that it may hold)`."""

    fit: Callable[[Iterable[Batch], int, float], Weights]
    scorer: Callable[[Weights], Callable[[np.ndarray, np.ndarray], np.ndarray]]


Member = Network | CropNetwork | Classifier | Booster


@dataclass(frozen=True)
class Architecture:
    """One model of a run. Several members are averaged in log odds."""

    inputs: Inputs
    members: tuple[Member, ...]
    smoothing: float = 0  # how far a window's log odds are moved toward the mean of it and its two neighbours
    shares: tuple[float, ...] | None = None  # each member's weight; by default they are equal
    scale_by_channel: bool = False  # else one mean and spread for each value, shared by the channels
    without_baseline: int | None = None  # the member, with a share of 0, that finds time that is rhythmic throughout

    @property
    def has_networks(self) -> bool:
        return any(isinstance(member, Network | CropNetwork) for member in self.members)

    @property
    def takes_crops(self) -> bool:
        """Whether it reads the signal, and not features of windows. It then has one member."""
        return isinstance(self.members[0], CropNetwork)

    @property
    def noise(self) -> str | None:
        """The folder of noise that is added to its crops."""
        return self.members[0].augment.noise if isinstance(self.members[0], CropNetwork) else None

    @property
    def streams(self) -> bool:
        """Whether it can learn from more than fits in memory."""
        return not any(isinstance(member, Classifier) for member in self.members)

    @property
    def context(self) -> int:
        return max(member.context if isinstance(member, Network) else 1 for member in self.members)


class Method(ModelSettings):
    """What an entry point of `ictal.methods` names: a method's settings, and the models that it makes of them."""

    @abstractmethod
    def architecture(self, config: Config, model: str, names: Names) -> Architecture: ...

    def fixed_graph(self, channels: tuple[str, ...]) -> np.ndarray | None:
        """The weights between the channels, for the report to draw, if they are fixed."""
        return None


def method_of(config: Config) -> Method:
    assert isinstance(config.model, Method)
    return config.model


def architecture_of(config: Config, model: str, names: Names) -> Architecture:
    return method_of(config).architecture(config, model, names)
