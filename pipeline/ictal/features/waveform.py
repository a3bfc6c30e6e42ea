"""The signal itself as a feature set: filtered, resampled, and zero where it is not EEG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ictal.config import RATE, Config
from ictal.corpus.signals.quality import Judged
from ictal.corpus.signals.resample import copy_held, needed, resample
from ictal.features.extractor import Columns, Epochs, Extractor, Names

SIGNAL = "signal"
TICKS = 4  # in a second. Labels and dense scores have one value for each tick
UNIT_UV = 1 / 8  # values are rounded to this, so that `detect` scores exactly what `extract` stores
NEEDED_HZ = 26.0  # a recording must hold the rhythms of seizures, and need not hold all that `rate_hz` allows


@dataclass(frozen=True)
class Waveform:
    """Whole seconds of continuous signal."""

    values: np.ndarray  # (channels, samples) of µV, float32; zero where `good` is false
    good: np.ndarray  # (channels, seconds)

    @property
    def seconds(self) -> int:
        return self.good.shape[1]

    def cut(self, start: int, stop: int) -> "Waveform":
        """These seconds. Those that lie outside it are not good."""
        rate, low, high = self.values.shape[1] // self.seconds, *np.clip((start, stop), 0, self.seconds)
        if (low, high) == (start, stop):
            return Waveform(self.values[:, low * rate : high * rate], self.good[:, low:high])
        values = np.zeros((len(self.good), (stop - start) * rate), np.float32)
        good = np.zeros((len(self.good), stop - start), bool)
        if low < high:
            values[:, (low - start) * rate : (high - start) * rate] = self.values[:, low * rate : high * rate]
            good[:, low - start : high - start] = self.good[:, low:high]
        return Waveform(values, good)

    def of_channels(self, kept: Sequence[int]) -> "Waveform":
        return Waveform(self.values[list(kept)], self.good[list(kept)])

    def without(self, channel: int) -> "Waveform":
        kept = (np.arange(len(self.good)) != channel)[:, None]
        return Waveform(self.values * kept, self.good & kept)

    @staticmethod
    def joined(parts: Sequence["Waveform"]) -> "Waveform":
        return Waveform(np.hstack([part.values for part in parts]), np.hstack([part.good for part in parts]))


class SignalFeatures(Extractor):
    """A window here is only the time that one score stands for. A network sees a longer crop around it."""

    kind: Literal["signal"] = "signal"
    window_s: Annotated[float, Field(ge=1 / TICKS, le=60, multiple_of=1 / TICKS)] = 1
    rate_hz: Annotated[int, Field(ge=32, le=RATE, multiple_of=TICKS)] = 64
    low_hz: Annotated[float, Field(ge=0.1, le=8)] = 0.5
    high_hz: Annotated[float, Field(gt=8)] | None = None

    @model_validator(mode="after")
    def _fits_the_rate(self) -> Self:
        if self.hop_s % 1 and self.hop_s not in (0.25, 0.5):
            raise ValueError("step_s must be 0.25, 0.5 or a whole number of seconds; by default it is window_s")
        if self.high_hz and self.high_hz >= self.rate_hz / 2:
            raise ValueError(f"high_hz must be below half of rate_hz, which is {self.rate_hz / 2:g}")
        return self

    def names(self, config: Config, segment_samples: int | None) -> Names:
        return {SIGNAL: ("microvolts",)}

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        return {}

    def highest_hz(self, config: Config) -> float:
        return min(self.high_hz or self.rate_hz / 2, NEEDED_HZ)

    def margin(self, config: Config) -> int:
        return (self.filter_s + 1) * RATE  # the resampler needs less than a second

    @property
    def filter_s(self) -> int:
        """On each side. The filter is finite, so a value is the same whichever block it is computed in."""
        return math.ceil(1 / self.low_hz)

    def waveform(self, judged: Judged, start: int, stop: int) -> Waveform:
        """Samples `start` to `stop` of the span. A last part of a second is filled with zeros."""
        first, seconds = (start - judged.first) // RATE, math.ceil((stop - start) / RATE)
        good = ~judged.bad[:, first : first + seconds]
        values = np.zeros((len(good), seconds * self.rate_hz), np.float32)
        for channel in np.flatnonzero(good.any(1)):
            values[channel] = self.filtered(judged.samples[channel], start - judged.first, seconds)
        values[:, math.ceil((stop - start) * self.rate_hz / RATE) :] = 0
        values.reshape(*good.shape, -1)[~good] = 0
        return Waveform(np.rint(values / UNIT_UV) * np.float32(UNIT_UV), good)

    def filtered(self, samples: np.ndarray, start: int, seconds: int) -> np.ndarray:
        """So many seconds of one signal at 256 Hz, from the sample `start`, resampled and filtered."""
        from scipy.signal import oaconvolve

        step, count = Fraction(RATE, self.rate_hz), (seconds + 2 * self.filter_s) * self.rate_hz
        low, high = needed(step, 0, count)
        inputs = np.empty(high - low, np.float32)
        copy_held(samples, start - self.filter_s * RATE + low, inputs)
        taps = _taps(self.rate_hz, self.low_hz, self.high_hz, self.filter_s)
        return oaconvolve(resample(inputs[None], step, 0, count)[0].astype(np.float64), taps, "valid")


@cache
def _taps(rate: int, low_hz: float, high_hz: float | None, half_s: int) -> np.ndarray:
    """A difference of two low-pass filters, so that an amplifier's offset is removed exactly."""
    from scipy.signal import firwin, unit_impulse

    count = 2 * half_s * rate + 1
    upper = firwin(count, high_hz, fs=rate) if high_hz else unit_impulse(count, "mid")
    return upper - firwin(count, low_hz, fs=rate)
