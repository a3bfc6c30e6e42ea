"""The feed, and `ictal.data`, on a real Ray."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ictal
from ictal import IctalError
from ictal.engine import capacity, feed
from ictal.engine.worker import Worker
from ictal.outputs.feature_files import read_features
from ictal.storage import Store
from ictal.training.fit import fit_networks
from tests.signal.made_up import fed_here, job_of, small, with_config
from tests.stages.results import document

pytestmark = pytest.mark.usefixtures("shared_ray")


@pytest.fixture(scope="module")
def out(eeg, tmp_path_factory, shared_ray):
    ictal.extract(eeg, folder := tmp_path_factory.mktemp("out"), small())
    return folder


def rows_of(dataset):
    batches = list(dataset.iter_batches(batch_size=None))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def test_ray_data_gives_a_fit_the_crops_that_it_would_cut_itself(cohort, tmp_path, monkeypatch):
    monkeypatch.setattr("ictal.sampling.crop_set.DRAW_BYTES", 1 << 19)
    job = job_of(with_config(cohort, "train.epochs=3"), tmp_path)
    assert len(job.training_set().training_draws(range(3), 0)) > 3
    with fed_here():
        expected = fit_networks(job, job.training_set())[0]
    np.testing.assert_equal(
        fit_networks(replace(job, worker=Worker()), job.training_set())[0].weights, expected.weights
    )


def test_other_processes_make_the_batches_and_stop_when_they_are_not_wanted(tmp_path):
    def make(number):
        (tmp_path / str(number)).touch()
        return {"pid": np.full(4, os.getpid()), "large": np.zeros((4, 1 << 19))}

    batches = feed.torch_batches(make, range(200), 2, "cpu", 0, 1)
    assert os.getpid() not in {int(next(batches)["pid"][0]) for _ in range(6)}
    batches.close()
    assert 3 <= len(list(tmp_path.iterdir())) < 40


def test_a_file_that_goes_missing_in_a_fit_is_named(cohort, tmp_path):
    job = job_of(replace(cohort, folder=Store.at(shutil.copytree(cohort.folder.url, tmp_path / "copy"))), tmp_path)
    for name, _ in job.trial.fold.train:
        shutil.rmtree(tmp_path / "copy" / name)
    with pytest.raises(IctalError, match=r"^\S+night\d.edf.parquet is missing"):
        fit_networks(job, job.training_set())


@pytest.mark.parametrize(
    ("cpus", "gpus", "share", "expected"),
    [(2, 0, 0, (0, 1)), (64, 0, 0, (0, 1)), (8, 1, 1, (1, 7)), (8, 1, 0.25, (1, 1)), (4, 1, 0.25, (0, 1))],
)
def test_the_feed_asks_only_for_cpus_that_no_training_process_can_hold(monkeypatch, cpus, gpus, share, expected):
    monkeypatch.setattr(capacity, "now", lambda: {"CPU": cpus, "GPU": gpus})
    assert feed.share_of_cpus(share) == expected


def test_windows_are_the_stored_signal(out, cohort):
    entry = next(entry for entry in cohort.entries if entry.recording == "p2/night1.edf")
    signal = next(read_features(cohort.folder, entry, ())).waveform.values
    rows = rows_of(ictal.data.windows(out, small(), patients=["p2"], window_s=4, step_s=0.5))
    assert rows["signal"].shape == (2 * 393, 18, 256) and set(rows["patient"]) == {"p2"} and rows["present"].all()
    own, ((onset, end),) = rows["recording"] == entry.recording, entry.seizures
    np.testing.assert_array_equal(rows["start_s"][own], np.arange(393) / 2)
    np.testing.assert_array_equal(rows["signal"][own][101], signal[:, 101 * 32 : 101 * 32 + 256])
    np.testing.assert_array_equal(rows["label"][own], (rows["end_s"][own] > onset) & (rows["start_s"][own] < end))


def test_crops_come_from_their_side_of_the_fold_and_repeat_with_the_seed(out):
    fold = ictal.data.folds(out, small())[1]
    train, again = (rows_of(ictal.data.crops(out, small(), fold=1, side="train", count=60)) for _ in range(2))
    assert train["signal"].shape == (60, 18, 512) and train["label"].shape == (60, 32)
    assert set(train["patient"]) == set(fold["train"]) and not set(fold["train"]) & set(fold["test"])
    np.testing.assert_array_equal(again["signal"], train["signal"])


def test_the_sides_of_a_divided_recording_share_no_second(out):
    config = small("protocol=time-k-fold", "folds=3")
    train, test = (rows_of(ictal.data.windows(out, config, fold=0, side=side)) for side in ("train", "test"))
    seconds = [set(zip(rows["recording"], rows["start_s"], strict=True)) for rows in (train, test)]
    assert all(seconds) and not seconds[0] & seconds[1] and set(train["patient"]) & set(test["patient"])


def test_features_are_those_of_load_features_on_the_folds_of_evaluate(demo_out, config):
    fold = document(demo_out / "runs/band-gcn/folds.json")[2]
    rows = rows_of(ictal.data.features(demo_out, config, fold=2, side="test"))
    arrays = ictal.load_features(demo_out, config, patients=fold["test"])
    for name in ("recording", "start_s", "label", "present"):
        np.testing.assert_array_equal(rows[name], arrays[name])
    np.testing.assert_array_equal(rows["theta"].ravel(), arrays["theta"].ravel())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda out: ictal.data.windows(out, small(), fold=0), "both a fold and a side"),
        (lambda out: ictal.data.windows(out, small(), fold=9, side="test"), "has 0 to 1"),
        (lambda out: ictal.data.windows(out, small(), patients=["p1", "p9"]), "no recording of p9"),
        (lambda out: ictal.data.crops(out, small(), patients="p1"), "must be a list"),
        (lambda out: ictal.data.crops(out, "band-gcn"), "extract with --config unet"),
        (lambda out: ictal.data.features(out, small()), "use ictal.data.windows"),
        (lambda out: ictal.load_features(out, small()), "read it with ictal.data.windows"),
    ],
)
def test_a_wrong_request_says_what_to_do(out, call, message):
    with pytest.raises(IctalError, match=message):
        call(out)
