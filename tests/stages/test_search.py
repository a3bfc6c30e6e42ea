"""Hyperparameter searches, and the charts of a run's epochs."""

import logging

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import ictal
from ictal import Config, IctalError
from tests.stages.results import document, predictions
from tests.warm import trials_in_turn

pytestmark = pytest.mark.usefixtures("warm_workers")
RANGES = [
    "train.learning_rate={low: 1e-7, high: 1e-2, log: true}",
    "model.layers={low: 1, high: 2}",
    "model.hidden=[16, 32]",
    "tune={trials: 5, scheduler: asha, grace_epochs: 1}",
]


def variant(config, *overrides):
    return Config.load(config, ["name=other", "bands=[broadband]", "protocol=patient-k-fold", "folds=2", *overrides])


def searches(run):
    return [trial["search"] for trial in document(run / "evaluation.json")["trials"]]


@pytest.mark.usefixtures("one_actor")
def test_a_search_is_settled_in_each_fold_by_validation(lab, config):
    _, out = lab
    ictal.evaluate(out, variant(config, "train.learning_rate=[1e-9,0.01]", "folds=3"))
    for trial in document(out / "runs/other/evaluation.json")["trials"]:
        best = max(trial["search"], key=lambda row: row["validation_auroc"])
        assert best["chosen"] and len(trial["search"]) == 2
        assert trial["history"][trial["epochs"][0] - 1]["validation_auroc"] == pytest.approx(best["validation_auroc"])


@pytest.mark.usefixtures("one_actor")
def test_ranges_are_drawn_within_a_budget_and_poor_candidates_stop_early(lab, config):
    corpus, out = lab
    settings, run = variant(config, *RANGES), out / "runs/other"
    ictal.evaluate(out, settings)
    before = searches(run)
    rows = pd.DataFrame([row | row["settings"] for search in before for row in search])
    assert len(rows) == 10 and rows["train.learning_rate"].between(1e-7, 1e-2).all()
    assert set(rows["model.hidden"]) == {16, 32} and set(rows["model.layers"]) <= {1, 2}
    assert rows.stopped.any() and rows.chosen.sum() == 2 and not (rows.stopped & rows.chosen).any()

    # The first fold's search must not hear of its test patients, though the other fold validates on one of them.
    tested, labels = tuple(document(run / "folds.json")[0]["test"]), pd.read_csv(corpus / "seizures.csv")
    labels.loc[labels.recording.str.startswith(tested) & labels.start_s.notna(), ["start_s", "end_s"]] += 200
    labels.to_csv(corpus / "seizures.csv", index=False)
    ictal.extract(corpus, out, settings)
    ictal.evaluate(out, settings)
    assert searches(run)[0] == before[0] and searches(run)[1] != before[1]


def test_a_stopped_search_resumes_and_ends_as_an_unbroken_one(lab, config, monkeypatch, caplog):
    _, out = lab
    settings, ended = variant(config, *RANGES, "tune.searcher=optuna"), []
    with trials_in_turn():  # only the run that is stopped has its two searches side by side
        ictal.evaluate(out, Config.load(settings, ["name=unbroken"]))

    def stop_part_way(tracker, report):
        ended.extend([report.trial] * report.done)
        if len(ended) >= 5:
            raise IctalError("stopped")

    with monkeypatch.context() as patch, pytest.raises(IctalError, match="stopped"):
        patch.setattr("ictal.training.tracking.Tracker.__call__", stop_part_way)
        ictal.evaluate(out, settings)
    with caplog.at_level(logging.INFO, "ictal"), trials_in_turn():
        ictal.evaluate(out, settings)
    assert "of 10 trials were already done" in caplog.text
    assert searches(out / "runs/other") == searches(out / "runs/unbroken")
    np.testing.assert_array_equal(predictions(out / "runs/other").score, predictions(out / "runs/unbroken").score)


def test_tensorboard_reads_each_epoch_under_the_trials_name(demo_out):
    run = demo_out / "runs/band-gcn"
    for trial in document(run / "evaluation.json")["trials"]:
        events = EventAccumulator(str(run / f"tensorboard/evaluation/{trial['model']}_fold-{trial['fold']:03}"))
        for figure in trial["history"][0]:
            shown = [point.value for point in events.Reload().Scalars(figure)]
            assert shown == pytest.approx([epoch[figure] for epoch in trial["history"]])
    assert EventAccumulator(str(run / "tensorboard/training/theta_final")).Reload().Tags()["scalars"]


def test_mlflow_gets_the_epochs_only_if_asked(lab, config, tmp_path, monkeypatch):
    _, out = lab
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/mlflow.db")
    monkeypatch.chdir(tmp_path)
    ictal.evaluate(out, variant(config, "name=unasked", "tracking.tensorboard=false"))
    assert not (tmp_path / "mlflow.db").exists() and not (out / "runs/unasked/tensorboard").exists()
    ictal.evaluate(out, variant(config, "tracking.mlflow=true"))
    from mlflow import MlflowClient

    client = MlflowClient()
    runs = {
        run.info.run_name: run for run in client.search_runs([client.get_experiment_by_name("other").experiment_id])
    }
    for trial in document(out / "runs/other/evaluation.json")["trials"]:
        run = runs[f"evaluation/broadband_fold-{trial['fold']:03}"]
        losses = [point.value for point in client.get_metric_history(run.info.run_id, "train_loss")]
        assert losses == [epoch["train_loss"] for epoch in trial["history"]]
        assert run.info.status == "FINISHED" and run.data.params["train.epochs"] == "4"
