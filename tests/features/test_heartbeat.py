import numpy as np
import pytest
from scipy import signal as sp

from ictal.features import blocks, extraction
from ictal.features.heartbeat import remove_ecg
from tests.corpus.files import ELECTRODES
from tests.corpus.scalp_eeg import PAIRING, as_signal, field, scalp_eeg, seizure
from tests.features.signals import configure

SECONDS = 150
TIME = np.arange(SECONDS * 256) / 256
EEG = scalp_eeg(SECONDS)
WEIGHTS = np.random.default_rng(0).uniform(-1, 1, (len(ELECTRODES), 1))


def train(per_minute, waves):
    """Slightly irregular. A wave is (height, seconds after the beat, width)."""
    beats = np.cumsum(np.random.default_rng(0).uniform(0.95, 1.05, 4 * SECONDS)) * 60 / per_minute
    since = TIME - beats[np.clip(np.searchsorted(beats, TIME + 0.1) - 1, 0, None)]
    return sum(height * np.exp(-np.square((since - at) / width)) for height, at, width in waves)


def heart(per_minute):
    return train(per_minute, [(1, 0, 0.014), (-0.25, 0.03, 0.015), (0.2, 0.2, 0.045)])


def cleaned(electrodes, lead=None):
    samples = np.float32(PAIRING @ electrodes)
    leads = np.zeros((0, len(TIME))) if lead is None else lead[None]
    remove_ecg(samples, np.float32(leads), np.zeros((len(samples), SECONDS), bool), 0)
    return samples


def size(x):
    return sp.sosfiltfilt(sp.butter(2, [1, 26], "band", fs=256, output="sos"), x).std()


@pytest.mark.parametrize("per_minute", [50, 95, 160])
@pytest.mark.parametrize("with_lead", [False, True])
def test_most_of_the_ecg_goes_and_a_seizure_stays(per_minute, with_lead):
    eeg, ecg = EEG.copy(), 200 * WEIGHTS * heart(per_minute)
    eeg[:, 70 * 256 : 100 * 256] += seizure(30, microvolts=100)
    left = cleaned(eeg + ecg, 900 * heart(per_minute) if with_lead else None) - PAIRING @ eeg
    assert size(left) < (0.15 if with_lead else 0.3) * size(PAIRING @ ecg)


def test_beats_of_another_shape_go_too_without_a_lead():
    eeg = EEG.copy()
    eeg[:, 70 * 256 : 100 * 256] += seizure(30, microvolts=100)
    ventricular = train(17, [(-1, 0, 0.05), (0.5, 0.2, 0.08)])
    ecg = 200 * WEIGHTS * (heart(80) + ventricular)
    assert size(cleaned(eeg + ecg) - PAIRING @ eeg) < 0.3 * size(PAIRING @ (200 * WEIGHTS * ventricular))


@pytest.mark.parametrize(
    "added",
    [
        0,
        seizure(SECONDS, hz=2.5),
        300 * field(0, 0.6) * train(170, [(1, 0, 0.015), (-0.7, 0.15, 0.06)]),
        200 * field(1, 0) * train(70, [(1, 0, 0.05), (-0.3, 0.2, 0.1)]),
    ],
    ids=["background", "seizure", "spike-waves", "periodic sharp waves"],
)
def test_the_brains_own_waves_are_left_alone(added):
    np.testing.assert_array_equal(cleaned(EEG + added), np.float32(PAIRING @ (EEG + added)))


@pytest.mark.parametrize("lead", [seizure(SECONDS)[2] + EEG[2], TIME * np.nan, TIME * 0], ids=["EEG", "NaN", "flat"])
def test_a_lead_that_shows_no_heart_takes_nothing_out(lead):
    eeg = EEG + seizure(SECONDS)
    np.testing.assert_array_equal(cleaned(eeg, lead), np.float32(PAIRING @ eeg))


def test_it_is_a_setting_that_finds_the_files_lead_and_ignores_the_blocks(monkeypatch):
    # Too wide to be known for a heart without the lead.
    wide = train(80, [(1, 0, 0.03), (-0.8, 0.05, 0.03)])
    signal = as_signal(np.vstack([EEG + 200 * WEIGHTS * wide, 1000 * wide]), names=[*ELECTRODES, "EKG1-REF"])

    def levels(signal, **settings):
        return np.concatenate([b.columns["rhythm"][..., :15] for b in blocks(signal, configure("rhythm", settings))])

    plain, kept, removed = levels(as_signal(EEG)), levels(signal), levels(signal, remove_ecg=True)
    assert np.abs(removed - plain).mean() < 0.15 * np.abs(kept - plain).mean()
    monkeypatch.setattr(extraction, "BLOCK_S", 44)
    np.testing.assert_allclose(levels(signal, remove_ecg=True), removed, atol=2e-3)
