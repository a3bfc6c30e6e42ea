"""Out-of-fold operating points, hard negatives and several corpora, through the real stages."""

import shutil

import numpy as np
import pandas as pd
import pytest

import ictal
from ictal import Config, IctalError
from ictal.model.model_card import find_card
from ictal.model.model_folder import load_detector
from ictal.outputs.receipts import EVALUATION
from ictal.sampling.folds import final_split
from ictal.sampling.mining import mine
from ictal.sampling.shards import Sample
from ictal.storage import Store
from ictal.training.stage_run import StageRun
from tests.stages.results import document, predictions
from tests.synthetic import write_labels, write_recording

pytestmark = pytest.mark.usefixtures("warm_workers")
OUT_OF_FOLD = ["name=other", "bands=[broadband]", "calibration_folds=3", "sampling.hard_negatives=0.5"]


def test_a_test_patient_moves_neither_the_thresholds_nor_the_mined_windows(lab, config):
    corpus, out = lab
    settings, run = (
        Config.load(config, [*OUT_OF_FOLD, "events.false_alarms_per_day=50", "train.epochs=2"]),
        out / "runs/other",
    )
    ictal.evaluate(out, settings)
    before, trials = predictions(run), document(run / "evaluation.json")["trials"]
    for trial, fold in zip(trials, document(run / "folds.json"), strict=True):
        dealt = [name for share in trial["calibration_folds"] for name in share]
        assert sorted(dealt) == sorted(fold["train"] + fold["validation"]) and len(trial["calibration_folds"]) == 3
        assert "out-of-fold" in trial["event_rule"]["chosen_by"]

    labels = pd.read_csv(corpus / "seizures.csv")
    labels.loc[labels.recording.str.startswith("p2"), ["start_s", "end_s"]] = [400, 520]
    labels.to_csv(corpus / "seizures.csv", index=False)
    ictal.extract(corpus, out, settings)
    ictal.evaluate(out, settings)
    after, tested = predictions(run), before.patient == "p2"
    pd.testing.assert_frame_equal(after[tested].drop(columns="label"), before[tested].drop(columns="label"))
    assert document(run / "evaluation.json")["trials"][1]["event_rule"] == trials[1]["event_rule"]
    assert (after.score != before.score)[~tested].any()


@pytest.mark.parametrize("protocol", ["per-patient", "shuffled"])
def test_protocols_that_cut_patients_up_can_have_it_too(lab, config, protocol):
    settings = Config.load(config, [*OUT_OF_FOLD, f"protocol={protocol}", "folds=2", "train.epochs=10"])
    assert ictal.evaluate(lab[1], settings)["models"]["broadband"]["mean"]["auroc"] > 0.8


def test_the_final_model_keeps_everyones_curve_and_averages_its_folds(lab, config):
    _, out = lab
    card = find_card(ictal.train(out, Config.load(config, OUT_OF_FOLD))["broadband"])
    assert (card.curve.scores, card.curve.patients, card.curve.seizures) == ("out-of-fold", 5, 8)
    assert card.curve.hours == pytest.approx((9 * 600 - 8 * 310) / 3600, abs=0.05)
    detector = load_detector(card)
    x = np.random.default_rng(0).gamma(2, size=(5, 18, 66)).astype(np.float32)
    present, rows = np.ones((5, 18), bool), np.arange(5)[:, None]
    by_fold = [fit.log_odds(fit.scaler.scaled(x, present), present, rows) for fit in detector.estimators]
    assert len({scores.tobytes() for scores in by_fold}) == 3
    np.testing.assert_allclose(detector.log_odds(x, present, rows), np.mean(by_fold, axis=0))
    assert ictal.status(out, Config.load(config, ["name=other"]))["runs"]["other"]["train"]["state"] == "out of date"


def test_training_warns_of_a_threshold_that_saw_no_background(lab, config, caplog):
    ictal.train(lab[1], Config.load("trees", ["bands=[theta]", "model.trees=2", "validation_fraction=0"]))
    assert "trees: this model's threshold never saw real background" in caplog.text


def test_mining_finds_what_looks_like_a_seizure_in_the_parts_that_it_is_given(lab, config, tmp_path):
    corpus, out = lab
    write_recording(corpus / "p5/night1.edf", 600, [(300, 360)], seed=5)  # its label says that it has none
    ictal.extract(corpus, out, config)
    cohort = StageRun.open(Store.at(out), config, EVALUATION).cohort
    detector, split = (
        load_detector(find_card(out / "runs/band-gcn/models/broadband")),
        final_split(cohort.labels(), config),
    )
    arrays = ictal.load_features(out, config, columns=["broadband"])
    windows = detector.architecture.inputs.prepare({"broadband": arrays["broadband"].reshape(-1, 18, 66)}, 0)

    def mined(*patients):
        shard = mine(
            cohort, split, detector, frozenset((name, 0) for name in patients), 8, Store.at(tmp_path / "shard")
        )
        examples = (sample := Sample.of([shard])).examples(np.arange(len(sample.label)))
        at = [np.abs(windows - x).max((1, 2)).argmin() for x in examples.x]
        assert not examples.label.any() and not arrays["label"][at].any()
        return arrays["patient"][at].tolist(), arrays["start_s"][at]

    assert all(300 <= start < 360 for start in mined("p5")[1])
    assert sorted(mined("p1", "p5")[0]) == ["p1"] * 4 + ["p5"] * 4
    assert set(mined("p1")[0]) == {"p1"}


def test_each_corpus_is_left_out_and_has_its_row(corpus, tmp_path):
    source, labels = tmp_path / "eeg", pd.read_csv(corpus / "seizures.csv")
    for name, patients in {"north": ("p1", "p2"), "south": ("p3", "p4")}.items():
        for patient in patients:
            shutil.copytree(corpus / patient, source / name / patient)
        labels[labels.recording.str.startswith(patients)].to_csv(source / name / "seizures.csv", index=False)
    write_recording(tmp_path / "elsewhere/p1/rest.edf", 600, seed=77)
    write_labels(tmp_path / "elsewhere", {"p1/rest.edf": []})
    corpora = {"north": None, "south": None, "healthy": str(tmp_path / "elsewhere")}
    quick = {"model.trees": 20, "model.networks": 1, "train.gpu_share": 0, "features.perturbed_copies": 1}
    config = Config.load("rhythm", {"source.corpora": corpora, "protocol": "leave-one-corpus-out"} | quick)
    result, run = ictal.run(source, tmp_path / "out", config), tmp_path / "out/runs/rhythm"

    folds = document(run / "folds.json")
    assert [fold["test"] for fold in folds] == [["healthy/p1"], ["north/p1", "north/p2"], ["south/p3", "south/p4"]]
    rows = result["metrics"]["models"]["rhythm"]["corpora"]
    assert rows["north"]["mean"]["auroc"] > 0.9 and rows["north"]["seizure_free"] is None
    assert rows["healthy"]["seizure_free"]["hours"] == pytest.approx(1 / 6)
    page = (run / "report.html").read_text()
    assert all(f'<th class="name">{name}</th>' in page for name in corpora) and "traces are left out" not in page
    ictal.detect(run / "fold-models/rhythm_fold-001", source / "north/p1/night1.edf", tmp_path / "marks")
    tested = predictions(run).query("recording == 'north/p1/night1.edf'")
    np.testing.assert_allclose(predictions(tmp_path / "marks").score, tested.score, atol=1e-4)

    with pytest.raises(IctalError, match="only north has any"):
        ictal.evaluate(tmp_path / "out", Config.load(config, ["source.patients=[north/*, healthy/*]"]))


def test_leaving_a_corpus_out_needs_corpora(lab, config):
    with pytest.raises(IctalError, match=r"source\.corpora"):
        ictal.evaluate(lab[1], Config.load(config, ["protocol=leave-one-corpus-out"]))
