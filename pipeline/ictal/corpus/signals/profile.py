"""Estimating a recording's amplitude and bandwidth from a few seconds that are spread over it."""

import numpy as np

from ictal.config import RATE
from ictal.corpus.signals.signal import Signal

PIECES, PIECE_S = 7, 2
EEG_HZ = (1, 25)
REFERENCE_HZ = (4, 12)
FALL = 0.01  # the drop in power that shows a filter, beyond EEG's natural 1/f² slope
NOTCH_HZ = 10  # a dip narrower than this is a mains filter
ANY_EEG_UV = (0.5, 2000)  # from a suppressed scalp to depth electrodes


def profile(signal: Signal) -> tuple[float | None, float | None]:
    """The median RMS in µV within `EEG_HZ`, and the frequency at which a low-pass filter shows. None if flat."""
    span, length = int(np.argmax([span.samples for span in signal.spans])), PIECE_S * RATE
    room = signal.spans[span].samples - length
    if signal.recording.segment or room < 0:
        return None, None
    starts = np.unique(np.linspace(0, room, 2 * PIECES + 1)[1::2].astype(int) // RATE * RATE)
    pieces = np.concatenate([signal.read(span, start, start + length)[signal.present] for start in starts])
    pieces = pieces[np.isfinite(pieces).all(1) & (np.ptp(pieces, axis=1) > 0)].astype(np.float64)
    if not len(pieces):
        return None, None
    taper, hz = np.hanning(length), np.fft.rfftfreq(length, 1 / RATE)
    power = 2 * np.abs(np.fft.rfft((pieces - pieces.mean(1, keepdims=True)) * taper)) ** 2 / (length * taper @ taper)
    amplitude = np.sqrt(np.median(power[:, (hz >= EEG_HZ[0]) & (hz <= EEG_HZ[1])].sum(1)))
    level = np.median(power, axis=0) * hz**2
    low = level < FALL * np.median(level[(hz >= REFERENCE_HZ[0]) & (hz <= REFERENCE_HZ[1])])
    lasting = np.asarray(np.lib.stride_tricks.sliding_window_view(low, NOTCH_HZ * PIECE_S).all(1))
    edges = hz[: len(lasting)][lasting & (hz[: len(lasting)] > REFERENCE_HZ[1])]
    return float(f"{amplitude:.3g}"), float(edges[0]) if len(edges) else RATE / 2


def implausible(amplitude_uv: float | None) -> list[str]:
    """A warning, if the amplitude suggests that the header has the wrong unit."""
    low, high = ANY_EEG_UV
    if not amplitude_uv or low <= amplitude_uv <= high:
        return []
    small = amplitude_uv < low
    factor = "a million" if not low / 1e3 <= amplitude_uv <= high * 1e3 else "a thousand"
    example = "volts or millivolts written as µV" if small else "µV written as volts or millivolts"
    return [
        f"its amplitude is about {factor} times too {'small' if small else 'large'} for EEG, as with {example}; "
        "correct the unit in its header"
    ]
