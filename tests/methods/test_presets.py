"""Every other preset through the same stages, to a model that `detect` runs."""

import numpy as np
import pytest

import ictal
from ictal import Config, IctalError
from ictal.reporting import terminal
from ictal.synthetic import CHANNELS
from tests.stages.results import document, predictions
from tests.synthetic import write_lab, write_recording

pytestmark = pytest.mark.usefixtures("shared_ray")
QUICK = ["protocol=patient-k-fold", "folds=2", "train.epochs=4", "train.gpu_share=0"]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    write_lab(folder, patients=4, seconds=240)
    return folder


every_method = pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("fusion", ["model.trees=20", "train.gpu_share=0.25"]),
        ("trees", ["model.trees=20"]),
        ("sgcn-rnn", ["model.variants=[sgcn-rnn,graph-only,gru-only]", "train.batch_size=32"]),
        ("pyramid-gcn", ["train.batch_size=16"]),
        ("gft", ["model.inputs=[gft-pca]", "model.trees=10", "model.components=8"]),
        ("emd-pcs", ["channels=[FP1-F7,F7-T7,F8-T8]", "train.batch_size=16", "model.classifier=cnn-10"]),
        ("eegnet", ["train.batch_size=8", "train.epochs=8"]),
        ("pyramid-gcn", ["train.batch_size=16", "model.graph=correlation", "model.readout=channels"]),
    ],
)


@every_method
def test_a_method_runs_and_detects_as_it_was_evaluated(request, small, tmp_path, preset, overrides):
    # Fusion has both a network and trees, so it takes both kinds through Tune and Train.
    request.getfixturevalue("one_actor" if preset == "fusion" else "warm_workers")
    config = Config.load(preset, [*QUICK, *overrides])
    result, run = ictal.run(small, tmp_path / "out", config), tmp_path / "out/runs" / preset
    assert list(result["metrics"]["models"]) == list(result["models"]) == list(config.model_names)
    assert result["metrics"]["models"][config.main_model]["mean"]["auroc"] > 0.8
    tested = predictions(run).query("model == @config.main_model and fold == 0")
    recording = tested.recording.iloc[0]
    ictal.detect(run / f"fold-models/{config.main_model}_fold-000", small / recording, tmp_path / "fold")
    np.testing.assert_allclose(
        predictions(tmp_path / "fold").score, tested[tested.recording == recording].score, atol=1e-4
    )
    for name, folder in result["models"].items():
        assert ictal.detect(folder, small / recording, tmp_path / name)["metrics"]["leaky"]


@pytest.mark.slow
@pytest.mark.usefixtures("warm_workers")
@every_method
def test_explain_finds_the_channels_that_a_method_used(small, tmp_path, preset, overrides):
    ictal.extract(small, tmp_path, config := Config.load(preset, [*QUICK, *overrides]))
    ictal.evaluate(tmp_path, config)
    used = [row for row in ictal.explain(tmp_path)["importance"] if row["model"] == config.main_model]
    assert used[0]["name"] in CHANNELS[:8] and used[0]["importance"] > 0  # the seizures are in those


@pytest.mark.usefixtures("warm_workers")
def test_selection_finds_two_planted_channels_and_a_wearable_can_use_them(tmp_path):
    # Half of the seizures are in one channel and half in the other, so that neither is enough.
    corpus, out, planted, rows = (
        tmp_path / "corpus",
        tmp_path / "out",
        {1: "F7-T7", 10: "C4-P4"},
        ["recording,start_s,end_s"],
    )
    for patient in range(4):
        for channel in planted:
            write_recording(
                corpus / f"p{patient}/{channel}.edf", 300, [(96, 186)], 30 * patient + 3 * channel, [channel]
            )
            rows.append(f"p{patient}/{channel}.edf,96,186")
    (corpus / "seizures.csv").write_text("\n".join(rows))
    quick = ["bands=[broadband]", "train.batch_size=32", "train.epochs=8", "train.gpu_share=0"]
    config = Config.load("band-gcn", [*quick, "selection.max_channels=2"])
    ictal.extract(corpus, out, config)
    selected = ictal.select_channels(out, config)["selected"]
    assert set(selected) == set(planted.values())
    assert len(document(out / "runs/band-gcn/channels.json")["ranking"]) == 18

    wearable = Config.load("band-gcn", [*quick, f"channels=[{','.join(selected)}]", "name=wearable"])
    ictal.extract(corpus, out, wearable)
    write_recording(tmp_path / "two/a.edf", 300, [(120, 180)], 999, [1], channels=selected)
    ictal.detect(ictal.train(out, wearable)["broadband"], tmp_path / "two/a.edf", tmp_path / "marks")
    frame = predictions(tmp_path / "marks")
    assert frame.score[frame.start_s.between(126, 174)].min() > frame.score[frame.start_s < 114].max()


@pytest.mark.usefixtures("warm_workers")
def test_segments_get_repeated_pooled_folds_and_no_events(tmp_path):
    rng = np.random.default_rng(0)
    for letter in "ZONFS":
        (tmp_path / "bonn" / letter).mkdir(parents=True)
        for number in range(1, 11):
            samples = rng.normal(0, 40, 4097) * (1 + 3 * (letter == "S"))
            np.savetxt(tmp_path / "bonn" / letter / f"{letter}{number:03}.txt", samples, "%d")
    config = Config.load(
        "gft", ["model.inputs=[gft-pca]", "model.classifiers=[svm]", "model.components=2", "repeats=2", "folds=2"]
    )
    result = ictal.run(tmp_path / "bonn", tmp_path / "out", config)
    model = result["metrics"]["models"]["gft-pca-svm"]
    assert model["mean"]["accuracy"] > 0.95 and model["mean"]["event_f1"] is None and len(model["repeats"]) == 2
    assert result["metrics"]["protocol"] == "shuffled" and "cannot be kept apart" in result["metrics"]["notes"][0]
    assert ictal.detect(result["models"]["gft-pca-svm"], tmp_path / "bonn/S/S001.txt", tmp_path / "marks")["events"][
        "S001.txt"
    ]
    assert "F1, by input" in (tmp_path / "out/runs/gft/report.html").read_text()
    assert "F1" in terminal.metrics(result["metrics"]).splitlines()[1]
    page = (tmp_path / "marks/report.html").read_text()
    assert '<th class="name">S001.txt</th>' in page and 'id="ward"' not in page
    with pytest.raises(IctalError, match="--config gft"):
        ictal.extract(tmp_path / "bonn", tmp_path / "out")
