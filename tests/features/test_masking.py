"""What is not EEG reaches no feature, baseline, sample or score."""

import json

import numpy as np
import pytest

import ictal
from ictal.features import blocks
from ictal.model.method import architecture_of
from ictal.outputs.catalog import Catalog
from ictal.outputs.feature_files import layout, read_features
from ictal.sampling.sampling import Choice, gather
from ictal.storage import Store
from tests.corpus.files import ELECTRODES, PAIRS, write
from tests.corpus.scalp_eeg import as_signal, noise, rows, scalp_eeg, seizure
from tests.features.signals import METHODS, configure
from tests.stages.results import changed, stamps, write_edited
from tests.synthetic import write_labels

T7_PAIRS = np.isin(PAIRS, ["F7-T7", "T7-P7"])


@pytest.mark.parametrize("kind", [kind for kind in METHODS if kind != "emd"])
def test_no_value_depends_on_what_a_bad_electrode_holds(kind):
    results = []
    for value in (np.nan, 3e38):
        eeg = scalp_eeg(40)
        eeg[rows("T7"), 15 * 256 : 25 * 256] = value
        (block,) = blocks(as_signal(eeg), configure(kind))
        during = (block.start_s < 25) & (block.end_s > 15)
        np.testing.assert_array_equal(block.present, ~(during[:, None] & T7_PAIRS))
        assert block.read.all() and all(x.any() and not x[~block.present].any() for x in block.columns.values())
        results.append(block.columns)
    np.testing.assert_equal(*results)


@pytest.mark.parametrize("model", ["scalp-1", "default"])
def test_a_loose_electrode_is_scored_as_an_absent_one(model):
    eeg = scalp_eeg(120)
    eeg[:, 60 * 256 : 90 * 256] += seizure(30)
    others = [row for row, name in enumerate(ELECTRODES) if name != "C4"]
    without = ictal.detect_signal(eeg[others], 256, [ELECTRODES[row] for row in others], model=model)
    eeg[rows("C4")] = 300 * noise((1, eeg.shape[1]), 0.5, 30)
    loose = ictal.detect_signal(eeg, 256, ELECTRODES, model=model)
    np.testing.assert_allclose(loose.scores, without.scores, atol=1e-4)
    assert len(loose.events) == 1


@pytest.mark.parametrize("model", ["scalp-1", "default"])
def test_unplugged_time_is_neither_scored_nor_a_baseline(model):
    eeg, unplugged = scalp_eeg(120), np.random.default_rng(0).standard_normal((len(ELECTRODES), 300 * 256))
    alone = ictal.detect_signal(eeg, 256, ELECTRODES, model=model)
    after = ictal.detect_signal(np.hstack([unplugged, eeg]), 256, ELECTRODES, model=model)
    assert 300 <= after.start_s[0] <= 304 and not after.events
    np.testing.assert_allclose(after.scores[-45:], alone.scores[-45:], atol=0.02)


def write_ward(folder):
    """a.edf is unplugged from 40 to 80 s, across the end of its seizure."""
    for name in "ab":
        eeg = scalp_eeg(120)
        eeg[:, 40 * 256 : 80 * 256] *= name == "b"
        write(folder / f"p1/{name}.edf", ELECTRODES, list(eeg), seconds=120)
    write_labels(folder, {"p1/a.edf": [(30, 50)], "p1/b.edf": []})


@pytest.mark.parametrize("preset", ["rhythm", "pyramid-gcn", "sgcn-rnn"])
def test_unread_windows_are_in_no_array_and_no_sample(tmp_path, preset):
    write_ward(tmp_path / "eeg")
    config, out = ictal.Config.load(preset, ["source.patients=[p1]"]), tmp_path / "out"
    ictal.extract(tmp_path / "eeg", out, config)
    arrays = ictal.load_features(out, config)
    start_s, end_s = (arrays[name][arrays["recording"] == "p1/a.edf"] for name in ("start_s", "end_s"))
    assert len(start_s) and not ((start_s < 80) & (end_s > 40)).any() and arrays["present"].all()

    (path,) = out.glob("catalog/*.json")
    entry = Catalog.read(Store.at(out), f"catalog/{path.name}").entries["p1/a.edf"]
    architecture, label = architecture_of(config, config.main_model, layout(config, entry)[1]), entry.labels(config)
    stored = read_features(
        Store.at(out / "features" / path.stem), entry, architecture.inputs.columns, preset != "sgcn-rnn"
    )
    choice = Choice("p1", label, np.arange(len(label)), np.zeros(len(label)), np.zeros(len(label)))
    drawn = list(gather(stored, choice, architecture))
    assert len(drawn[0].examples.label) == len(start_s) and len(drawn) > (preset != "sgcn-rnn")
    for examples in (piece.examples for piece in drawn):
        assert examples.present[examples.rows].all()


def test_the_faults_outlive_a_lost_catalog(tmp_path):
    write_ward(tmp_path / "eeg")
    config, out = ictal.Config.load("rhythm", ["features.perturbed_copies=1"]), tmp_path / "out"
    ictal.extract(tmp_path / "eeg", out, config)
    (path,) = out.glob("catalog/*.json")
    catalog, before = path.read_text(), stamps(out / "features")
    path.unlink()
    ictal.extract(tmp_path / "eeg", out, config)
    assert "flat" in catalog and path.read_text() == catalog and not changed(before, out / "features")


def as_before_quality(path):
    stored = json.loads(path.read_text())
    for row in stored["recordings"]:
        row["reading"] = 2
        del row["faults"], row["rhythmic"]
    write_edited(path, stored)


def test_of_an_earlier_releases_features_only_those_with_faults_are_made_again(tmp_path):
    write_ward(tmp_path / "eeg")
    config, out = ictal.Config.load("rhythm", ["features.perturbed_copies=1"]), tmp_path / "out"
    ictal.extract(tmp_path / "eeg", out, config)
    as_before_quality(*out.glob("catalog/*.json"))
    assert not ictal.load_features(out, config)["present"].all()
    before = stamps(out / "features")
    ictal.extract(tmp_path / "eeg", out, config)
    assert [key.split("/", 1)[1] for key in changed(before, out / "features")] == ["p1/a.edf.parquet"]
    before = stamps(out)
    ictal.extract(tmp_path / "eeg", out, config)
    assert ictal.load_features(out, config)["present"].all() and not changed(before, out)


def test_an_earlier_releases_marks_get_their_faults(tmp_path):
    write_ward(tmp_path / "eeg")
    ictal.detect("scalp-1", tmp_path / "eeg", marks := tmp_path / "marks")
    as_before_quality(marks / "detections.json")
    ictal.detect("scalp-1", tmp_path / "eeg", marks)
    assert Catalog.read(Store.at(marks), "detections.json").entries["p1/a.edf"].unread == ((40, 80),)
    before = stamps(marks / "predictions")
    ictal.detect("scalp-1", tmp_path / "eeg", marks)
    assert before and not changed(before, marks / "predictions")
