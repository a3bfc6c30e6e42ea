"""One recording, saved in different ways, gives the same features."""

import numpy as np
import pytest

from ictal.config import Config
from ictal.features import blocks
from tests.corpus.files import ELECTRODES, PAIRS, opened, write

SECONDS = 30


def electrodes(rate):
    """The same noise, with nothing above 60 Hz, at any rate."""
    spectrum = np.random.default_rng(0).normal(size=(len(ELECTRODES), 60 * SECONDS, 2)) @ [1, 1j]
    return np.fft.irfft(spectrum, rate * SECONDS, norm="forward") / 5


def bipolar(rate=256):
    by_name = dict(zip(ELECTRODES, electrodes(rate), strict=True))
    return np.array([by_name[first] - by_name[second] for first, second in (pair.split("-") for pair in PAIRS)])


def features(path, labels, signals, **options):
    (block,) = blocks(opened(write(path, labels, signals, seconds=SECONDS, **options)), Config())
    return np.array(list(block.columns.values()))


FORMS = {
    "EDF+": (".edf", PAIRS, bipolar(), {"notes": [], "record_s": 10}),
    "BDF in mV": (".bdf", PAIRS, bipolar() / 1000, {"unit": "mV", "limit": 0.2}),
    "reversed": (".edf", ["-".join(pair.split("-")[::-1]) for pair in PAIRS[::-1]], -bipolar()[::-1], {}),
    "referential": (".edf", [f"EEG {name}-REF" for name in ELECTRODES], electrodes(256), {}),
    "200 Hz": (".edf", PAIRS, bipolar(200), {}),
    "referential at 500 Hz": (".edf", ELECTRODES, electrodes(500), {"record_s": 0.1}),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_features_are_the_same(tmp_path, form):
    suffix, labels, signals, options = FORMS[form]
    expected = features(tmp_path / "plain.edf", PAIRS, bipolar())
    actual = features(tmp_path / f"other{suffix}", labels, signals, **options)
    error = np.abs(actual - expected) / expected.std(axis=(1, 2), keepdims=True)
    # Resampling cannot know what lies beyond the recording, and the band filters spread that over its end windows.
    assert (error[:, 1:-1] if form.endswith("Hz") else error).max() < 0.02
