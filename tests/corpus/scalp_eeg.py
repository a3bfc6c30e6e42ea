"""Made-up electrodes that share their sources, as real ones do, and a ward's faults to lay over them."""

from functools import lru_cache

import numpy as np
from scipy import signal as sp

from ictal.config import Source
from ictal.corpus import Recording
from ictal.corpus.signals.in_memory import contents_of
from ictal.corpus.signals.scalp import ELECTRODES as PLACES
from ictal.corpus.signals.signal import signal_of
from ictal.storage import Store
from tests.corpus.files import ELECTRODES, PAIRS

PAIRING = np.array([[(name == a) - (name == b) for name in ELECTRODES] for a, b in (p.split("-") for p in PAIRS)])


def field(x, y, width=0.6):
    places = np.array([PLACES[name] for name in ELECTRODES])
    return np.exp(-np.square(places - (x, y)).sum(1, keepdims=True) / (2 * width**2))


def scalp_eeg(seconds, rate=256, seed=0):
    """(electrodes, samples), of about 20 µV."""
    return _scalp_eeg(seconds, rate, seed).copy()


@lru_cache(maxsize=4)
def _scalp_eeg(seconds, rate, seed):
    rng, hz = np.random.default_rng(seed), np.fft.rfftfreq(round(seconds * rate), 1 / rate)
    white = rng.standard_normal((30 + len(ELECTRODES), round(seconds * rate)))
    sources = np.fft.irfft(np.fft.rfft(white) * (hz > 0.5) / np.maximum(hz, 2), white.shape[1])
    mixing = np.hstack([*(field(*place) for place in rng.uniform(-1, 1, (30, 2))), 0.3 * np.eye(len(ELECTRODES))])
    eeg = mixing @ sources
    return 20 * eeg / eeg.std()


def seizure(seconds, rate=256, microvolts=200, hz=4, width=0.4):
    """Spike-waves under the left temple that slow down."""
    time = np.arange(round(seconds * rate)) / rate
    phase = 2 * np.pi * hz * (time - 0.15 * time**2 / seconds)
    return microvolts * field(-1, 0, width) * (np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.3 * np.sin(3 * phase))


def noise(shape, low, high, rate=256, seed=1):
    white = np.random.default_rng(seed).standard_normal(shape)
    filtered = sp.sosfiltfilt(sp.butter(2, [low, high], "band", fs=rate, output="sos"), white)
    return filtered / filtered.std()


def sine(shape, hz, rate=256):
    return np.sin(2 * np.pi * hz * np.arange(shape[1]) / rate) * np.linspace(0.5, 1.5, shape[0])[:, None]


def rows(*names):
    return [ELECTRODES.index(name) for name in names]


def as_signal(samples, rate=256, names=ELECTRODES, channels=PAIRS):
    recording = Recording("a", Store(""), "", 0, "", "p1")
    return signal_of(contents_of(samples, rate, names, "uV"), recording, channels, Source(), 0)
