import numpy as np
import pytest

from ictal import Config, IctalError
from ictal.sampling.folds import final_split, make_split
from tests.sampling.made_up import labels_of

PROTOCOLS = [
    "leave-one-patient-out",
    "patient-k-fold",
    "per-patient",
    "time-k-fold",
    "shuffled",
    "shuffled-per-patient",
]


def split_of(labels, protocol, *overrides, same=None):
    return make_split(labels, Config.load("band-gcn", [f"protocol={protocol}", *overrides]), 0, same)


def role(split, parts, labels):
    return np.concatenate([split.within(parts, p, r, len(x)) for p, files in labels.items() for r, x in files.items()])


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_window_is_tested_once_and_has_one_role_in_a_fold(protocol):
    labels = labels_of(patients=6)
    split = split_of(labels, protocol)
    assert (sum(role(split, fold.test, labels).astype(int) for fold in split.folds) == 1).all()
    label = np.concatenate([x for files in labels.values() for x in files.values()])
    for fold in split.folds:
        roles = [role(split, parts, labels) for parts in (fold.train, fold.validation, fold.test)]
        assert np.sum(roles, axis=0).max() == 1
        assert all(label[inside].any() and not label[inside].all() for inside in roles)


@pytest.mark.parametrize("protocol", PROTOCOLS[:2])
def test_patients_stay_apart_and_test_labels_move_nothing(protocol):
    folds = split_of(labels_of(patients=7), protocol).folds
    changed = split_of(labels_of(patients=7, seizure_free=["p3"]), protocol).folds
    for fold in folds:
        listed = fold.to_json()
        assert sorted(listed["train"] + listed["validation"] + listed["test"]) == [f"p{i}" for i in range(7)]
    (tested,) = [fold for fold in folds if ("p3", 0) in fold.test]
    assert tested == changed[tested.number]


def test_per_patient_holds_out_whole_seizures():
    labels = labels_of(patients=2, seizure_free=["p1"])
    split = split_of(labels, "per-patient")
    assert len(split.folds) == 4 and "p1" in split.notes[0]
    for groups in split.groups.values():
        assert len(set(groups[40:70])) == len(set(groups[240:270])) == 1


def test_time_k_fold_has_one_model_for_all_patients_and_holds_out_whole_seizures():
    labels = labels_of(patients=3, seizure_free=["p2"])
    split = split_of(labels, "time-k-fold")
    assert len(split.folds) == 5 and split.contiguous
    assert all(fold.to_json()["train"] == ["p0", "p1", "p2"] for fold in split.folds)
    for groups in (split.groups[name] for patient in ("p0", "p1") for name in labels[patient]):
        assert len(set(groups[40:70])) == len(set(groups[240:270])) == 1 and groups[50] != groups[255]
    with pytest.raises(IctalError, match="a seizure for each of its 9 folds"):
        split_of(labels, "time-k-fold", "folds=9")


def test_a_seizure_that_crosses_into_the_next_file_is_one():
    labels = labels_of(patients=1)
    labels["p0"]["p0/0.edf"][-3:] = labels["p0"]["p0/1.edf"][:3] = True
    groups = split_of(labels, "per-patient").groups
    assert groups["p0/0.edf"][-1] == groups["p0/1.edf"][0]


def test_identical_segments_stay_on_one_side():
    labels = {"unknown": {f"{i}.txt": np.array([i < 20]) for i in range(60)}}
    groups = split_of(labels, "shuffled", same={f"{i}.txt": str(i // 2) for i in range(60)}).groups
    assert all(groups[f"{i}.txt"] == groups[f"{i + 1}.txt"] for i in range(0, 60, 2))


@pytest.mark.parametrize(
    ("patients", "protocol", "offered"),
    [
        (1, "leave-one-patient-out", "per-patient"),
        (2, "leave-one-patient-out", "per-patient"),
        (4, "patient-k-fold", "leave-one-patient-out"),
    ],
)
def test_too_few_patients_are_offered_a_protocol_that_works(patients, protocol, offered):
    with pytest.raises(IctalError, match=f"protocol={offered}"):
        split_of(labels_of(patients), protocol)
    assert split_of(labels_of(patients), offered).folds


@pytest.mark.parametrize("labels", [labels_of(1), labels_of(3, seizure_free=["p0", "p2"]), labels_of(6)])
def test_the_final_fit_uses_everyone_and_still_validates(labels):
    split = final_split(labels, Config.load())
    (fold,) = split.folds
    assert fold.validation and not fold.test
    assert (role(split, fold.train, labels) ^ role(split, fold.validation, labels)).all()
