"""Crops, their augmentation, and what a fold's crops may come from."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from ictal import IctalError
from ictal.outputs.feature_files import read_features
from ictal.sampling.crops import IGNORED
from ictal.synthetic import CHANNELS, edf_bytes
from tests.signal.made_up import PLAIN, job_of, relabelled, small, stored, with_config
from tests.synthetic import plain_eeg, write_labels


def drawn(cohort, tmp_path, *overrides, count=200):
    cutter = job_of(with_config(cohort, *overrides), tmp_path).training_set().training
    return cutter, cutter.draw([1], count)


def signal_of(cohort, name):
    entry = next(entry for entry in cohort.entries if entry.recording == name)
    return entry, next(read_features(cohort.folder, entry, ())).waveform


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    folder = tmp_path_factory.mktemp("noise")
    for name in ("muscle", "motion", "ecg"):  # a tone, which is easy to find again
        (folder / f"{name}.edf").write_bytes(
            edf_bytes(99 * np.sin(np.arange(40 * 256)[None] * np.pi * 23 / 128), ["a"])
        )
    return folder


def test_a_crop_is_the_stored_signal_and_labels_at_its_time(cohort, tmp_path):
    cutter, crops = drawn(cohort, tmp_path, *PLAIN)
    for values, label, source, start_s in zip(*crops.values(), strict=True):
        entry, signal = signal_of(cohort, cutter.plan.sources[source].recording)
        first, ((onset, end),) = round((start_s + 10) * 64), entry.seizures
        np.testing.assert_array_equal(values, signal.cut(-10, 210).values[:, first : first + 8 * 64])
        time_s = start_s + np.arange(32) / 4
        expected = np.where((time_s < 0) | (time_s >= 200), IGNORED, (time_s >= onset) & (time_s < end))
        np.testing.assert_array_equal(label, expected)
    assert (crops["label"] == IGNORED).any()


@pytest.mark.parametrize("ratio", [1, 4])
def test_crops_are_balanced_and_shuffled_and_the_seed_decides_them(cohort, tmp_path, ratio):
    cutter, crops = drawn(cohort, tmp_path, f"sampling.background_ratio={ratio}", count=480)
    ictal = crops["label"][:, 16] == 1
    assert ictal.mean() == pytest.approx(1 / (1 + ratio), abs=0.03)
    assert ictal[:100].mean() == pytest.approx(ictal.mean(), abs=0.12)
    assert len(set(crops["source"][:16])) > 1
    np.testing.assert_array_equal(cutter.draw([1], 480)["signal"], crops["signal"])
    assert not np.array_equal(cutter.draw([2], 480)["signal"], crops["signal"])


def test_a_cap_on_the_windows_shortens_an_epoch_and_keeps_its_balance(cohort, tmp_path):
    free, capped = (
        job_of(with_config(cohort, *cap), tmp_path).training_set() for cap in ([], ["sampling.max_windows=50"])
    )
    assert capped.training.plan.seconds() == pytest.approx(50) and capped.steps < free.steps
    share = free.training.plan.seconds(True) / free.training.plan.seconds()
    assert capped.training.plan.seconds(True) == pytest.approx(50 * share)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """Each seizure is an 8 Hz rhythm in F7-T7 alone."""
    folder = tmp_path_factory.mktemp("planted")
    for patient in range(4):
        samples = plain_eeg(patient, 120, [(50, 70, 8, [1])])
        (folder / f"eeg/p{patient}").mkdir(parents=True)
        (folder / f"eeg/p{patient}/a.edf").write_bytes(edf_bytes(samples, CHANNELS))
    write_labels(folder / "eeg", {f"p{patient}/a.edf": [(50, 70)] for patient in range(4)})
    return stored(folder / "eeg", folder / "out", small(*PLAIN))


def wholly_ictal(crops):
    return crops["signal"][(crops["label"] == 1).all(1)]


def test_stretching_changes_the_rhythm_and_moves_the_labels_with_it(planted, tmp_path):
    _, crops = drawn(planted, tmp_path, "model.augment.stretch=0.25", count=400)
    hz = np.abs(np.fft.rfft(wholly_ictal(crops)[:, 1])).argmax(1) / 8
    assert 6.4 <= hz.min() < 7.5 and 8.5 < hz.max() <= 10 and (hz == 8).mean() > 0.3
    loud = crops["signal"][:, 1].reshape(-1, 32, 16).std(2) > 48
    assert (loud != (crops["label"] == 1)).sum(1).max() <= 1 and (np.ptp(crops["label"], axis=1) == 1).sum() > 20


def test_mirroring_moves_a_seizure_to_the_other_side(planted, tmp_path):
    _, crops = drawn(planted, tmp_path, "model.augment.mirror=0.5", count=400)
    assert {CHANNELS[at] for at in wholly_ictal(crops).std(2).argmax(1)} == {"F7-T7", "F8-T8"}


def test_gain_and_sign_multiply_a_whole_crop(planted, tmp_path):
    _, plain = drawn(planted, tmp_path)
    _, changed = drawn(planted, tmp_path, "model.augment.gain=2", "model.augment.sign=0.5")
    gain = (changed["signal"] * plain["signal"]).sum((1, 2)) / (plain["signal"] ** 2).sum((1, 2))
    np.testing.assert_allclose(changed["signal"], gain[:, None, None] * plain["signal"], rtol=1e-3)
    assert 0.5 <= np.abs(gain).min() < 0.6 and 1.7 < np.abs(gain).max() <= 2 and 0.35 < (gain < 0).mean() < 0.65


def test_dropped_channels_stay_zero_under_recorded_noise(planted, noise, tmp_path):
    settings = ["model.augment.drop_channels=1", f"model.augment.noise={noise}"]
    (_, plain), (_, crops) = drawn(planted, tmp_path), drawn(planted, tmp_path, *settings, "model.augment.add_noise=1")
    kept = crops["signal"].any(2).sum(1)
    assert kept.min() >= 6 and kept.max() < 18 and len(set(kept)) > 4

    def at_23_hz(crops):
        return np.abs(np.fft.rfft(crops["signal"]))[..., 23 * 8].max(1)

    assert (at_23_hz(crops) > 3 * at_23_hz(plain).max()).mean() > 0.3
    np.testing.assert_array_equal(crops["label"], plain["label"])


def test_a_fold_s_crops_need_neither_the_files_nor_the_labels_of_its_other_patients(cohort, noise, tmp_path):
    cohort = with_config(cohort, f"model.augment.noise={noise}")
    job = job_of(cohort, tmp_path)
    fold, crops = job.trial.fold, job.training_set()
    sides = {"train": crops.training_draws([0], 0)[0], "validation": crops.validation_draws(0)[0]}
    for side, draw in sides.items():
        others = {entry.patient for entry in cohort.entries} - {name for name, _ in getattr(fold, side)}
        shutil.copytree(cohort.folder.url, tmp_path / side, ignore=lambda *_, others=others: others)
        bare = replace(relabelled(cohort, others, [(0, 100)]), folder=type(cohort.folder).at(tmp_path / side))
        again = job.with_trial(cohort=bare).training_set().cut(draw)
        for name, values in crops.cut(draw).items():
            np.testing.assert_array_equal(again[name], values)
    with pytest.raises(IctalError, match="is missing"):
        job.with_trial(cohort=bare).training_set().cut(sides["train"])


def test_validation_crops_are_not_augmented(cohort, tmp_path):
    crops, plain = (job_of(each, tmp_path).training_set() for each in (cohort, with_config(cohort, *PLAIN)))
    (draw,), training = crops.validation_draws(0), crops.training_draws([0], 0)[0]
    np.testing.assert_array_equal(crops.cut(draw)["signal"], plain.cut(draw)["signal"])
    assert not np.array_equal(crops.cut(training)["signal"], plain.cut(training)["signal"])


@pytest.mark.parametrize("protocol", ["per-patient", "time-k-fold"])
def test_where_a_recording_is_divided_no_crop_has_any_of_the_test_side(tmp_path, protocol):
    def crops_with(test_gain):
        folder, samples = tmp_path / str(test_gain), plain_eeg(0, 240)
        (folder / "p1").mkdir(parents=True)
        write_labels(folder, {"p1/a.edf": [(80, 112), (128, 160)]})
        if test_gain != 1:
            samples[:, tested.repeat(256)] *= test_gain
        (folder / "p1/a.edf").write_bytes(edf_bytes(samples, CHANNELS))
        job = job_of(stored(folder, folder / "out", small(f"protocol={protocol}", "model.crop_s=32")), folder / "work")
        trial, crops = job.trial, job.training_set().training.draw([0], 100)
        return trial.split.within(trial.fold.test, "p1", "p1/a.edf", 240), crops

    tested, usual = crops_with(1)
    assert 100 < tested.sum() < 140 and (usual["label"] == IGNORED).mean() > 0.05
    np.testing.assert_array_equal(crops_with(3)[1]["signal"], usual["signal"])
