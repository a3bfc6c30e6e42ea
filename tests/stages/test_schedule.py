"""What a rerun does again, after each thing that can happen between two runs."""

import logging
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import ictal
from ictal import Config, IctalError
from tests.stages.results import changed, document, predictions, stamps
from tests.synthetic import write_recording

pytestmark = pytest.mark.usefixtures("warm_workers")
RUN = "runs/band-gcn"


def extracted(keys):
    return {key.split("/", 2)[2].removesuffix(".parquet") for key in keys if key.startswith("features/")}


def states(out):
    return {stage: row["why"] or row["state"] for stage, row in ictal.status(out)["runs"]["band-gcn"].items()}


@pytest.fixture(scope="module")
def settled_once(shared_ray, corpus, demo_out, config, tmp_path_factory):
    """A place for the copies, and what it held after a run that noted that place."""
    place = tmp_path_factory.mktemp("place")
    ictal.run(shutil.copytree(corpus, place / "corpus"), shutil.copytree(demo_out, place / "out"), config)
    return place, shutil.copytree(place, tmp_path_factory.mktemp("settled") / "place")


@pytest.fixture
def settled(settled_once, caplog):
    place, saved = settled_once
    shutil.rmtree(place)
    shutil.copytree(saved, place)
    caplog.set_level(logging.INFO, "ictal")
    return place / "corpus", place / "out", stamps(place / "out")


def test_nothing_happened(settled):
    corpus, out, before = settled
    script = "import sys, ictal; ictal.run(*sys.argv[1:]); print({'ray', 'torch'} & set(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", script, corpus, out, out / RUN / "config.yaml"], capture_output=True, text=True
    )
    assert done.stdout.strip() == "set()", done.stderr
    assert stamps(out) == before and set(states(out).values()) == {"done"}


def test_a_new_unlabelled_recording(settled, config, caplog):
    corpus, out, before = settled
    write_recording(corpus / "new/night 2+é.edf", seed=9)
    assert states(out)["extract"] == "new: new/night 2+é.edf" and states(out)["evaluate"] == "done"
    ictal.run(corpus, out, config)
    redone = changed(before, out)
    assert extracted(redone) == {"new/night 2+é.edf"} and "new: new/night 2+é.edf" in caplog.text
    assert {key for key in redone if key.endswith(".tsv")} == {f"{RUN}/detections/new/night 2+é_events.tsv"}
    assert not {f"{RUN}/metrics.json", f"{RUN}/training.json"} & redone


def test_a_file_caught_half_uploaded_and_then_finished(settled, config, caplog):
    corpus, out, _ = settled
    path = corpus / "new/night1.edf"
    whole = path.read_bytes()
    for size, windows in ((100, 0), (len(whole) // 2, 49), (len(whole), 100)):
        before = stamps(out)
        path.write_bytes(whole[:size])
        result = ictal.run(corpus, out, config)
        assert extracted(changed(before, out)) == ({"new/night1.edf"} if windows else set())
        assert (ictal.load_features(out, config)["patient"] == "new").sum() == windows
        assert ("new/night1.edf" in result["detections"]["events"]) == bool(windows)
    assert "file changed: new/night1.edf" in caplog.text


def test_a_label_corrected_a_new_patient_and_a_recording_removed(settled, config, caplog):
    corpus, out, before = settled
    write_recording(corpus / "p6/night1.edf", 600, [(100, 150)], seed=66)
    (corpus / "p3/night2.edf").unlink()
    labels = (corpus / "seizures.csv").read_text().replace("p1/night1.edf,168", "p1/night1.edf,160")
    (corpus / "seizures.csv").write_text(labels + "p6/night1.edf,100,150\n")
    assert "added: p6/night1.edf; recordings removed: p3/night2.edf" in states(out)["train"]
    ictal.run(corpus, out, config)
    assert extracted(changed(before, out)) == {"p1/night1.edf", "p6/night1.edf"}
    assert "labels changed: p1/night1.edf" in caplog.text and len(document(out / RUN / "folds.json")) == 6
    assert "p3/night2.edf" not in {
        *predictions(out / RUN).recording,
        *document(out / RUN / "training.json")["made_from"],
    }
    assert not list(out.rglob("p3/night2*")) and set(states(out).values()) == {"done"}


def test_a_linked_folder_that_is_not_mounted_is_not_taken_as_removed(settled, config, tmp_path):
    corpus, out, before = settled
    (corpus / "p3").rename(tmp_path / "unplugged")
    (corpus / "p3").symlink_to(tmp_path / "disk")
    with pytest.raises(IctalError, match="p3 held recordings, and is now a broken link"):
        ictal.run(corpus, out, config)
    assert not changed(before, out) and "broken link" in ictal.status(out)["runs"]["band-gcn"]["extract"]["why"]


def test_a_training_setting_changed(settled, config, caplog):
    corpus, out, before = settled
    config = Config.load(config, ["train.epochs=1"])
    ictal.extract(corpus, out, config)
    ictal.evaluate(out, config)
    assert not extracted(changed(before, out)) and f"{RUN}/metrics.json" in changed(before, out)
    assert "settings changed: train.epochs" in caplog.text and states(out)["train"] == "settings changed: train.epochs"


def test_a_feature_setting_changed_and_pruning(settled, config):
    corpus, out, before = settled
    longer = Config.load(config, ["features.window_s=8"])
    ictal.extract(corpus, out, longer)
    assert len(extracted(changed(before, out))) == 10 and len(list((out / "features").iterdir())) == 2
    (corpus / "p1/night1.edf").touch()
    ictal.extract(corpus, out, config)
    with pytest.raises(IctalError, match=r"out of date for p1/night1\.edf"):
        ictal.evaluate(out, longer)
    assert len(ictal.prune(out)) == 1
    assert [folder.name for folder in (out / "features").iterdir()] == [
        document(out / RUN / "evaluation.json")["feature_set"]
    ]


def test_finished_files_are_found_without_the_catalog(settled, config):
    corpus, out, before = settled
    shutil.rmtree(out / "catalog")
    next(out.glob("features/*/p4/night1.edf.parquet")).write_bytes(b"damaged")
    ictal.extract(corpus, out, config)
    assert extracted(changed(before, out)) == {"p4/night1.edf"} and states(out)["evaluate"] == "done"


def test_a_bad_recording_is_skipped_and_named(settled, config):
    corpus, out, _ = settled
    (corpus / "p1/notes.edf").write_text("not an EDF")
    assert list(ictal.extract(corpus, out, config)["skipped"]) == ["p1/notes.edf"]
    assert [list(row["skipped"]) for row in ictal.status(out)["features"].values()] == [["p1/notes.edf"]]
    with pytest.raises(IctalError, match=r"--strict.*p1/notes\.edf"):
        ictal.run(corpus, out, config, strict=True)


def test_some_patients_or_a_wrong_source_delete_nothing(settled, config):
    corpus, out, _ = settled
    assert ictal.extract(corpus, out, Config.load(config, ["source.patients=[p1]"]))["recordings"] == 2
    for part in ("p1", "p1/night1.edf"):
        with pytest.raises(IctalError, match="its own OUT"):
            ictal.extract(corpus / part, out, config)
    os.rename(corpus, corpus.with_name("unmounted"))
    with pytest.raises(IctalError):
        ictal.extract(corpus, out, config)
    assert len(pd.read_parquet(next((out / "features").iterdir()), columns=["label"])) == 1000
