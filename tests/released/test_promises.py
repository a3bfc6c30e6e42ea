"""What a release offered is still offered, and what it stored still opens. `record.py` made the folders here."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ictal
from tests.released.record import interface
from tests.stages.results import changed, document, predictions, stamps

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))
MODELS = [model for release in RELEASES for model in sorted(release.glob("models/*"))]


def test_there_is_a_release_to_be_held_to():
    assert RELEASES and MODELS


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_nothing_has_left_the_interface(release):
    assert set((release / "interface.txt").read_text().splitlines()) - set(interface()) == set()


@pytest.mark.parametrize("model", MODELS, ids=lambda path: f"{path.parents[1].name}/{path.name}")
def test_a_stored_model_gives_the_scores_that_it_gave(model, tmp_path):
    release = model.parents[1]
    expected = json.loads((release / "detected.json").read_text())[model.name]
    events = ictal.detect(model, release / "night.edf", tmp_path)["events"]["night.edf"]
    np.testing.assert_allclose(predictions(tmp_path).score, expected["scores"], atol=1e-3)
    assert events == [pytest.approx(event, abs=1e-3) for event in expected["events"]["night.edf"]]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_stored_out_opens_whole_and_nothing_in_it_is_made_again(release, tmp_path):
    out = shutil.copytree(release / "out", tmp_path / "out")
    run, before = out / "runs/band-gcn", stamps(out)
    config, status = ictal.Config.load(run / "config.yaml"), ictal.status(out)
    assert [stage for stage, own in status["runs"]["band-gcn"].items() if own["state"] != "done"] == ["report"]
    assert ictal.evaluate(out, config) == document(run / "metrics.json")
    assert ictal.train(out, config) == {"theta": str(run / "models/theta")}
    assert ictal.select_channels(out, config) == document(run / "channels.json")
    assert ictal.status(run / "detections")["detections"]["recordings"] == 1
    assert not changed(before, out)

    stored = pd.concat(pd.read_parquet(path) for path in sorted(out.glob("features/*/*/*.parquet")))
    np.testing.assert_array_equal(
        ictal.load_features(out, config)["theta"].reshape(len(stored), -1), list(stored.theta)
    )
    (page,) = ictal.report(out)
    assert f"{document(run / 'metrics.json')['models']['theta']['mean']['auroc']:.3f}" in Path(page).read_text()
