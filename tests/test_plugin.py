"""Other people's methods, installed as packages."""

import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from xgboost import XGBClassifier

from ictal import IctalError
from ictal.methods.common.scikit import classifier_scorer, fit_classifier
from ictal.synthetic import CHANNELS
from tests.stages.results import document, predictions
from tests.synthetic import write_lab

EXAMPLE = Path(__file__).parents[1] / "examples/line-length"
PROTOCOLS = ["patient-k-fold", "leave-one-corpus-out", "per-patient", "shuffled", "shuffled-per-patient"]
SCRIPT = f"""
import sys
import ictal
from ictal.engine.startup import private_ray
sys.path.append({str(Path(__file__).parents[1])!r})
from tests.warm import trials_as_tasks

def config(name, *more):
    return ictal.Config.load(name, ["source.corpora=[a,b]", "folds=2", "train.epochs=5", "train.batch_size=32", *more])

with private_ray(num_cpus=1):  # each further CPU would be one more actor to start, in every stage
    ictal.run("eeg", "out", config("channel-mlp", "protocol=patient-k-fold"))
    with trials_as_tasks():
        ictal.run("eeg", "out", config("line-length", "model.trees=[5,10]"))  # a search still goes through Tune
        for protocol in {PROTOCOLS}:
            settings = ["model.trees=10", f"protocol={{protocol}}", f"name={{protocol}}"]
            ictal.evaluate("out", config("line-length", *settings))
"""


def python(folder, *arguments, site=None):
    environment = os.environ | ({"PYTHONPATH": str(site)} if site else {})
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def ictal(folder, *arguments, site=None):
    return python(folder, "-m", "ictal", *arguments, site=site)


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    shutil.copytree(EXAMPLE, folder / "package")
    offline = ["--no-index", "--no-build-isolation", "--target", "site"]
    assert (done := python(folder, "-m", "pip", "install", *offline, "./package")).returncode == 0, done.stderr
    write_lab(folder / "eeg/a", patients=2, recordings=2, seconds=200)
    write_lab(folder / "eeg/b", patients=2, recordings=2, seconds=208)
    assert (done := python(folder, "-c", SCRIPT, site=folder / "site")).returncode == 0, done.stderr
    return folder


def test_the_example_is_short():
    assert sum(len(path.read_text().splitlines()) for path in EXAMPLE.glob("*.*") if path.is_file()) < 80


@pytest.mark.ray
@pytest.mark.parametrize("run", ["line-length", "channel-mlp", *PROTOCOLS])
def test_it_learns_under_every_protocol(work, run):
    (model,) = document(work / f"out/runs/{run}/metrics.json")["models"].values()
    assert model["mean"]["auroc"] > 0.8


@pytest.mark.ray
@pytest.mark.parametrize("name", ["line-length", "channel-mlp"])
def test_it_has_a_report_and_detects_as_it_was_evaluated(work, tmp_path, name):
    run = work / "out/runs" / name
    assert "Which channels drove the score" in (run / "report.html").read_text()
    tested = predictions(run).query("fold == 0")
    recording = tested.recording.iloc[0]
    done = ictal(work, "detect", run / f"fold-models/{name}_fold-000", f"eeg/{recording}", tmp_path, site=work / "site")
    assert done.returncode == 0 and "code has changed" not in done.stderr, done.stderr
    np.testing.assert_allclose(predictions(tmp_path).score, tested[tested.recording == recording].score, atol=1e-4)


@pytest.mark.ray
@pytest.mark.slow
def test_it_is_explained_and_compared_under_every_protocol(work, tmp_path):
    done = [
        ictal(work, name, "out", "--out", tmp_path, "--json", site=work / "site") for name in ("explain", "compare")
    ]
    assert [each.returncode for each in done] == [0, 0], [each.stderr for each in done]
    explained, compared = (json.loads(each.stdout) for each in done)
    first = {(row["run"], row["kind"]): row for row in reversed(explained["importance"])}
    for run in ("line-length", "channel-mlp", *PROTOCOLS):
        assert first[run, "channel"]["name"] in CHANNELS[:8] and first[run, "feature"]["importance"] > 0
    assert {row["run"] for row in compared["results"] if not row["rank"]} == {"shuffled", "shuffled-per-patient"}


@pytest.mark.ray
def test_its_settings_are_searched_and_its_network_goes_through_ray_train(work):
    assert len(document(work / "out/runs/line-length/evaluation.json")["trials"][0]["search"]) == 2
    assert document(work / "out/runs/channel-mlp/training.json")["models"]["channel-mlp"]["workers"]


@pytest.mark.ray
def test_editing_it_puts_its_results_out_of_date(work, tmp_path):
    site = shutil.copytree(work / "site", tmp_path / "site")
    for name in ("line_length.py", "channel_mlp.py"):
        (site / name).write_text((site / name).read_text() + "# edited\n")
    before, after = (
        json.loads(ictal(work, "status", "out", "--json", site=at).stdout)["runs"] for at in (work / "site", site)
    )
    assert before["line-length"]["extract"]["state"] == before["channel-mlp"]["evaluate"]["state"] == "done"
    assert after["line-length"]["extract"]["state"] == "not done"
    assert (after["channel-mlp"]["extract"]["state"], after["channel-mlp"]["evaluate"]["state"]) == (
        "done",
        "out of date",
    )
    for name in ("line-length", "channel-mlp"):
        detect = ["detect", f"out/runs/{name}/models/{name}", "eeg/a/p1/night1.edf", tmp_path / name]
        ictal(work, *detect, site=work / "site")
        said = ictal(work, *detect, site=site).stderr
        assert "code has changed" in said and "1 of 1 recordings (model or settings changed" in said
    (site / "channel_mlp.py").write_text((site / "channel_mlp.py").read_text().replace("self.head", "self.last"))
    assert "does not fit its plug-in" in ictal(work, *detect, site=site).stderr


@pytest.mark.ray
def test_a_fault_in_its_code_is_one_message_with_its_line(work, tmp_path):
    site = shutil.copytree(work / "site", tmp_path / "site")
    (site / "channel_mlp.py").write_text(
        (site / "channel_mlp.py").read_text().replace("self.channel(x)", "self.head(x)")
    )
    model = "out/runs/channel-mlp/models/channel-mlp"
    done = ictal(work, "detect", model, "eeg/a/p1/night1.edf", tmp_path / "marks", site=site)
    assert f"error: Layers failed in {site}/channel_mlp.py, line 12: RuntimeError" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.ray
def test_without_it_a_model_says_what_to_install_and_the_rest_goes_on(work, tmp_path):
    out = shutil.copytree(work / "out", tmp_path / "out")
    model = out / "runs/line-length/models/line-length"
    done = ictal(work, "detect", model, "eeg/a", tmp_path / "marks")
    assert done.returncode == 1 and "the package ictal-line-length 1.0" in done.stderr
    assert "'line-length' is not installed" in ictal(work, "status", out).stdout
    assert ictal(work, "prune", out).stdout == "every feature set is in use\n"

    (tmp_path / "trap.py").write_text("open('imported', 'w')")
    (model / "model.json").write_text(
        (model / "model.json").read_text().replace("ictal-line-length", "trap").replace("line-length", "trap")
    )
    done = ictal(tmp_path, "detect", model, work / "eeg/a", "marks")
    assert "'trap' is not installed" in done.stderr and not (tmp_path / "imported").exists()


BROKEN = {
    "raises": ("raise RuntimeError('no licence key')", "RuntimeError: no licence key"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "function": ("def Method(): pass", "is not a method"),
    "unfinished": ("from ictal.plugin import *\nclass Method(NetworkMethod): features = 'bands'", "not define network"),
    "featureless": ("from ictal.plugin import *\nclass Method(NetworkMethod): pass", "`features` must be one of"),
    "trees": ("raise RuntimeError", "ictal uses that name too"),
}


@pytest.mark.ray
def test_a_broken_one_is_named_and_stops_nothing_else(work, tmp_path):
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ictal.methods]\n" + "".join(f"{n} = m_{n}:Method\n" for n in BROKEN))
    for name, (code, _) in BROKEN.items():
        (tmp_path / f"m_{name}.py").write_text(code)
    rows = json.loads(ictal(work, "methods", "--json", site=tmp_path).stdout)
    assert {row["name"] for row in rows if row["summary"]} >= {"band-gcn", "trees", "rhythm"}
    why = {row["name"]: row["broken"] for row in rows if row["broken"]}
    assert why.keys() == BROKEN.keys() and all(BROKEN[name][1] in why[name] for name in why)
    done = ictal(work, "inspect", "eeg/a", "--config", "raises", site=tmp_path)
    assert done.returncode == 1 and "raises, of the package broken, is broken" in done.stderr
    assert len(done.stderr.splitlines()) == 1
    done = ictal(work, "inspect", "eeg/a", "--config", "trees", site=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")


def windows():
    label = np.arange(300) % 2 == 1
    return np.float32(np.random.default_rng(1).normal(label[:, None, None], size=(300, 3, 2))), None, label


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: make_pipeline(StandardScaler(), LinearSVC()),
        lambda seed: CalibratedClassifierCV(LinearSVC()),
        lambda seed: HistGradientBoostingClassifier(max_iter=5),
        lambda seed: MLPClassifier(4, random_state=seed),
        lambda seed: XGBClassifier(n_estimators=5, n_jobs=1),
    ],
)
def test_a_stored_classifier_scores_as_the_fitted_one(make):
    x, present, label = windows()
    rows, fitted = x.reshape(300, 6), make(7).fit(x.reshape(300, 6), label)
    odds = not hasattr(fitted, "predict_proba")
    expected = 1 / (1 + np.exp(-fitted.decision_function(rows))) if odds else fitted.predict_proba(rows)[:, 1]
    np.testing.assert_allclose(
        classifier_scorer(make, fit_classifier(make, x, present, label, 7))(x, present), expected, atol=1e-5
    )


def test_a_stored_classifier_cannot_choose_an_import(tmp_path, monkeypatch):
    def make(seed):
        return LinearSVC()

    (tmp_path / "trap.py").write_text("class LinearSVC: pass")
    monkeypatch.syspath_prepend(tmp_path)
    weights = fit_classifier(make, *windows(), 0)
    with (
        zipfile.ZipFile(io.BytesIO(weights["classifier"].tobytes())) as original,
        zipfile.ZipFile(other := io.BytesIO(), "w") as copy,
    ):
        for name in original.namelist():
            copy.writestr(name, original.read(name).replace(b"sklearn.svm._classes", b"trap"))
    with pytest.raises(IctalError, match=r"holds trap\.LinearSVC"):
        classifier_scorer(make, weights | {"classifier": np.frombuffer(other.getvalue(), np.uint8)})
    assert "trap" not in sys.modules
