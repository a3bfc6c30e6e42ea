import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyedflib
import pytest

import ictal
from ictal import IctalError
from tests.stages.results import changed, document, predictions, stamps
from tests.synthetic import write_lab, write_recording

RELEASED = Path(__file__).parents[1] / "released/format-3"


@pytest.fixture
def model(demo_out, tmp_path):
    return shutil.copytree(demo_out / "runs/band-gcn/models/broadband", tmp_path / "model")


@pytest.fixture
def stored_model(tmp_path):
    """For a test of a message, which need not wait for a run."""
    return shutil.copytree(RELEASED / "models/theta", tmp_path / "model")


def test_it_gives_evaluations_scores_and_events_for_the_same_weights(corpus, demo_out, tmp_path):
    run = demo_out / "runs/band-gcn"
    found = ictal.detect(run / "fold-models/broadband_fold-001", corpus / "p2/night1.edf", tmp_path)
    tested = predictions(run).query("model == 'broadband' and recording == 'p2/night1.edf'")
    np.testing.assert_allclose(predictions(tmp_path).score, tested.score, atol=1e-6)
    marked, tested = (
        pd.read_csv(folder / "night1_events.tsv", sep="\t", dtype=str, keep_default_na=False)
        for folder in (tmp_path, run / "events/broadband/p2")
    )
    assert marked.assign(channels="n/a").equals(tested) and "n/a" not in set(marked.channels)  # only `detect` has them
    assert not found["metrics"]["leaky"]


def test_one_file_needs_no_ray_and_can_give_annotations(model, corpus, tmp_path):
    script = "import sys, ictal; ictal.detect(*sys.argv[1:], annotations=True); print('ray' in sys.modules)"
    out = tmp_path / "marks"
    done = subprocess.run(
        [sys.executable, "-c", script, model, corpus / "new/night1.edf", out], capture_output=True, text=True
    )
    assert done.stdout.strip() == "False", done.stderr
    with pyedflib.EdfReader(str(out / "night1_annotations.edf")) as edf:
        onsets = edf.readAnnotations()[0]
    np.testing.assert_allclose(onsets, pd.read_csv(out / "night1_events.tsv", sep="\t").onset)
    assert (out / "report.html").exists() and not (out / "metrics.json").exists()


def test_a_corpus_is_scored_once_and_a_training_recording_is_known_by_its_signal(shared_ray, model, corpus, tmp_path):
    other, out = tmp_path / "hospital", tmp_path / "marks"
    write_lab(other, patients=2)
    assert not ictal.detect(model, other, out)["metrics"]["leaky"]
    assert document(out / "metrics.json")["models"]["broadband"]["mean"]["auroc"] > 0.9
    before = stamps(out)
    shutil.copy(corpus / "p1/night1.edf", other / "p1/renamed.edf")
    notes = ictal.detect(model, other, out)["metrics"]["notes"]
    assert any("trained on 1 of these recordings (p1/renamed.edf)" in note for note in notes)
    assert {key for key in changed(before, out) if key.endswith(".tsv")} == {"p1/renamed_events.tsv"}


def test_a_recording_shorter_than_a_window_has_one_background_row(model, tmp_path, caplog):
    write_recording(tmp_path / "in/short.edf", seconds=4)
    ictal.detect(model, tmp_path / "in/short.edf", tmp_path / "marks")
    assert "shorter than one window" in caplog.text
    rows = pd.read_csv(tmp_path / "marks/short_events.tsv", sep="\t")
    assert rows[["onset", "duration", "eventType"]].to_numpy().tolist() == [[0, 4, "bckg"]]


def test_labels_are_never_overwritten(stored_model, tmp_path):
    write_recording(tmp_path / "in/a.edf", seconds=10)
    with pytest.raises(IctalError, match="be read as labels"):
        ictal.detect(stored_model, tmp_path / "in/a.edf", tmp_path / "in")
    (tmp_path / "a_events.tsv").write_text("mine")
    with pytest.raises(IctalError, match="would be overwritten"):
        ictal.detect(stored_model, tmp_path / "in/a.edf", tmp_path)
    (tmp_path / "link").symlink_to(tmp_path / "in")
    with pytest.raises(IctalError, match="be read as labels"):
        ictal.detect(stored_model, tmp_path / "in", tmp_path / "link")


def test_other_results_are_never_overwritten(model, corpus, lab, tmp_path):
    with pytest.raises(IctalError, match=r"metrics\.json is not from `detect`"):
        ictal.detect(model, corpus / "p1/night1.edf", lab[1] / "runs/band-gcn")
    ictal.detect(model, corpus / "p1/night1.edf", tmp_path / "marks")
    with pytest.raises(IctalError, match=r"night1_events\.tsv has the marks of .*p1"):
        ictal.detect(model, corpus / "p2/night1.edf", tmp_path / "marks")
    ictal.detect(model, corpus / "p2/night2.edf", tmp_path / "marks")
    assert len(list((tmp_path / "marks").glob("*.tsv"))) == 2


def edit(change):
    def damage(model):
        card = document(model / "model.json")
        change(card)
        (model / "model.json").write_text(json.dumps(card))

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda model: (model / "model.json").unlink(), "not a model folder"),
        (lambda model: (model / "model.json").write_text("{"), "damaged"),
        (lambda model: next(model.glob("weights*")).unlink(), "is missing"),
        (lambda model: next(model.glob("weights*")).write_bytes(b"cut"), "checksum"),
        (edit(lambda card: card.update(format=99)), "format 99.*upgrade"),
        (edit(lambda card: card.pop("threshold")), "has no 'threshold'"),
        (edit(lambda card: card["config"]["model"].update(hidden=7)), "do not fit"),
    ],
)
def test_a_damaged_or_newer_model_is_a_message(stored_model, tmp_path, damage, message):
    damage(stored_model)
    with pytest.raises(IctalError, match=message):
        ictal.detect(stored_model, RELEASED / "night.edf", tmp_path / "marks")
