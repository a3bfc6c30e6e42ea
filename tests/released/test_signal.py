"""A release's stored signal and its networks still give their scores. `record_signal.py` made the folders."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ictal
from ictal.model.model_card import find_card
from ictal.model.model_folder import load_detector
from ictal.outputs.feature_files import read_features
from ictal.outputs.receipts import EVALUATION
from ictal.storage import Store
from ictal.training.stage_run import StageRun
from tests.released.record_signal import MODELS, config_of, whole_interface
from tests.stages.results import predictions

each_release = pytest.mark.parametrize("name", ["signal-1"])


@each_release
def test_nothing_has_left_the_interface(name):
    assert set((Path(__file__).parent / name / "names.txt").read_text().splitlines()) - set(whole_interface()) == set()


@each_release
@pytest.mark.parametrize("preset", MODELS)
def test_a_stored_network_gives_its_scores_on_the_edf_and_on_the_stored_signal(name, preset, tmp_path):
    release = Path(__file__).parent / name
    model, expected = release / "models" / preset, json.loads((release / "scores.json").read_text())[preset]
    ictal.detect(model, release / "night.edf", tmp_path / "marks")
    np.testing.assert_allclose(predictions(tmp_path / "marks").score, expected, atol=1e-3)

    out = Store.at(shutil.copytree(release / "out", tmp_path / "out"))
    cohort = StageRun.open(out, config_of(preset), EVALUATION).cohort
    blocks = read_features(cohort.folder, cohort.entries[0], ())
    np.testing.assert_allclose(
        load_detector(find_card(model)).track(cohort.entries[0], blocks).score, expected, atol=1e-3
    )
