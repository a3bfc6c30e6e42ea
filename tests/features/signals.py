"""Signals held in memory, for the feature tests and the benchmark."""

from types import SimpleNamespace

import numpy as np
from scipy.signal import lfilter

from ictal.config import RATE, Config
from ictal.features import blocks

METHODS = {
    "bands": ("gcn", {}, {}),
    "sequence": ("sgcn-rnn", {"window_s": 1, "step_s": 0.5}, {"bands": ["1-4", "4-8", "8-12", "13-24"]}),
    "welch": ("pyramid-gcn", {"window_s": 4}, {"bands": ["1-4", "4-8", "8-13", "13-30", "30-50"]}),
    "transforms": ("classical", {"window_s": 2}, {}),
    "rhythm": ("rhythm", {"window_s": 4, "step_s": 2}, {}),
    "emd": ("flat", {"window_s": 10, "step_s": 3}, {}),
}


def configure(kind, features=None, **settings):
    model, defaults, rest = METHODS[kind]
    return Config(features={"kind": kind} | defaults | (features or {}), model={"kind": model}, **rest | settings)


def eeg(channels, seconds, seed=0):
    """Noise that falls with frequency, with an alpha rhythm that comes and goes, in microvolts."""
    random = np.random.default_rng(seed)
    time = np.arange(round(seconds * RATE)) / RATE
    noise = lfilter([6], [1, -0.97], random.standard_normal((channels, len(time))))
    alpha = np.sin(2 * np.pi * random.uniform(9, 11, (channels, 1)) * time) * np.sin(0.3 * time)
    return (noise + 20 * alpha).astype(np.float32)


class Memory:
    """A signal of one or more spans, 100.5 s apart, that notes its reads."""

    def __init__(self, *pieces, present=None, seizures=None, segment_rate=None, name="p1/a.edf"):
        self.pieces, self.seizures, self.reads = pieces, seizures, []
        self.channels = Config(channels=23).channels[: len(pieces[0])]
        self.present = np.ones(len(self.channels), bool) if present is None else np.array(present, bool)
        self.rate, self.wiring, self.left_out = segment_rate or RATE, None, {}
        self.recording = SimpleNamespace(id=name, segment=segment_rate is not None)
        self.spans, start_s = [], 0.0
        for piece in pieces:
            piece[~self.present] = 0
            self.spans.append(SimpleNamespace(start_s=start_s, samples=piece.shape[1]))
            start_s += piece.shape[1] / self.rate + 100.5

    def read(self, span, start, stop):
        assert 0 <= start < stop <= self.spans[span].samples
        self.reads.append((span, start, stop))
        return self.pieces[span][:, start:stop]


def extract(signal, config):
    """Each column over all windows."""
    computed = list(blocks(Memory(signal) if isinstance(signal, np.ndarray) else signal, config))
    return {name: np.concatenate([block.columns[name] for block in computed]) for name in computed[0].columns}
