import numpy as np
import pandas as pd
import pytest

import ictal
from ictal import Config, IctalError
from tests.stages.results import document, predictions

pytestmark = pytest.mark.usefixtures("shared_ray")


def variant(config, *overrides):
    return Config.load(config, ["name=other", "bands=[broadband]", *overrides])


@pytest.mark.usefixtures("warm_workers")
def test_a_test_patients_labels_move_none_of_their_scores_or_decisions(lab, config):
    corpus, out = lab
    run = out / "runs/band-gcn"
    before, events = predictions(run), {path: path.read_text() for path in run.glob("events/*/p2/*")}
    labels = pd.read_csv(corpus / "seizures.csv")
    labels.loc[labels.recording.str.startswith("p2"), ["start_s", "end_s"]] = [400, 520]
    labels.to_csv(corpus / "seizures.csv", index=False)
    ictal.extract(corpus, out, config)
    ictal.evaluate(out, config)
    after, tested = predictions(run), before.patient == "p2"
    assert (after.label != before.label)[tested].any()
    pd.testing.assert_frame_equal(after[tested].drop(columns="label"), before[tested].drop(columns="label"))
    assert len(events) == 4 and events == {path: path.read_text() for path in events}
    assert (after.score != before.score)[~tested].any()


@pytest.mark.usefixtures("one_actor")
def test_a_seed_gives_the_same_scores_in_any_actor_and_repeats_give_a_spread(lab, config, monkeypatch):
    monkeypatch.setenv("ICTAL_LOGICAL_GPUS", "1")
    _, out = lab
    metrics = ictal.evaluate(out, variant(config, "repeats=2", "train.gpu_share=0.25"))
    first, again = predictions(out / "runs/band-gcn").query("model == 'broadband'"), predictions(out / "runs/other")
    np.testing.assert_array_equal(first.score, again.query("repeat == 0").score)
    assert (first.score.to_numpy() != again.query("repeat == 1").score.to_numpy()).any()
    model = metrics["models"]["broadband"]
    assert model["spread"]["auroc"] == pytest.approx(np.std([row["auroc"] for row in model["repeats"]], ddof=1))
    assert {trial["gpus"] for trial in document(out / "runs/other/evaluation.json")["trials"]} == {1}
    assert len(list((out / "features").iterdir())) == 1  # fewer bands need no new extraction


@pytest.mark.usefixtures("warm_workers")
@pytest.mark.parametrize("protocol", ["patient-k-fold", "per-patient", "shuffled", "shuffled-per-patient"])
def test_each_protocol_tests_a_window_once(lab, config, protocol):
    _, out = lab
    metrics = ictal.evaluate(out, variant(config, f"protocol={protocol}", "folds=2", "train.epochs=10"))
    frame = predictions(out / "runs/other")
    assert len(frame) == (800 if "per-patient" in protocol else 900)
    assert not frame.duplicated(["recording", "start_s"]).any()
    assert metrics["leaky"] == ("shuffled" in protocol) == any("LEAKY" in note for note in metrics["notes"])
    assert metrics["models"]["broadband"]["mean"]["auroc"] > 0.8


@pytest.mark.usefixtures("one_actor")
def test_the_ways_of_a_large_corpus_give_the_same_results(lab, config, monkeypatch, caplog):
    """Ray Data draws many shards, and tasks do the testing and the metrics."""
    _, out = lab
    monkeypatch.setattr("ictal.sampling.drawing.SHARD_BYTES", 1)
    monkeypatch.setattr("ictal.evaluation.cross_validation.LATER_BYTES", 1)
    monkeypatch.setattr("ictal.evaluation.assessment.SHARE_WINDOWS", 1000)
    monkeypatch.setattr("ictal.engine.executor.START_TASKS_BYTES", 0)
    monkeypatch.setattr("ictal.engine.executor.START_RAY_DATA_BYTES", 1 << 20)
    monkeypatch.setattr("ictal.stages.evaluate.MANY_PATIENTS", 4)
    caplog.set_level("INFO", "ictal")
    metrics, small, large = ictal.evaluate(out, variant(config)), out / "runs/band-gcn", out / "runs/other"
    np.testing.assert_allclose(
        predictions(large).score, predictions(small).query("model == 'broadband'").score, atol=1e-5
    )
    expected = document(small / "metrics.json")["models"]["broadband"]
    assert metrics["models"]["broadband"]["mean"] == pytest.approx(expected["mean"])
    assert len(list(large.glob("events/broadband/*/*"))) == 9 and not list(large.glob("work/**/*.*"))
    assert "sample: 9 of 9" in caplog.text and "5 folds of 1 model(s), at most 5 fits" in caplog.text
    assert "protocol=patient-k-fold" in caplog.text


@pytest.mark.usefixtures("warm_workers")  # for the run on one worker
def test_two_workers_share_the_windows_and_end_with_the_same_weights(lab, config):
    _, out = lab
    one = variant(config, "protocol=patient-k-fold", "folds=2", "train.epochs=2", "train.patience=null", "name=one")
    one = Config.load(one, ["train.memory_gb=0.001"])
    two = Config.load(one, ["train.workers=2", "name=two"])
    ictal.evaluate(out, one)
    ictal.evaluate(out, two)
    ictal.train(out, Config.load(two, ["validation_fraction=0"]))
    folds, final = document(out / "runs/two/evaluation.json")["trials"], document(out / "runs/two/training.json")
    for record in (*folds, final["models"]["broadband"]):
        first, second = record["workers"]
        assert first["weights"] == second["weights"] and abs(first["examples"] - second["examples"]) < 20
    for fold in folds:
        assert fold["loads"] > 1
        assert sum(w["examples"] for w in fold["workers"]) == 2 * sum(fold["class_counts"]["oversampled"].values())
    np.testing.assert_allclose(predictions(out / "runs/two").score, predictions(out / "runs/one").score, atol=0.01)


def test_more_workers_than_cpus_is_a_message(lab, config):
    with pytest.raises(IctalError, match=r"train\.workers is 3.*never have more than 2"):
        ictal.evaluate(lab[1], variant(config, "train.workers=3"))
