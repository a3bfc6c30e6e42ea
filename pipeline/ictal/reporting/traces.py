"""Plots of the signal: traces, bands and the spectrogram."""

import base64
import io
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from PIL import Image

from ictal.config import RATE
from ictal.intervals import Interval
from ictal.reporting import colours
from ictal.reporting.examples import Example
from ictal.reporting.excerpts import Excerpt
from ictal.reporting.masks import bridged, broken_at_gaps
from ictal.reporting.plot import Axis, Pen, Plot, linear, rows
from ictal.scoring import Event

SHOWN_HZ = (0.5, 40.0)
RANGE_DB = 40
LEFT_PX = 66  # room for a channel's name; the plots of an example line up
TIME = "Time in the recording (s)"
SHADES = 64  # of a spectrogram
_DARK_TO_BRIGHT = np.array([(8, 6, 30), (80, 18, 110), (185, 55, 85), (248, 140, 20), (252, 252, 180)])


def band_passed(samples: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The features' Butterworth filter, forward and backward, by its squared gain: SciPy's takes long to import.

    A NaN or infinite sample comes out as NaN, and does not affect the others.
    """
    pad = min(samples.shape[-1] - 1, 8 * RATE)
    padded = np.pad(bridged(samples), [(0, 0), (pad, pad)], mode="reflect", reflect_type="odd")
    low, high = np.tan(np.pi * np.array(limits) / RATE)
    warped = np.maximum(np.tan(np.pi * np.fft.rfftfreq(padded.shape[1])), 1e-9)
    gain = 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** 8)
    passed = np.fft.irfft(np.fft.rfft(padded) * gain, padded.shape[1])[:, pad : pad + samples.shape[1]]
    return np.where(np.isfinite(samples), passed, np.nan)


def power_db(samples: np.ndarray) -> np.ndarray:
    """The channels' mean power density in dB of 1 µV²/Hz, (Hz from 0, steps of 1/4 s), from 1 s Hann windows."""
    padded = np.pad(bridged(samples), [(0, 0), (RATE * 3 // 8, RATE * 3 // 8)], mode="reflect")
    pieces = np.lib.stride_tricks.sliding_window_view(padded, RATE, axis=1)[:, :: RATE // 4]
    taper = np.hanning(RATE + 1)[:-1].astype(np.float32)
    spectra = np.fft.rfft((pieces - pieces.mean(axis=2, keepdims=True)) * taper)[..., : int(SHOWN_HZ[1]) + 1]
    density = (np.abs(spectra) ** 2).mean(axis=0) * 2 / (RATE * (taper**2).sum())
    return 10 * np.log10(np.maximum(density.T, 1e-6))


def spectrogram(excerpt: Excerpt, masked: Collection[str] = ()) -> tuple[Plot, Interval]:
    """The plot, and the power of its darkest and brightest shades. It leaves out the `masked` channels."""
    power = power_db(excerpt.samples[_good_rows(excerpt, masked)])
    top = float(np.ceil(np.percentile(power[1:], 99.5)))
    levels = ((power[::-1] - top) / RANGE_DB + 1).clip(0, 1) * (SHADES - 1)
    frequency = linear("Frequency (Hz)", -0.5, SHOWN_HZ[1] + 0.5)
    plot = Plot("Spectrogram", linear(TIME, excerpt.start_s, excerpt.end_s), frequency, 120, LEFT_PX)
    plot.image(png(levels.round(), shades()))
    return plot, (top - RANGE_DB, top)


def shades() -> np.ndarray:
    """The red, green and blue of each of a spectrogram's shades."""
    steps = np.linspace(0, SHADES - 1, len(_DARK_TO_BRIGHT))
    return np.stack([np.interp(np.arange(SHADES), steps, part) for part in _DARK_TO_BRIGHT.T], axis=1)


def png(pixels: np.ndarray, palette: np.ndarray, clear: int | None = None) -> str:
    """A picture as a data URI. Each pixel is a row of the palette, and the row `clear` is transparent."""
    picture = Image.fromarray(np.ascontiguousarray(pixels, np.uint8))
    picture.putpalette(palette.astype(np.uint8).tobytes())
    if clear is not None:
        picture.info["transparency"] = clear
    picture.save(file := io.BytesIO(), "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def scores(example: Example, limits: Interval, pen: Pen) -> Plot:
    y = Axis("Score", -0.05, 1.25, [(0, "0"), (0.5, "0.5"), (1, "1")])
    plot, track = Plot("The score of each window", linear(TIME, *limits), y, 70, LEFT_PX), example.track
    _shade(plot, example.entry.intervals)
    for event in example.events:
        plot.box((event.start_s, event.end_s), (1.1, 1.25), colours.DETECTED)
    plot.line(*broken_at_gaps(track.start_s, track.end_s, track.score), Pen(pen.colour))
    _hatch(plot, example.entry.unread)
    return plot


def traces(excerpt: Excerpt, example: Example, limits: Interval, masked: Collection[str] = ()) -> tuple[Plot, float]:
    """The plot, and the microvolts from one row to the next. Negative is up, as EEG is read."""
    time_s = excerpt.start_s + np.arange(excerpt.samples.shape[1]) / RATE
    shown = np.flatnonzero((time_s >= limits[0]) & (time_s <= limits[1]))[::2]
    samples = band_passed(excerpt.samples, SHOWN_HZ)[:, shown]
    spacing = _spacing(samples[_good_rows(excerpt, masked)])
    y = Axis("", len(samples), -1.3, list(enumerate(excerpt.channels)))
    plot = Plot("EEG traces", linear(TIME, *limits), y, 27 * len(samples) + 36, LEFT_PX)
    _shade(plot, example.entry.intervals)
    for event in example.events:
        plot.box((event.start_s, event.end_s), (-1.3, -1), colours.DETECTED)
    for row, (channel, values) in enumerate(zip(excerpt.channels, samples / spacing, strict=True)):
        if channel in masked:  # kept within its row, so that it hides no good channel
            plot.line(time_s[shown], row + values.clip(-0.5, 0.5), Pen(colours.FAINT), 0.4)
        else:
            plot.line(time_s[shown], row + values, Pen(colours.INK), 0.6)
    _hatch(plot, example.entry.unread)
    return plot, spacing


def band_traces(
    excerpt: Excerpt,
    channel: str,
    seizures: Sequence[Interval] | None,
    bands: Mapping[str, tuple[float, float]],
    events: Mapping[str, Sequence[Event]],
) -> tuple[Plot, dict[str, float]]:
    """One channel in each band, under that band's detections; and each row's height in microvolts."""
    samples = excerpt.samples[[excerpt.channels.index(channel)]]
    time_s = excerpt.start_s + np.arange(samples.shape[1]) / RATE
    plot = Plot("Band traces", linear(TIME, excerpt.start_s, excerpt.end_s), rows(list(bands)), 56 * len(bands))
    _shade(plot, seizures)
    spacings = {}
    for row, (band, pen) in enumerate(colours.pens(list(bands)).items()):
        (values,) = band_passed(samples, bands[band])
        spacings[band] = _round_up(2.6 * float(np.abs(np.nan_to_num(values)).max()))
        plot.line(time_s[::2], row + 0.05 + values[::2] / spacings[band], Pen(pen.colour), 0.6)
        for event in events[band]:
            plot.box((event.start_s, event.end_s), (row - 0.46, row - 0.38), colours.DETECTED)
    return plot, spacings


def _shade(plot: Plot, seizures: Sequence[Interval] | None) -> None:
    for seizure in seizures or ():
        plot.box(seizure, (plot.y.low, plot.y.high), colours.LABELLED, 0.22)


def _hatch(plot: Plot, unread: Sequence[Interval]) -> None:
    for interval in unread:
        plot.cover(interval, colours.UNREAD)


def _good_rows(excerpt: Excerpt, masked: Collection[str]) -> list[int]:
    """The rows of the channels that are not masked, or all rows if every channel is."""
    every = range(len(excerpt.channels))
    return [row for row in every if excerpt.channels[row] not in masked] or list(every)


def _spacing(samples: np.ndarray) -> float:
    return _round_up(1.5 * float(np.percentile(np.abs(np.nan_to_num(samples)), 99)))


def _round_up(microvolts: float) -> float:
    power = 10.0 ** np.floor(np.log10(max(microvolts, 1)))
    return float(next(step * power for step in (1, 1.5, 2, 3, 5, 7, 10) if step * power >= microvolts))
