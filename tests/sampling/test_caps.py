"""`max_validation_patients` and `sampling.max_windows`, which bound a fold's cost."""

import pickle

import numpy as np
import pytest

from ictal import Config
from ictal.sampling.folds import calibration_folds, final_split, make_split
from ictal.sampling.parts import AllBut
from ictal.training.members import fit_estimator
from tests.sampling.made_up import job_of, labels_of, training_set_of, trial_and_sample

SMALL = {"bands": ["theta"], "train.epochs": 2}
CAPS = {"max_validation_patients": 2, "sampling.max_windows": 200}


def split_of(labels, settings):
    return make_split(labels, Config.load("band-gcn", settings), 0)


def test_the_patients_beyond_the_cap_train_and_validation_keeps_a_seizure():
    labels = labels_of(patients=30, seizure_free=[f"p{number}" for number in range(4, 30)])
    config, ictal = Config.load("band-gcn", CAPS | {"calibration_folds": 2}), {(f"p{at}", 0) for at in range(4)}
    capped = split_of(labels, CAPS)
    for fold, free in zip(capped.folds, split_of(labels, {}).folds, strict=True):
        assert len(fold.validation) == 2 and fold.validation < free.validation and fold.validation & ictal
        assert fold.test == free.test and fold.train == free.train | (free.validation - fold.validation)
    assert len(final_split(labels, config).folds[0].validation) == 2
    inner = calibration_folds(capped.folds[-1], capped, ictal, config, 0, True)
    assert [len(fold.validation) for fold in inner] == [2, 2]


@pytest.mark.parametrize("most", [10, 200])
def test_the_windows_keep_their_class_balance_and_come_from_the_training_side(most):
    labels = labels_of(patients=12)
    free = training_set_of(*trial_and_sample(Config.load("band-gcn", SMALL), labels)).counts["sampled"]
    trial, sample = trial_and_sample(Config.load("band-gcn", SMALL | {"sampling.max_windows": most}), labels)
    capped = training_set_of(trial, sample)
    counts, (load,) = capped.counts["sampled"], capped.loads
    assert sum(counts.values()) == most < sum(free.values())
    assert counts["seizure"] == round(most * free["seizure"] / sum(free.values()))
    assert sample.within(trial.fold.train)[load.real].all()


def weights(settings, labels):
    job = job_of(*trial_and_sample(Config.load("band-gcn", SMALL | settings), labels))
    assert job.trial.fold.test == {("p0", 0)}
    return np.concatenate([values.ravel() for values in fit_estimator(job, job.training_set())[0].weights[0].values()])


def test_a_capped_fit_does_not_depend_on_its_test_patients_labels():
    usual = weights(CAPS, labels_of(patients=12))
    np.testing.assert_array_equal(weights(CAPS, labels_of(patients=12, seizure_free=["p0"])), usual)
    assert not np.array_equal(weights(CAPS, labels_of(patients=12, seizure_free=["p1"])), usual)


def test_caps_that_are_not_reached_change_nothing():
    labels, high = labels_of(patients=6), {"max_validation_patients": 6, "sampling.max_windows": 10**6}
    np.testing.assert_array_equal(weights(high, labels), weights({}, labels))


def test_capped_folds_grow_with_the_patients_and_not_with_their_square():
    few, many = (len(pickle.dumps(split_of(labels_of(count, 1), CAPS))) for count in (30, 300))
    assert many < 20 * few  # the square would give about 100


def test_all_but_some_parts_is_the_same_as_a_set_of_the_rest():
    a, b, c = (("a", 0), ("b", 0), ("c", 0))
    parts, same = AllBut(frozenset({a, b, c}), frozenset({b})), frozenset({a, c})
    assert parts == same and same == parts and hash(parts) == hash(same) and sorted(parts) == [a, c]
    assert b not in parts and ("d", 0) not in parts and len(parts) == 2
    assert (parts | {b}, parts & {a, b}, parts - {a}, frozenset({a, b}) - parts) == ({a, b, c}, {a}, {c}, {b})
