"""Whether another installation of ictal gives what this one gives, outside the checkout."""

import json
import lzma
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.corpus.other_formats import brainvision
from tests.installs import commands
from tests.stages.results import document, predictions
from tests.synthetic import write_labels, write_plain
from tests.tiers import DATA

REAL = DATA / "siena-excerpt/sub-PN03/ses-01/eeg/sub-PN03_ses-01_task-szMonitoring_run-01_eeg.edf.xz"


def prepare(folder):
    """A labelled ward with spaces and accents in its paths. One recording is real EEG, if that is here."""
    eeg, labels = folder / "EEG à lire", {"Émile B/nuit 1.edf": [(100, 140), (400, 450)], "Zoë/夜.edf": [(200, 240)]}
    for seed, (name, seizures) in enumerate(labels.items()):
        write_plain(eeg / name, 600, [(*times, 3 + seed, range(16)) for times in seizures], seed)
    write_labels(eeg, labels)
    if REAL.exists():
        (eeg / "Åsa").mkdir()
        (eeg / "Åsa/real.edf").write_bytes(lzma.decompress(REAL.read_bytes()))
    (folder / "my ward.yaml").write_text("preset: ward\n")
    (folder / "vendor/p1").mkdir(parents=True)
    brainvision(folder / "vendor/p1/night")


def results_of(python, folder, as_seen=str):
    """`python` is a command. `as_seen` gives the name by which it knows the folder."""
    shutil.copy(commands.__file__, folder)
    subprocess.run([*python, folder / "commands.py", as_seen(folder)], cwd=folder.parent, check=True)
    return document(folder / "results.json")


def compare(python, scratch, as_seen=str):
    """Returns the other's results. Each also opens the marks, the review and the model that the other made."""
    ours, theirs = Path(scratch, "ici même"), Path(scratch, "là bas")
    prepare(ours)
    shutil.copytree(ours, theirs)
    expected = results_of([sys.executable], ours)
    for name in ("marks", "modèle"):
        shutil.copytree(ours / name, theirs / "from elsewhere" / name)
    found = results_of(python, theirs, as_seen)

    assert len(expected["detect"]["found"]) >= 3 and not expected["detect again"]["read"]
    for name in (expected.keys() & found.keys()) - {"open table"}:
        assert_same(found[name], expected[name], name)
    apart = abs(predictions(theirs / "marks").score - predictions(ours / "marks").score).to_numpy()
    print(f"the scores differ by at most {apart.max():.1g}")
    assert np.quantile(apart, 0.95) < 1e-5 and apart.max() < 5e-3  # rounding may move a value across a tree's split
    assert_same(found["their model"], expected["detect adapted"], "our model there")
    assert_same(commands.detect(theirs / "modèle", ours / "EEG à lire", ours / "theirs"), expected["detect adapted"])
    assert "2 accepted" in json.dumps(found["their review"])
    assert_same(commands.review(theirs / "marks", "--source", ours / "EEG à lire"), found["their review"])
    return found


def assert_same(found, expected, where=""):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), where
        for key in expected:
            assert_same(found[key], expected[key], f"{where}/{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), (where, found, expected)
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{where}/{index}")
    else:
        wanted = pytest.approx(expected, abs=1e-3) if isinstance(expected, float) else expected
        assert found == wanted, (where, found, expected)
