"""The ladder of leaks, and the figures of a run's models and channels."""

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import ictal
from ictal import Config
from ictal.config.loading import flatten
from ictal.evaluation.ladder import first_rungs, last_rungs
from ictal.outputs.catalog import Entry
from ictal.reporting.publication.ladder import summary
from ictal.sampling.cohort import Cohort
from tests.stages.results import document, predictions
from tests.synthetic import write_lab, write_labels, write_recording


def rungs_of(preset, seizure_s):
    config = Config.load(preset)
    rungs = first_rungs(config)
    entry = Entry("", "", "", "", "", "", duration_s=3600, seizures=[(600, 600 + seizure_s)], spans=[(0, 3600 * 256)])
    entries = [replace(entry, recording=f"{name}/a.edf", patient=name) for name in "pqr"]
    more, notes = last_rungs(config, Cohort.of(rungs[-1].config, None, entries))
    return rungs + more, " ".join(notes)


def changes(rungs):
    settings = [flatten(rung.config.model_dump(exclude={"name"})) for rung in rungs]
    return [{key for key in a if a[key] != b[key]} for a, b in pairwise(settings)]


@pytest.mark.parametrize("preset", ["band-gcn", "band-gcn-paper-inferred", "pyramid-gcn-paper", "emd-pcs-paper"])
def test_each_rung_changes_one_setting_of_the_main_model(preset):
    rungs, notes = rungs_of(preset, seizure_s=60)
    assert changes(rungs) == [{"protocol"}, {"protocol"}, {"features.step_s"}, {"sampling.before_split"}] and not notes
    assert {rung.config.model_names for rung in rungs} == {(Config.load(preset).main_model,)}
    assert [rung.config.features.hop_s < rung.config.features.window_s for rung in rungs] == [0, 0, 0, 1, 1]
    assert rungs[0].config.protocol in ("leave-one-patient-out", "patient-k-fold")


def test_other_changes_that_the_last_rung_needs_get_a_control():
    rungs, notes = rungs_of("band-gcn", seizure_s=2000)
    assert [rung.number for rung in rungs] == [1, 2, 3, 4, None, 5] and changes(rungs)[-1] == {"sampling.before_split"}
    assert "56% of the windows" in notes and rungs[-1].config.sampling.max_seizure_windows == 796 // 9
    rungs, notes = rungs_of("gft", seizure_s=60)
    assert changes(rungs)[-2:] == [{"sampling.oversample"}, {"sampling.before_split"}] and "turn it on" in notes
    for preset in ("sgcn-rnn", "eegnet"):
        rungs, notes = rungs_of(preset, seizure_s=60)
        assert len(rungs) == 4 and "no rung for oversampling" in notes


@pytest.mark.usefixtures("warm_workers")
def test_labels_that_mean_nothing_are_learnt_only_where_the_split_leaks(tmp_path, caplog):
    corpus, out, labels = tmp_path / "corpus", tmp_path / "out", {}
    for patient in range(5):
        labels[f"p{patient}/a.edf"] = [(start + 7 * patient, start + 7 * patient + 12) for start in (50, 200, 350)]
        write_recording(corpus / f"p{patient}/a.edf", 480, seed=patient, channels=["F7-T7", "F8-T8", "C3-P3"])
    write_labels(corpus, labels)
    quick = ["channels=[F7-T7,F8-T8,C3-P3]", "folds=3", "train.gpu_share=0", "train.epochs=60", "model.graph=none"]
    config = Config.load("band-gcn-paper", [*quick, "name=noise"])
    result = ictal.ladder(corpus, out, config)
    rows = pd.read_csv(out / "ladders/noise/ladder.csv")
    accuracy = rows.balanced_accuracy.to_numpy()
    assert list(rows.leaky[:3]) == ["no", "no", "yes"] and accuracy[:2].max() < 0.65 and accuracy[-1] > 0.8
    np.testing.assert_allclose(rows.added[1:], np.diff(accuracy))
    np.testing.assert_allclose(accuracy, [rung["balanced_accuracy"] for rung in result["rungs"]])
    assert f"{100 * accuracy[-1]:.1f}" in summary(result) and (out / "ladders/noise/ladder.pdf").stat().st_size

    # Synthetic windows count only in their own block of the metrics, and are in no prediction file.
    last = document(out / "runs/noise-ladder-5/metrics.json")
    model, real = last["models"]["broadband"], predictions(out / "runs/noise-ladder-5")
    assert len(real) == model["total"]["windows"] == len(predictions(out / "runs/noise-ladder-4"))
    total = model["oversampled_test"]["total"]
    assert total["windows"] == 2 * total["ictal_windows"] and total["ictal_windows"] > 5 * real.label.sum()
    assert last["leaky"] and any("oversampled before the split" in note for note in last["notes"])

    with caplog.at_level(logging.INFO, "ictal"):
        assert ictal.ladder(corpus, out, config) == result
    assert caplog.text.count("evaluate: up to date") == len(rows)


@pytest.mark.usefixtures("warm_workers")
def test_a_runs_classifiers_select_their_own_channels_and_compare_draws_them(tmp_path):
    corpus, out, paper = tmp_path / "corpus", tmp_path / "out", tmp_path / "paper"
    write_lab(corpus, patients=2, seconds=240, focus=[1])
    quick = ["channels=[F8-T8,F7-T7]", "folds=2", "train.epochs=15", "train.batch_size=8", "train.gpu_share=0"]
    config = Config.load("emd-pcs-paper", [*quick, "model.classifier=nn-50", "model.beside=[nn-10]", "name=emd"])
    ictal.run(corpus, out, config)
    assert set(document(out / "runs/emd/channels.json")["by_model"]) == {"nn-50", "nn-10"}
    ictal.compare(out, out=paper, all_models=True)
    trials = document(out / "runs/emd/evaluation.json")["trials"]
    alone, counts = (pd.read_csv(paper / f"{name}_emd.csv") for name in ("channels", "channel_counts"))
    assert list(alone.channel) == ["F7-T7", "F8-T8"] and alone.test[0] > 0.85 > alone.test[1]
    for model in config.model_names:
        first = [
            trial["selection"]["steps"][0]["test_balanced_accuracy"] for trial in trials if trial["model"] == model
        ]
        assert counts.query("model == @model and channels == 1").test.item() == pytest.approx(np.mean(first))
    assert list(pd.read_csv(paper / "models_emd.csv").model) == ["nn-50", "nn-10"]
    for name in ("models", "channels", "channel_counts"):
        assert f"{name}_emd.pdf" in (paper / "comparison.tex").read_text() and (paper / f"{name}_emd.svg").exists()
