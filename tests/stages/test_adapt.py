import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import ictal
from ictal import IctalError
from ictal.adaptation import adaptation
from ictal.model import correction
from ictal.reporting import summaries
from ictal.reviewing.session import Session
from ictal.storage import Store
from ictal.synthetic import CHANNELS
from tests.stages.results import document, predictions
from tests.synthetic import edf_bytes, plain_eeg, write_labels, write_plain, write_recording

RELEASED = Path(__file__).parents[1] / "released/0.1.0"
SEIZURE, HABIT = (100, 140), (400, 440)
START = "scalp-1"  # by name, since these tests need a model that marks both rhythms


def write_night(path, seed, seizure=True, habit=True, seconds=600):
    """A patient with a harmless rhythm on the right, which `START` takes for a seizure."""

    write_plain(path, seconds, [(*SEIZURE, 4, range(8))] * seizure + [(*HABIT, 6, range(8, 16))] * habit, seed)


def marked(model, file, out):
    (events,) = ictal.detect(model, file, out)["events"].values()
    return [span for span in (SEIZURE, HABIT) if any(e["start_s"] < span[1] and e["end_s"] > span[0] for e in events)]


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights")
    for number in range(3):
        write_night(folder / f"Ada/{number}.edf", number)
    return folder


@pytest.fixture
def patient(nights, tmp_path):
    return shutil.copytree(nights, tmp_path / "in")


@pytest.mark.heavy
def test_rejected_alarms_go_and_seizures_stay(patient, tmp_path):
    ictal.detect(START, patient, tmp_path / "marks")
    with pytest.raises(IctalError, match="nothing to learn from"):
        ictal.adapt(START, tmp_path / "marks", tmp_path / "own")
    session = Session(Store.at(tmp_path / "marks"))
    for verdict, at in (("accepted", 0), ("rejected", 1)):
        with pytest.raises(IctalError, match="no background" if at else "add --review"):
            ictal.adapt(START, tmp_path / "marks" if at else patient, tmp_path / "own")
        for name, review in session.reviews().items():
            session.decide(name, session.marks(name, review)[at].model_copy(update={"verdict": verdict}))
    result = ictal.adapt(START, patient, tmp_path / "own", review=tmp_path / "marks")
    assert result["learnt_from"]["rejected"] == 3 and result["learnt_from"]["background_hours"] < 3 * 60 / 3600
    both = [result["held_out"][which] for which in ("before", "after")]
    assert [(row["seizures_found"], row["false_alarms"]) for row in both] == [(3, 3), (3, 0)]
    assert "too little data to tell" in summaries.adaptation(result) and "not marked as done" in result["notes"][0]
    write_night(tmp_path / "new.edf", 9)
    assert marked(START, tmp_path / "new.edf", tmp_path / "a") == [SEIZURE, HABIT]
    assert marked(tmp_path / "own", tmp_path / "new.edf", tmp_path / "b") == [SEIZURE]
    assert not any(text in (tmp_path / "own/model.json").read_text() for text in ("Ada", str(tmp_path)))


@pytest.mark.heavy
def test_the_held_out_figures_are_those_of_adapting_without_the_recording(patient, tmp_path):
    labels = {f"Ada/{number}.edf": [(100, 120)] for number in range(3)}  # half of each, so that no AUROC is 1
    write_labels(patient, labels)
    measured, areas = ictal.adapt(START, patient, tmp_path / "all")["held_out"], []
    for number, name in enumerate(labels):
        others = shutil.copytree(patient, tmp_path / f"others{number}")
        write_labels(others, {other: labels[other] for other in labels if other != name})
        ictal.adapt(START, others, model := tmp_path / f"model{number}")
        metrics = ictal.detect(model, patient / name, tmp_path / f"marks{number}")["metrics"]
        assert not metrics["leaky"]
        areas.append(metrics["models"]["rhythm"]["mean"]["auroc"])
    assert measured["after"]["auroc"] == pytest.approx(np.mean(areas), abs=1e-3) and max(areas) < 1
    assert abs(measured["after"]["auroc"] - measured["before"]["auroc"]) > 5e-3
    assert ictal.detect(tmp_path / "all", patient, tmp_path / "seen")["metrics"]["leaky"]
    unlabelled = shutil.copytree(patient, tmp_path / "unlabelled", ignore=shutil.ignore_patterns("*.csv"))
    ictal.detect(tmp_path / "all", unlabelled, tmp_path / "blind")
    assert ictal.score(patient, tmp_path / "blind")["leaky"]
    again = ictal.adapt(tmp_path / "all", patient, tmp_path / "twice")
    assert again["notes"][0].startswith("LEAKY") and document(tmp_path / "twice/model.json")["corrections"] == 2


def test_a_ward_leaves_out_whole_patients_and_copies_stay_together(tmp_path, monkeypatch):
    labels = {f"p{number // 2}/{number}.edf": [SEIZURE] for number in range(8)}
    for number, name in enumerate(labels):
        write_night(tmp_path / "in" / name, number % 7, seconds=200, habit=False)  # the last is the first again
    write_labels(tmp_path / "in", labels)
    fits, fit = [], adaptation.Adapter.fit
    monkeypatch.setattr(adaptation.Adapter, "fit", lambda self, folds: fits.append(folds) or fit(self, folds))
    assert ictal.adapt(START, tmp_path / "in", tmp_path / "own")["held_out"]["left_out"] == "patients"
    folds = [{piece.track.patient for piece in fold} for fold in fits[0]]
    assert sorted(map(sorted, folds)) == [["p0", "p3"], ["p1"], ["p2"]]


def test_background_alone_moves_just_the_threshold(tmp_path):
    write_night(tmp_path / "in/a.edf", 1, seizure=False)
    write_labels(tmp_path / "in", {"a.edf": []})
    result = ictal.adapt(START, tmp_path / "in", tmp_path / "own")
    assert result["changed"] == ["threshold"] and result["threshold"]["after"] > result["threshold"]["before"]
    assert result["held_out"] is None and "Too little data to tell" in summaries.adaptation(result)
    warnings = ictal.detect(tmp_path / "own", tmp_path / "in", tmp_path / "b")["warnings"]
    assert all("on background alone" in notes[0] for notes in (result["notes"], warnings))
    assert marked(START, tmp_path / "in", tmp_path / "a") == [HABIT]
    assert marked(tmp_path / "own", tmp_path / "in", tmp_path / "b") == []
    assert predictions(tmp_path / "a").score.tolist() == predictions(tmp_path / "b").score.tolist()


@pytest.mark.heavy
def test_only_hours_of_background_lower_the_threshold(tmp_path):
    write_plain(tmp_path / "in/a.edf", 7200)
    write_labels(tmp_path / "in", {"a.edf": []})
    short = ictal.adapt(START, tmp_path / "in", tmp_path / "short", false_alarms_per_day=15, hours=1)
    assert short["changed"] == [] and "1.0 of 2.0 h" in short["notes"][0]
    result = ictal.adapt(START, tmp_path / "in", tmp_path / "own", false_alarms_per_day=15)
    assert result["threshold"]["after"] < result["threshold"]["before"]
    detected = ictal.detect(tmp_path / "own", tmp_path / "in", tmp_path / "marks")
    assert detected["operating_point"]["false_alarms_per_day"] <= 15 and detected["events"] == {"a.edf": []}


@pytest.mark.heavy
def test_a_seizure_under_the_learnt_artefact_is_still_found(patient, tmp_path):
    write_labels(patient, {f"Ada/{number}.edf": [SEIZURE] for number in range(3)})
    adapted = ictal.adapt(START, patient, tmp_path / "adapted")["model"]
    samples = plain_eeg(9, 600, [(*SEIZURE, 4, range(8)), (*SEIZURE, 6, range(8, 16)), (*HABIT, 6, range(8, 16))])
    (event,) = ictal.detect_signal(samples, 256, CHANNELS, model=adapted).events
    assert event["start_s"] < SEIZURE[1] and event["end_s"] > SEIZURE[0]


@pytest.mark.heavy
def test_a_recording_with_nothing_read_teaches_nothing_and_its_seizure_is_missed(patient, tmp_path):
    labels = {f"Ada/{number}.edf": [SEIZURE] for number in range(3)}
    write_labels(patient, labels)
    without = ictal.adapt(START, patient, tmp_path / "without")
    (patient / "Ada/flat.edf").write_bytes(edf_bytes(np.zeros((len(CHANNELS), 600 * 256)), CHANNELS))
    write_labels(patient, labels | {"Ada/flat.edf": [SEIZURE]})
    result = ictal.adapt(START, patient, tmp_path / "with")
    assert result["learnt_from"] == without["learnt_from"] | {"recordings": 4}
    assert result["held_out"]["background_hours"] == pytest.approx(without["held_out"]["background_hours"])
    assert (result["held_out"]["seizures"], result["held_out"]["after"]["seizures_found"]) == (4, 3)
    assert "10.0 min could not be read" in result["notes"][0] and "1 seizure(s)" in result["notes"][1]

    write_labels(patient, {"Ada/0.edf": [], "Ada/flat.edf": [SEIZURE]})
    assert "on background alone" in ictal.adapt(START, patient, tmp_path / "unguarded")["notes"][-1]
    write_labels(patient, {"Ada/flat.edf": [SEIZURE]})
    with pytest.raises(IctalError, match="could be read as EEG"):
        ictal.adapt(START, patient, tmp_path / "nothing")


@pytest.mark.parametrize("name", ["theta", "fusion"])
def test_a_released_model_can_be_adapted_and_no_folder_is_overwritten(tmp_path, name):
    write_recording(tmp_path / "in/a.edf", 300, [SEIZURE])
    write_labels(tmp_path / "in", {"a.edf": [SEIZURE]})
    assert "scores" in ictal.adapt(RELEASED / "models" / name, tmp_path / "in", tmp_path / "own")["changed"]
    result = ictal.detect(tmp_path / "own", tmp_path / "in", tmp_path / "marks")
    assert result["metrics"]["models"][name]["mean"]["auroc"] > 0.9 and "was adapted on" in result["warnings"][0]
    assert json.loads((tmp_path / "own/model.json").read_text())["format"] == 3
    for taken in ("own", "in", "in/a.edf"):
        with pytest.raises(IctalError, match="not empty"):
            ictal.adapt(START, tmp_path / "in", tmp_path / taken)


def test_the_fit_is_scikit_learns_ridge_logistic_regression():
    rng = np.random.default_rng(0)
    x, share = rng.normal(1, 1, (300, 5)), rng.dirichlet(np.ones(300))
    label = x[:, 0] + rng.normal(size=300) > 1.5
    theirs = LogisticRegression(C=1 / correction.PENALTY, tol=1e-9).fit(x, label, share).coef_[0]
    np.testing.assert_allclose(correction.fit_weight(x, np.zeros(300), label, share), theirs, atol=1e-3)
