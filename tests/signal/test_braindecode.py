"""The example of a braindecode model, installed as a plug-in."""

import json
import shutil
from pathlib import Path

import numpy as np

from tests.stages.results import predictions
from tests.test_plugin import python

ROOT = Path(__file__).parents[2]
SCRIPT = f"""
import json, sys
from unittest.mock import MagicMock
sys.path.append({str(ROOT)!r})
try:
    import torchaudio
except OSError:  # PyPI's needs CUDA's libraries. braindecode imports it, and this model does not use it
    sys.modules |= dict.fromkeys(("torchaudio", "torchaudio.functional", "torchaudio.transforms"), MagicMock())

import ictal
from ictal.training.calibration import calibrate
from tests.signal.made_up import fed_here, job_of, stored

config = ictal.Config.load("shallow-net", ["folds=2", "model.filters=4", "train.epochs=4", "train.batch_size=16"])
job = job_of(stored(sys.argv[1], "out", config), "work")
with fed_here():
    (calibrated := calibrate(job)).save(trial := job.trial)
entry, track = next(trial.cohort.tracks(calibrated.detector, trial.split, trial.fold.test))
ictal.detect(trial.model_folder.url, f"{{sys.argv[1]}}/{{entry.recording}}", "marks")
print(json.dumps([track.label.tolist(), track.score.tolist()]))
"""


def test_it_learns_and_its_stored_model_detects_as_it_was_tested(eeg, tmp_path):
    shutil.copytree(ROOT / "examples/braindecode", tmp_path / "package")
    install = ["install", "--no-deps", "--no-index", "--no-build-isolation", "--target", "site", "./package"]
    done = python(tmp_path, "-m", "pip", *install)
    assert done.returncode == 0, done.stderr
    done = python(tmp_path, "-c", SCRIPT, eeg, site=tmp_path / "site")
    assert done.returncode == 0, done.stderr
    label, score = map(np.array, json.loads(done.stdout.splitlines()[-1]))
    assert np.median(score[label]) > np.quantile(score[~label], 0.95)
    np.testing.assert_allclose(predictions(tmp_path / "marks").score, score, atol=1e-4)
