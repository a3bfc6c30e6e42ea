"""What one whole run leaves, checked against other libraries."""

import json

import duckdb
import numpy as np
import pandas as pd
import polars
import pyarrow.parquet as pq
import pyedflib
import pytest
from scipy.signal import butter, sosfiltfilt
from sklearn import metrics as reference
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

import ictal
from tests.stages.results import document, predictions


@pytest.fixture
def run(demo_out):
    return demo_out / "runs/band-gcn"


def test_features_open_as_they_are(demo_out):
    (folder,) = (demo_out / "features").iterdir()
    frame = pd.read_parquet(folder)
    assert len(frame) == 1000 and frame.label.isna().sum() == 100 and len(frame.theta[0]) == 18 * 6 * 11
    assert polars.read_parquet(folder / "**/*.parquet").height == 1000
    assert duckdb.sql(f"select count(*), count(label) from '{folder}/**/*.parquet'").fetchall() == [(1000, 900)]
    metadata = json.loads(pq.read_schema(folder / "p1/night1.edf.parquet").metadata[b"ictal"])
    assert (metadata["format"], len(metadata["channels"]), len(metadata["features"])) == (1, 18, 11)


def test_the_loader_gives_channel_second_feature(corpus, demo_out, config):
    arrays = ictal.load_features(demo_out, config, columns=["theta"], patients=["p2"])
    with pyedflib.EdfReader(str(corpus / "p2/night1.edf")) as edf:
        theta = sosfiltfilt(butter(4, (4, 8), "band", fs=256, output="sos"), edf.readSignal(3))
    std = arrays["theta"][arrays["recording"] == "p2/night1.edf", 3, :, arrays["features"]["theta"].index("std")]
    np.testing.assert_allclose(std.ravel(), theta.reshape(-1, 256).std(1), rtol=1e-3)
    assert arrays["start_s"][:100][arrays["label"][:100] == 1].tolist() == list(range(174, 215, 6))


def test_every_labelled_window_is_tested_by_a_fold_that_never_saw_its_patient(run):
    frame, folds = predictions(run), document(run / "folds.json")
    assert frame.groupby("model").size().to_dict() == {"theta": 900, "broadband": 900}
    for fold in folds:
        assert set(frame[frame.fold == fold["fold"]].patient) == set(fold["test"])
        assert sorted(fold["train"] + fold["validation"] + fold["test"]) == ["p1", "p2", "p3", "p4", "p5"]


def test_window_metrics_are_scikit_learns(run):
    model, frame = document(run / "metrics.json")["models"]["theta"], predictions(run).query("model == 'theta'")
    for patient, rows in frame[frame.patient != "p5"].groupby("patient"):
        ours = model["patients"][patient]
        assert ours["auroc"] == pytest.approx(reference.roc_auc_score(rows.label, rows.score))
        assert ours["f1"] == pytest.approx(reference.f1_score(rows.label, rows.predicted))
    assert model["patients"]["p5"]["auroc"] is None and model["patients"]["p5"]["specificity"] is not None
    assert model["mean"]["auroc"] == pytest.approx(np.mean([model["patients"][f"p{i}"]["auroc"] for i in range(1, 5)]))
    assert model["mean"]["auroc"] > 0.9


def test_timescoring_gives_our_figures_from_the_written_events(corpus, run):
    counts = {}
    for row in pd.read_csv(corpus / "seizures.csv").itertuples():
        events = pd.read_csv(run / "events/broadband" / row.recording.replace(".edf", "_events.tsv"), sep="\t")
        detected = [
            (event.onset, event.onset + event.duration) for event in events.itertuples() if event.eventType == "sz"
        ]
        labelled = [] if np.isnan(row.start_s) else [(row.start_s, row.end_s)]
        scored = EventScoring(Annotation(labelled, 1, 600), Annotation(detected, 1, 600))
        counts[row.recording[:2]] = counts.get(row.recording[:2], 0) + np.array(
            [scored.refTrue, scored.tp, scored.fp, 600]
        )
    for patient, (seizures, hits, false, seconds) in counts.items():
        ours = document(run / "metrics.json")["models"]["broadband"]["patients"][patient]
        assert ours["event_sensitivity"] == (hits / seizures if seizures else None)
        assert ours["false_alarms_per_day"] == pytest.approx(false / seconds * 86400)
    assert sum(count[1] for count in counts.values()) > 0


def test_trials_reused_their_actors_and_final_models_went_through_ray_train(run):
    trials = document(run / "evaluation.json")["trials"]
    assert len(trials) == 10 and len({trial["pid"] for trial in trials}) <= 3
    assert all(len(model["workers"]) == 1 for model in document(run / "training.json")["models"].values())
    assert {path.suffix for path in (run / "models").rglob("*.*")} == {".json", ".safetensors"}


def test_the_unlabelled_recording_is_marked_and_not_trained_on(run):
    events = pd.read_csv(run / "detections/new/night1_events.tsv", sep="\t").query("eventType == 'sz'")
    assert ((events.onset < 350) & (events.onset + events.duration > 300)).any()
    assert "new/night1.edf" not in document(run / "training.json")["made_from"]


def test_the_stored_config_repeats_the_run(run, config):
    assert ictal.Config.load(run / "config.yaml").model_dump() == config.model_dump()
