"""How strong, how sustained and how rhythmic each channel is between 1 and 26 Hz.

Every amplifier passes that band, and mains hum lies outside it. Only the levels depend on the gain, and they are
logarithms, so their differences do not. Nothing here uses Numba, so there is no delay for compiling.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise, starmap
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import fft

from ictal.config import RATE, Config
from ictal.corpus.signals.scalp import positions
from ictal.features.extractor import Columns, Epochs, Extractor, Names
from ictal.features.noise import read_noise
from ictal.features.windows import Grid
from ictal.methods.rhythm import artefacts, muscle, ward
from ictal.methods.rhythm.discharges import with_discharges
from ictal.storage import fingerprint

EDGES_HZ = (1, 2, 3, 4.5, 6, 8, 10.5, 13.5, 18, 26)
LEVELS = (
    *(f"power_{low:g}" for low in EDGES_HZ[:-1]),
    *(f"{signal}_{part}" for signal in ("wave", "slope") for part in ("low", "middle", "high")),
)
RATIOS = (
    *(f"{signal}_{name}" for signal in ("wave", "slope") for name in ("kurtosis", "skewness", "focus")),
    *(
        f"{signal}_{name}"
        for signal in ("wave", "white", "envelope")
        for name in ("recurrence", "slow_recurrence", "rebound", "period", "ringing")
    ),
    *("entropy", "peak_share", "peak_frequency", "centroid", "persistence"),
    *("synchrony", "local_synchrony", "pair_synchrony"),
)
VALUES = (*LEVELS, *RATIOS, "live", "off_midline", "frontness")
STRIDE = 4  # every fourth sample (64 Hz) is enough for the whole band
PIECE = 32  # half a second, in samples at 64 Hz
LONGEST_PERIOD = 64  # 1 Hz
REACH = RATE  # of the filter, in samples on each side
WHITENING = 0.85  # this share of the previous sample is subtracted, so that slow waves do not hide the rest
TRANSFORM = 1 << 14  # samples filtered at a time; the windows in them stay in the cache
COPY_STRIDES = (4, 3, 5)  # in turn: at the true speed, a quarter slower and a quarter faster
MOST_TILT = 0.5
TINY = np.float32(1e-20)


class RhythmFeatures(Extractor):
    per_channel: ClassVar[bool] = False
    whole_copies: ClassVar[bool] = True
    added_later: ClassVar[tuple[str, ...]] = (*Extractor.added_later, "muscle", "artefacts", "noise")

    kind: Literal["rhythm"] = "rhythm"
    window_s: Annotated[float, Field(ge=2, le=60, multiple_of=1)] = 4
    perturbed_copies: Annotated[int, Field(ge=0, le=16)] = 3
    muscle: bool = False
    artefacts: Literal["brief", "ward"] = "brief"
    noise: str | None = None

    @model_validator(mode="after")
    def _noise_is_used(self) -> Self:
        if self.noise is not None and self.artefacts != "ward":
            raise ValueError("noise is added to the copies only with artefacts: ward")
        return self

    def names(self, config: Config, segment_samples: int | None) -> Names:
        return {"rhythm": VALUES} | ({"muscle": muscle.VALUES} if self.muscle else {})

    def highest_hz(self, config: Config) -> float:
        return EDGES_HZ[-1]

    def margin(self, config: Config) -> int:
        return _margin(round(self.window_s * RATE))

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        return self._columns(epochs, epochs.samples)

    def copies(self, epochs: Epochs, config: Config) -> tuple[Columns, ...]:
        return tuple(self._copy(epochs, number) for number in range(self.perturbed_copies))

    def _columns(self, epochs: Epochs, samples: np.ndarray, stride: int = STRIDE, tilt: float = 0) -> Columns:
        columns = {"rhythm": values(samples, epochs.grid, epochs.signal.channels, epochs.present, stride, tilt)}
        return columns | ({"muscle": muscle.values(samples, epochs.grid)} if self.muscle else {})

    def _copy(self, epochs: Epochs, number: int) -> Columns:
        """The values of an augmented copy. They depend only on these samples, their time and their recording."""
        signal = epochs.signal
        rng = np.random.default_rng(int(fingerprint(signal.recording.id, number, float(epochs.start_s[0])), 16))
        stride = COPY_STRIDES[number % len(COPY_STRIDES)]
        tilt = rng.uniform(-MOST_TILT, MOST_TILT) * (stride != STRIDE)
        # Ward artefacts in every copy would hide too many seizures for the model to learn weak ones.
        if self.artefacts == "ward" and number % 3 < 2:
            origin_s = epochs.start_s[0] - epochs.grid.start / RATE
            edges = np.maximum((np.reshape(signal.seizures or (), (-1, 2)) - origin_s) * RATE, 0).astype(int)
            copy = with_discharges(epochs.samples, signal.channels, signal.present, starmap(slice, edges), rng)
            copy = ward.with_artefacts(copy, signal.channels, signal.present, read_noise(self.noise), rng)
        else:
            copy = artefacts.with_artefacts(epochs.samples, signal.channels, signal.present, rng)
        return self._columns(epochs, copy, stride, tilt)


def _margin(length: int) -> int:
    """The number of samples on each side of a window that its values depend on, even at the widest stride."""
    return REACH + length // (2 * STRIDE) + 2 * STRIDE


def values(
    samples: np.ndarray, grid: Grid, channels: Sequence[str], present: np.ndarray, stride: int = STRIDE, tilt: float = 0
) -> np.ndarray:
    """(windows, channels, VALUES). `present` is by channel, or by window and channel.

    For augmented copies, another `stride` changes each window's speed, and `tilt` scales the spectrum by f**tilt.
    """
    out = np.zeros((grid.count, len(samples), len(VALUES)), np.float32)
    good = np.broadcast_to(present, out.shape[:2])
    present = np.asarray(good.any(0))
    reach, length = _margin(grid.length), grid.length // STRIDE
    size = max(TRANSFORM, 1 << (2 * grid.length + 2 * reach).bit_length())
    response = _response(size) * np.float32((np.maximum(fft.rfftfreq(size, 1 / RATE), 0.5) / 6) ** tilt)
    step = (size - grid.length - 2 * reach) // grid.hop + 1
    offsets = reach + grid.length // 2 + (np.arange(-1, length) - length // 2) * stride
    for first in range(0, grid.count, step) if present.any() else ():
        part = Grid(grid.start + first * grid.hop, grid.length, grid.hop, min(step, grid.count - first))
        raw = _extended(samples, present, part.start - reach, part.stop + reach)
        spectrum = fft.rfft(raw - raw.mean(1, keepdims=True), size)
        spectrum *= response
        filtered = fft.irfft(spectrum)
        by_name = _of_windows(filtered[:, (part.starts - part.start)[:, None] + offsets].swapaxes(0, 1).copy())
        moving = _live(Grid(reach, part.length, part.hop, part.count).cut(raw))
        by_name["live"] = moving & good[first : first + part.count, present]
        by_name |= _across_channels(by_name)
        x, y = positions(channels)[present].T
        by_name |= {"off_midline": np.abs(x), "frontness": y}
        columns = np.broadcast_arrays(*(by_name[name] for name in VALUES))
        out[first : first + part.count, present] = np.stack(columns, -1)
    return out


def _extended(samples: np.ndarray, present: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The samples from `start` to `stop`, padded beyond the ends by odd reflection, which makes no step."""
    inside = samples[present, max(start, 0) : stop]
    pads = (max(-start, 0), max(stop - samples.shape[1], 0))
    return np.pad(inside, ((0, 0), pads), "reflect", reflect_type="odd") if any(pads) else inside


def band_pass() -> np.ndarray:
    """The taps: a windowed-sinc low-pass at the top edge, minus one just under the bottom edge."""
    time = np.arange(-REACH, REACH + 1) / RATE

    def low_pass(hz: float, reach_s: float) -> np.ndarray:
        taps = np.sinc(2 * hz * time) * np.cos(np.pi / 2 * np.minimum(np.abs(time) / reach_s, 1)) ** 2
        return taps / taps.sum()

    return low_pass(EDGES_HZ[-1], 0.25) - low_pass(0.9 * EDGES_HZ[0], REACH / RATE)


@cache
def _response(size: int) -> np.ndarray:
    return fft.rfft(np.roll(np.pad(band_pass(), (0, size - 2 * REACH - 1)), -REACH)).real.astype(np.float32)


def _live(windows: np.ndarray) -> np.ndarray:
    """Whether the unfiltered signal varies within every half second."""
    pieces = windows.reshape(*windows.shape[:2], -1, PIECE * STRIDE)
    return (pieces.max(-1) > pieces.min(-1)).all(-1)


def _of_windows(windows: np.ndarray) -> dict[str, np.ndarray]:
    """The features of each channel by itself. Each window includes the one sample before it."""
    # At unit power, no ratio depends on the gain, and nothing overflows or underflows.
    power = np.square(windows[..., 1:], dtype=np.float64).mean(-1) + TINY
    windows *= (power**-0.5).astype(np.float32)[..., None]
    level, wave = np.log(power).astype(np.float32), windows[..., 1:]
    slope, white = wave - windows[..., :-1], wave - np.float32(WHITENING) * windows[..., :-1]
    envelope = np.abs(slope)
    envelope = envelope + np.roll(envelope, 1, -1) + np.roll(envelope, -1, -1)

    by_name = _spectral(wave, level)
    for name, x in (("wave", wave), ("slope", slope)):
        by_name |= {f"{name}_{key}": value for key, value in _strength(x, level).items()}
    for name, x in (("wave", wave), ("white", white), ("envelope", envelope)):
        by_name |= {f"{name}_{key}": value for key, value in _periodicity(x).items()}
    return by_name | {"persistence": _persistence(white), "white": white}


def _log(x: np.ndarray, floor: float = 1e-7) -> np.ndarray:
    return np.log(x + np.float32(floor))


def _power(x: np.ndarray, length: int | None = None) -> np.ndarray:
    spectrum = fft.rfft(x, length)
    return np.square(spectrum.real) + np.square(spectrum.imag)


def _spectral(wave: np.ndarray, level: np.ndarray) -> dict[str, np.ndarray]:
    length = wave.shape[-1]
    edge = np.minimum(np.linspace(0, 1, length), np.linspace(1, 0, length))
    taper = np.sin(np.pi / 2 * np.minimum(4 * edge, 1)) ** 2 / length  # Tukey's, flat over the middle half
    power, hz = _power(wave * taper.astype(np.float32)), fft.rfftfreq(length, STRIDE / RATE).astype(np.float32)
    powers = {
        f"power_{low:g}": level + _log(power[..., slice(*hz.searchsorted([low, high]))].sum(-1))
        for low, high in pairwise(EDGES_HZ)
    }
    inside = slice(*hz.searchsorted([1.5, 25]))
    share = power[..., inside] * hz[inside] ** 1.5  # flat for resting EEG, so that any rhythm stands out
    share /= share.sum(-1, keepdims=True) + TINY
    peaks, log_hz = share[..., 2:] + share[..., 1:-1] + share[..., :-2], np.log(hz[inside])
    return powers | {
        "entropy": -(share * _log(share, 1e-9)).sum(-1),
        "peak_share": _log(peaks.max(-1), 1e-3),
        "peak_frequency": log_hz[1:-1][peaks.argmax(-1)],
        "centroid": share @ log_hz,
    }


def _strength(x: np.ndarray, level: np.ndarray) -> dict[str, np.ndarray]:
    """Amplitude features. A seizure raises even a window's weakest half seconds; a blink or pop only the strongest."""
    square = x * x
    pieces = np.sort(_log(square.reshape(*x.shape[:2], -1, PIECE).mean(-1)))
    quarter, variance = pieces.shape[-1] // 4, square.mean(-1) + np.float32(1e-7)
    return {
        "low": level + pieces[..., :quarter].mean(-1),
        "middle": level + pieces[..., quarter:-quarter].mean(-1),
        "high": level + pieces[..., -1],
        "kurtosis": _log(np.vecdot(square, square) / x.shape[-1] / variance**2, 0.1),
        "skewness": _log(np.abs(np.vecdot(square, x)) / x.shape[-1] / variance**1.5, 0.2),
    }


def _periodicity(x: np.ndarray) -> dict[str, np.ndarray]:
    """Features of the autocorrelation, which falls and then rises again if the signal is rhythmic."""
    lags = fft.irfft(_power(x - x.mean(-1, keepdims=True), 2 * x.shape[-1]))[..., : LONGEST_PERIOD * 3 // 2 + 1]
    lags = lags / (lags[..., :1] + TINY)
    near = lags[..., :LONGEST_PERIOD]
    lowest = np.minimum.accumulate(near, -1)
    rise, after_zero = near - lowest, np.where(lowest < 0, near, np.float32(-0.2))
    return {
        "recurrence": after_zero.max(-1),
        "slow_recurrence": after_zero[..., 10:].max(-1),  # under 6.4 Hz, which excludes alpha's first peak
        "rebound": rise.max(-1),
        "period": np.log1p(rise.argmax(-1)),
        "ringing": np.sqrt(np.square(lags[..., LONGEST_PERIOD // 2 :]).mean(-1)),
    }


def _unit(x: np.ndarray) -> np.ndarray:
    return x / np.sqrt(np.vecdot(x, x) + TINY)[..., None]


def _persistence(white: np.ndarray) -> np.ndarray:
    """How alike the spectra of a window's two halves are: low if the rhythm is changing, or there is none."""
    half = white.shape[-1] // 2
    inside = slice(*fft.rfftfreq(half, STRIDE / RATE).searchsorted([1.5, 24]))
    size = np.sqrt(_power(white.reshape(*white.shape[:2], 2, half) * np.hanning(half).astype(np.float32))[..., inside])
    size = _unit(size - size.mean(-1, keepdims=True))
    return np.vecdot(size[:, :, 0], size[:, :, 1])


def _across_channels(by_name: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Features that compare channels. A bad electrode correlates only its two channels, while a seizure spreads."""
    live = by_name["live"]
    unit, count = _unit(by_name["white"]) * live[..., None], live.sum(1, keepdims=True)
    alike = np.abs(unit @ unit.swapaxes(1, 2))
    alike[:, *np.diag_indices(live.shape[1])] = 0
    alike.sort()
    across = {
        "synchrony": alike.sum(-1) / np.maximum(count - 1, 1),
        "local_synchrony": alike[..., -3:].mean(-1),
        "pair_synchrony": alike[..., -1],
    }
    for name in ("wave", "slope"):
        level = by_name[f"{name}_middle"]
        ranked = np.sort(np.where(live, level, np.inf))
        middle = sum(np.take_along_axis(ranked, at, 1) for at in (np.maximum(count - 1, 0) // 2, count // 2)) / 2
        across[f"{name}_focus"] = np.where(live, level - middle, 0)
    return across
