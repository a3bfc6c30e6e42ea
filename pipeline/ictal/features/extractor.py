"""The base class of feature sets."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ictal.config import RATE, Config
from ictal.config.method import FeatureSettings
from ictal.corpus import Signal
from ictal.errors import IctalError
from ictal.features.windows import Grid

Columns = dict[str, np.ndarray]  # by name; each is (windows, channels, values), float32
Names = dict[str, tuple[str, ...]]  # each column's values for one channel
# A signal with a standard deviation under this is flat: far below any amplifier's resolution, far above rounding.
FLAT_UV = 1e-4


@dataclass(frozen=True)
class Epochs:
    """Up to an hour of samples, (channels, samples), and the windows in them. Faults are interpolated linearly."""

    signal: Signal
    samples: np.ndarray
    grid: Grid
    start_s: np.ndarray
    end_s: np.ndarray
    present: np.ndarray  # (windows, channels): usable for the whole window; other values are set to zero later


class Extractor(FeatureSettings):
    """A feature set: its settings, and how it is computed.

    Its kernels are imported where they are called, since Numba takes longer to load than most commands take to run.
    """

    takes_segments: ClassVar[bool] = False
    whole_copies: ClassVar[bool] = False  # whether it has `copies`; else it may have `perturbed`

    @abstractmethod
    def names(self, config: Config, segment_samples: int | None) -> Names: ...

    @abstractmethod
    def columns(self, epochs: Epochs, config: Config) -> Columns: ...

    def highest_hz(self, config: Config) -> float:
        """The highest frequency that a recording must contain; 0 if the features need no particular one."""
        return max((high for _, high in config.band_limits.values()), default=0.0)

    def margin(self, config: Config) -> int:
        """The number of samples on each side of a window that its values depend on."""
        return 0

    def perturbed(self, epochs: Epochs, config: Config) -> Columns:
        """The features of augmented copies of the ictal windows: (ictal windows, copies, channels, values)."""
        return {}

    def copies(self, epochs: Epochs, config: Config) -> tuple[Columns, ...]:
        """`columns` for each augmented copy of a labelled recording."""
        return ()


def extractor(config: Config) -> Extractor:
    """`config.features`, whose class also computes them. `config/` cannot import this type."""
    assert isinstance(config.features, Extractor)
    return config.features


def value_names(config: Config, segment_samples: int | None = None) -> Names:
    return extractor(config).names(config, segment_samples)


def highest_hz(config: Config) -> float:
    return extractor(config).highest_hz(config)


def band_bins(limits: tuple[float, float], samples: int) -> np.ndarray:
    """The bins of a periodogram of so many samples that lie in a band, edges included."""
    low, high = (round(edge * samples / RATE, 9) for edge in limits)
    bins = np.arange(math.ceil(low), math.floor(high) + 1)
    if not len(bins):
        raise IctalError(
            f"bands: {limits[0]:g}-{limits[1]:g} Hz holds no bin of the spectrum, "
            f"which has one every {RATE / samples:g} Hz; widen the band"
        )
    return bins
