"""What the preset `ward` adds to `rhythm`."""

import numpy as np
import pytest
from scipy import signal as sp

from ictal import Config, IctalError
from ictal.config.loading import flatten
from ictal.features import blocks, value_names
from ictal.features.noise import read_noise
from ictal.features.windows import Grid
from ictal.methods.common.boosting import balanced, pooled_trees
from ictal.methods.rhythm import muscle, ward
from ictal.methods.rhythm.discharges import with_discharges
from ictal.methods.rhythm.inputs import WITHOUT_BASELINE
from ictal.model.method import architecture_of
from ictal.model.stream import surrounded
from tests.corpus.files import PAIRS, write
from tests.corpus.scalp_eeg import PAIRING, as_signal, scalp_eeg, seizure

WARD = Config.load("ward")


def prepared(samples, config=WARD):
    inputs = architecture_of(config, "rhythm", value_names(config)).inputs
    (around,) = surrounded(blocks(as_signal(samples), config))
    return around.inputs(inputs, 1)[0]


def test_the_muscle_band_equals_scipys_spectrogram():
    samples = np.float32(PAIRING @ scalp_eeg(10))
    hz, _, power = sp.spectrogram(samples, 256, "hann", 128, 0, detrend=False, scaling="spectrum")
    levels = np.sort(np.log(power[:, (hz >= 32) & (hz <= 42), 4:12].sum(1) / 8))  # SciPy's scale is 8 times ours
    expected = np.stack([levels[:, 2:6].mean(1), levels[:, -1]], 1)
    np.testing.assert_allclose(muscle.values(samples, Grid(0, 1024, 512, 4))[1], expected, atol=1e-3)


def test_the_inputs_are_blind_to_gain_and_hum():
    eeg = scalp_eeg(60)
    eeg[:, 20 * 256 : 40 * 256] += seizure(20)
    hum = np.arange(len(eeg))[:, None] * 5 * np.sin(2 * np.pi * 50 * np.arange(eeg.shape[1]) / 256)
    assert np.quantile(np.abs(prepared(3 * eeg + hum) - prepared(eeg))[1:-1], 0.99) < 0.02


def test_the_inputs_for_long_seizures_do_not_depend_on_the_rest_of_the_recording():
    eeg = scalp_eeg(120)
    eeg[:, 60 * 256 :] += seizure(60)
    whole, alone = prepared(eeg)[32:-1], prepared(eeg[:, 60 * 256 :])[2:-1]
    assert np.quantile(np.abs(whole - alone)[..., WITHOUT_BASELINE], 0.999) < 1e-2
    assert np.abs(whole - alone)[..., : WITHOUT_BASELINE.start].max() > 2


def test_balanced_trees_give_a_half_where_the_classes_look_alike():
    rng, trees = np.random.default_rng(0), balanced(pooled_trees((slice(2), slice(0)), 10, 1))
    x, present = rng.normal(size=(4000, 3, 2)).astype(np.float32), np.ones((4000, 3), bool)
    weights = trees.fit([(x, present, rng.random(4000) < 0.1)], 0, 1e9)
    assert np.median(trees.scorer(weights)(x, present)) == pytest.approx(0.5, abs=0.03)


def test_recorded_noise_reaches_the_copies(tmp_path):
    tone = 100 * np.sin(2 * np.pi * 37 * np.arange(40 * 360) / 360)
    write(tmp_path / "Muscle 1.edf", ["0"], [tone], seconds=40, unit="")
    samples, present = np.float32(PAIRING @ scalp_eeg(300)), np.arange(18) != 3

    def share_at_the_tone(noise):
        copy = ward.with_artefacts(samples, PAIRS, present, noise, np.random.default_rng(0))
        kept = (copy != 0).all(1) & present
        assert kept.any() and np.isin(copy[3] - samples[3], [0, *-samples[3]]).all()
        hz, power = sp.welch((copy - samples)[kept], 256)
        return power[:, np.abs(hz - 37) <= 1].sum() / power[:, hz > 25].sum()

    assert share_at_the_tone(read_noise(str(tmp_path))) > 0.8 > 0.2 > share_at_the_tone(read_noise(None))


@pytest.mark.parametrize(
    ("name", "seconds", "message"),
    [
        ("notes.edf", 40, "no EDF file with muscle"),
        ("ecg.edf", 5, r"ecg\.edf has no voltage"),
        ("ecg.edf", 0, r"ecg\.edf: "),
    ],
)
def test_a_folder_without_usable_noise_is_refused(tmp_path, name, seconds, message):
    if seconds:
        write(tmp_path / name, ["F7"], seconds=seconds)
    else:
        (tmp_path / name).write_text("no EDF")
    with pytest.raises(IctalError, match=f"features.noise: .*{message}"):
        read_noise(str(tmp_path))


def test_the_new_settings_leave_the_names_of_stored_results_alone():
    added = {"features.remove_ecg", "features.muscle", "features.artefacts", "model.extended", "model.long_seizures"}
    assert set(flatten(WARD.model_dump())) - set(flatten(Config.load("rhythm").model_dump())) == added
    assert Config.model_validate(WARD.model_dump(mode="json")) == WARD


@pytest.mark.parametrize(
    ("setting", "message"), [("model.extended=true", "features.muscle"), ("features.noise=a", "ward")]
)
def test_a_setting_that_needs_another_says_so(setting, message):
    with pytest.raises(IctalError, match=message):
        prepared(scalp_eeg(10), Config.load("rhythm", [setting]))


def test_a_made_up_seizure_lies_only_where_a_real_one_was():
    samples, present = np.float32(PAIRING @ scalp_eeg(300)), np.arange(18) != 3
    samples[3], seizures = 0, [slice(start * 256, (start + 10) * 256) for start in range(20, 300, 20)]
    copy = with_discharges(samples, PAIRS, present, seizures, np.random.default_rng(0))
    changed = (copy != samples).any(0)
    replaced = [during for during in seizures if changed[during].any()]
    assert 0 < len(replaced) < len(seizures) and changed.sum() == len(replaced) * 2560 and not copy[3].any()
    assert all(copy[:, during].std() > 1.05 * samples.std() for during in replaced)
