"""Training on crops, and fine-tuning."""

import copy
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy
import safetensors.torch
import torch

import ictal
from ictal import Config, IctalError
from ictal.engine.worker import Gpus, Worker
from ictal.evaluation.splits import split_for_training, splits_of
from ictal.model.cautions import of_leaks
from ictal.model.crop_network import built
from ictal.model.detector import Detector
from ictal.model.model_card import find_card
from ictal.model.model_folder import Thresholds, load_detector, save_model
from ictal.model.start import read_start
from ictal.outputs.catalog import Catalog
from ictal.outputs.receipts import TRAINING, origin_of
from ictal.sampling.cohort import Cohort
from ictal.scoring import EventRule
from ictal.scoring.windows import window_metrics
from ictal.storage import Store
from ictal.training.calibration import calibrate
from ictal.training.epochs import optimizer_for
from ictal.training.fine_tuning import prepare_start
from ictal.training.fit import fit_networks
from ictal.training.fit_crops import Stepper
from ictal.training.members import fit_estimator
from ictal.training.trial import Workplace
from tests.sampling import made_up as on_features
from tests.signal.made_up import fed_here, job_of, with_config
from tests.stays import made_up


@pytest.fixture(autouse=True, scope="module")
def without_ray():
    with fed_here():
        yield


def fitted(job):
    if job.trial.cohort.start:
        prepare_start(job.trial.cohort, job.trial.work)
    return fit_networks(job, job.training_set())[0]


@pytest.mark.heavy
@pytest.mark.parametrize("preset", ["unet", "eegnet"])
def test_it_learns_seizures_that_it_finds_in_other_patients(cohort, tmp_path, preset):
    config = cohort.config if preset == "unet" else Config.load("eegnet", ["folds=2", "train.batch_size=16"])
    job = job_of(
        with_config(
            replace(cohort, config=config),
            "train.epochs=12",
            "validation_fraction=0",
            "events.false_alarms_per_day=null",
        ),
        tmp_path,
        1,
    )
    trial = job.trial
    for _, track in trial.cohort.tracks(calibrate(job).detector, trial.split, trial.fold.test):
        assert len(track.score) == 200 and window_metrics(track.label, track.score, track.score > 0.5)["auroc"] > 0.9


def test_a_resumed_fit_ends_with_the_same_weights(cohort, tmp_path):
    saved, states = [], {}
    worker = Worker(states=states, after_epoch=lambda: saved.append(copy.deepcopy(states)))
    job = job_of(with_config(cohort, "train.epochs=3"), tmp_path, worker=worker)
    whole, resumed = fitted(job), fitted(replace(job, worker=Worker(states=saved[0])))
    assert whole.history == resumed.history and "validation_auroc" in whole.history[0]
    np.testing.assert_equal(resumed.weights, whole.weights)


@pytest.mark.parametrize("half", [torch.bfloat16, torch.float16])
def test_a_step_in_mixed_precision_is_close_to_one_in_full_precision(cohort, tmp_path, half):
    """On the CPU, which has the same autocast and loss scaling as CUDA."""
    job = job_of(with_config(cohort, "model.views=[waveform, spectrum, change, rhythm]"), tmp_path)
    (network,), settings, crops = job.trial.architecture.members, cohort.config.train, job.training_set()
    batch = {name: torch.from_numpy(values[:4]) for name, values in crops.cut(crops.training_draws([0], 0)[0]).items()}
    losses = []
    for kind in (None, half):
        torch.manual_seed(0)
        net, stepper = built(network, cohort.channels), Stepper(network, settings, "cpu")
        vars(stepper)["half"], optimizer = kind, optimizer_for(net, settings)
        losses.append([float(stepper.step(net, optimizer, batch)) for _ in range(8)])
    assert losses[0] != losses[1] and losses[1][-1] < losses[1][0]
    assert losses[1][0] == pytest.approx(losses[0][0], rel=0.05)


def test_each_member_of_an_ensemble_has_its_own_loss(cohort, tmp_path):
    job = job_of(with_config(cohort, "model.dropout=0"), tmp_path)
    (network,), settings, crops = job.trial.architecture.members, cohort.config.train, job.training_set()
    batch = {name: torch.from_numpy(values[:4]) for name, values in crops.cut(crops.training_draws([0], 0)[0]).items()}
    net, stepper = built(network, cohort.channels).train(), Stepper(network, settings, "cpu")
    alone = [stepper.step(each, optimizer_for(each, settings), batch) for each in copy.deepcopy(net).members.values()]
    assert len(alone) == 2
    torch.testing.assert_close(stepper.step(net, optimizer_for(net, settings), batch), torch.stack(alone).mean())


@pytest.fixture(scope="module")
def pretrained(cohort, tmp_path_factory, without_ray):
    """A model that has seen the first recording of p1 and of p2, in an OUT that lists those."""
    out = tmp_path_factory.mktemp("pretrained")
    seen = [entry for entry in cohort.entries if entry.recording in ("p1/night1.edf", "p2/night1.edf")]
    own, job = Cohort.of(cohort.config, cohort.folder, seen), job_of(cohort, out / "runs/unet/models")
    split = split_for_training(own)
    job = job.with_trial(cohort=own, split=split, fold=split.folds[0], key="unet")
    calibrate(job).save(job.trial)
    Catalog(entries={entry.recording: entry for entry in seen}).write(Store.at(out), "catalog/signal-00000000.json")
    return out / "runs/unet/models/unet"


def test_a_model_marks_a_cut_recording_as_the_whole_and_adapt_leaves_its_scores(pretrained, eeg, tmp_path):
    signal = made_up.eeg(150, [(60, 90, made_up.LEFT)])
    made_up.write(tmp_path / "whole/bed/all.edf", signal, made_up.NIGHT)
    made_up.write_cut(tmp_path / "cut/bed", signal, [70.5, 101], record_s=0.5)
    for name in ("whole", "cut"):
        ictal.detect(pretrained, tmp_path / name, tmp_path / f"{name}-marks")
    np.testing.assert_array_equal(*(made_up.scores(tmp_path / f"{name}-marks") for name in ("whole", "cut")))
    assert "scores" not in ictal.adapt(pretrained, eeg, tmp_path / "adapted")["changed"]


def test_a_network_on_features_is_fine_tuned_with_its_scaler(tmp_path):
    config = Config.load("band-gcn", ["bands=[theta]", "train.epochs=1"])
    job = on_features.job_of(*on_features.trial_and_sample(config, on_features.labels_of()))
    first = fit_estimator(job, job.training_set())[0]
    thresholds = Thresholds(0.5, EventRule(0.5))
    save_model(Store.at(tmp_path / "first"), Detector((first,)), thresholds, config, "theta", None, [])

    tuning = Config.load(config, [f"train.start_from={tmp_path / 'first'}", "train.freeze=encoder"])
    other = on_features.job_of(*on_features.trial_and_sample(tuning, on_features.labels_of(), fold=1))
    cohort = replace(other.trial.cohort, start=read_start(tuning, []))
    other = other.with_trial(place=Workplace(*[Store.at(tmp_path)] * 3, Gpus()), cohort=cohort)
    prepare_start(cohort, other.trial.work)
    second = fit_estimator(other, other.training_set())[0]
    np.testing.assert_array_equal(second.scaler.mean, first.scaler.mean)
    for name, values in first.weights[0].items():
        assert np.array_equal(second.weights[0][name], values) == name.startswith("encoder."), name


def weights_in(folder):
    return load_detector(find_card(folder)).estimators[0].weights[0]


def held_out(cohort):
    folds = splits_of(cohort)[0].folds
    return {name for fold in folds for name, _ in fold.test | fold.validation}


def test_frozen_layers_keep_their_weights_and_statistics(cohort, pretrained, tmp_path):
    tuning = with_config(
        cohort, f"train.start_from={pretrained}", "train.freeze=[encoder, attention.*.bias]", "folds=3"
    )
    before, after = weights_in(pretrained), fitted(job_of(tuning, tmp_path)).weights
    frozen = {name for name in before if re.fullmatch(r"encoder\..*|attention\..*\.bias", name)}
    assert {name for name in before if np.array_equal(before[name], after[name])} == frozen
    assert "encoder.waveform.0.0.1.running_mean" in frozen
    assert 0 < np.abs(after["head.spectrum.weight"] - before["head.spectrum.weight"]).max() < 0.05


@pytest.mark.parametrize("protocol", ["patient-k-fold", "leave-one-patient-out", "per-patient", "time-k-fold"])
@pytest.mark.parametrize("recordings", ["night", "night2"])
def test_a_patient_whom_the_weights_have_seen_is_never_tested(cohort, pretrained, protocol, recordings):
    """Also if the corpus has only other recordings of them."""
    if protocol == "per-patient" and recordings == "night2":
        recordings = "night"
    cohort = replace(cohort, entries=tuple(entry for entry in cohort.entries if recordings in entry.recording))
    tuning = with_config(cohort, f"train.start_from={pretrained}", f"protocol={protocol}", "folds=3")
    assert held_out(tuning) == {"p3", "p4", "p5"} and tuning.start.all_patients
    assert "have seen them: p1, p2" in splits_of(tuning)[0].notes[-1]
    (final,) = split_for_training(tuning).folds
    assert {("p1", 0), ("p2", 0)} <= final.train and final.validation


def test_a_fine_tuned_model_remembers_what_its_start_had_seen(cohort, pretrained, tmp_path):
    others = replace(cohort, entries=tuple(entry for entry in cohort.entries if entry.patient not in ("p1", "p2")))
    job = job_of(with_config(others, f"train.start_from={pretrained}", "folds=3"), tmp_path)
    prepare_start(job.trial.cohort, job.trial.work)
    calibrate(job).save(job.trial)
    card = find_card(tuned := job.trial.model_folder.url)
    assert "p1/night1.edf" in of_leaks(card, cohort.entries[:1])[0]
    assert str(pretrained) not in json.dumps(job.trial.model_folder.read_json("model.json"))
    again = with_config(cohort, f"train.start_from={tuned}")
    assert {"p1", "p2"} < again.start.patients and not again.start.all_patients
    with pytest.raises(IctalError, match=r"have seen p1, p2.*who cannot be tested"):
        splits_of(again)


def test_weights_of_unknown_origin_are_leaky_until_their_patients_are_named(cohort, pretrained, tmp_path):
    weights = weights_in(pretrained)
    tensors = {name: torch.tensor(value) for name, value in weights.items() if not name.startswith("head.")}
    safetensors.torch.save_file(
        {name: value.bfloat16() for name, value in tensors.items()}, file := tmp_path / "a.safetensors"
    )
    unknown = with_config(cohort, f"train.start_from={file}", "train.freeze=encoder")
    assert not unknown.start.all_patients and splits_of(unknown)[0].notes[-1].startswith("LEAKY")
    job = job_of(unknown, tmp_path / "work")
    prepare_start(unknown, job.trial.work)
    (calibrated := calibrate(job)).save(job.trial)
    kept = calibrated.detector.estimators[0].weights[0]["encoder.waveform.1.0.weight"]
    np.testing.assert_array_equal(kept, tensors["encoder.waveform.1.0.weight"].bfloat16().float())
    assert "may have seen any" in of_leaks(find_card(job.trial.model_folder.url), [])[0]

    named = with_config(unknown, "train.start_seen=[p4]")
    assert named.start.all_patients and held_out(named) == {"p1", "p2", "p3", "p5"}
    with pytest.raises(IctalError, match="has no patient p9"):
        with_config(unknown, "train.start_seen=p9")

    copied = shutil.copytree(pretrained, tmp_path / "copy")  # its recordings are known, and its patients' names are not
    for location in (copied, next(copied.glob("*.safetensors"))):
        start = with_config(cohort, f"train.start_from={location}").start
        assert start.patients == {"p1", "p2"} and not start.all_patients

    before = origin_of(TRAINING, unknown.config, ()).fingerprint
    safetensors.numpy.save_file(weights, file)
    assert origin_of(TRAINING, unknown.config, ()).fingerprint != before


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["train.freeze=encodr"], "no layer 'encodr'; it has encoder.waveform, "),
        (["train.freeze='*'"], "leaves no layer to train"),
        (["model.layers=2", "train.freeze=attention"], "attention.waveform.1.* would stay random"),
        (["train.start_from=default"], "no tensor in default"),
        (["train.start_from=nowhere.safetensors"], "train.start_from: there is no file"),
        (["train.start_from=nowhere"], "train.start_from: .*nowhere"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(cohort, pretrained, tmp_path, settings, message):
    with pytest.raises(IctalError, match=message):
        prepare_start(with_config(cohort, f"train.start_from={pretrained}", *settings), Store.at(tmp_path))
