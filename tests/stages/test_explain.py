"""`explain`. The tests of the presets and of plug-ins also call it, on the runs that they make."""

import shutil

import numpy as np
import pandas as pd
import pytest

import ictal
from ictal import Config, IctalError
from ictal.evaluation import importance, shuffling
from ictal.features import Block, value_names
from ictal.features.waveform import Waveform
from ictal.synthetic import CHANNELS, edf_bytes
from tests.reporting.made_up import entry
from tests.stages.results import predictions
from tests.synthetic import plain_eeg, write_labels

CARRYING = {"T7-P7", "F4-C4"}
QUICK = ["protocol=patient-k-fold", "folds=2", "train.epochs=8", "train.batch_size=32", "train.gpu_share=0"]
SETTINGS = {
    "band-gcn": ["bands=[theta,high_beta]", "validation_fraction=0"],
    "trees": ["bands=[theta,high_beta]", "model.trees=30"],
    "gft": ["model.inputs=[gft]", "model.classifiers=[lr,knn]", "features.window_s=1"],
    "eegnet": ["train.epochs=10", "train.learning_rate=0.01", "model.crop_s=2"],
}


def explained(top, presets):
    """Each seizure is the same 6 Hz rhythm in two channels, and the rest is noise."""
    from tests.warm import trials_as_tasks

    labels = {}
    for patient in range(4):
        start, path = 60 + 12 * patient, top / f"corpus/p{patient}/a.edf"
        path.parent.mkdir(parents=True)
        signal = plain_eeg(patient, 240)
        signal[[CHANNELS.index(name) for name in CARRYING], start * 256 : (start + 60) * 256] += 80 * np.sin(
            2 * np.pi * 6 * np.arange(60 * 256) / 256
        )
        path.write_bytes(edf_bytes(signal, CHANNELS))
        labels[f"p{patient}/a.edf"] = [(start, start + 60)]
    write_labels(top / "corpus", labels)
    with trials_as_tasks():
        for preset in presets:
            ictal.extract(top / "corpus", top / "out", config := Config.load(preset, [*QUICK, *SETTINGS[preset]]))
            ictal.evaluate(top / "out", config)
    return top, ictal.explain(top / "out", out=top / "paper")


@pytest.fixture(scope="module")
def two_channels(tmp_path_factory, shared_ray):
    return explained(tmp_path_factory.mktemp("two"), ["band-gcn", "trees", "gft"])


@pytest.mark.parametrize("model", ["theta", "trees", "gft-lr"])
def test_the_two_channels_that_carry_the_seizures_come_first(two_channels, model):
    assert_found(two_channels[0], model)


@pytest.mark.slow
def test_they_also_come_first_for_a_network_on_the_signal(tmp_path, shared_ray):
    result = explained(tmp_path, ["eegnet"])[1]
    assert_found(tmp_path, "eegnet")
    assert_own_scores(tmp_path, result, "eegnet")


def assert_found(top, model):
    table = pd.read_csv(top / "paper/importance.csv")
    assert list(table) == ["run", "model", "kind", "name", "importance", "low", "high"]
    channels, bands = (table[(table.model == model) & (table.kind == kind)] for kind in ("channel", "band"))
    assert len(channels) == 18 and set(channels.name[:2]) == CARRYING and (channels.low[:2] > 0).all()
    assert channels.importance.iloc[1] > 2 * channels.importance[2:].abs().max()
    assert bands.name.iloc[0] == "theta"
    assert ((table.low <= table.importance + 1e-12) & (table.importance <= table.high + 1e-12)).all()


def test_each_network_of_a_run_is_explained_and_what_is_not_is_named(two_channels):
    result = two_channels[1]
    bands = {row["name"]: row for row in result["importance"] if (row["run"], row["kind"]) == ("band-gcn", "band")}
    assert bands["theta"]["low"] > 3 * abs(bands["high_beta"]["importance"])
    assert result["notes"] == [
        "gft: no fold models are kept of gft-knn; to explain one, evaluate it in a run of its own."
    ]
    figures = {f"{kind}_{name}" for kind in ("head", "bars") for name in ("band-gcn-theta", "trees", "gft-gft-lr")}
    assert {f"{name}.{ending}" for name in figures for ending in ("pdf", "svg")} < result["files"].keys()


@pytest.mark.parametrize("run", ["trees", "gft"])
def test_with_nothing_shuffled_it_has_the_folds_own_test_scores(two_channels, run):
    assert_own_scores(*two_channels, run)


def assert_own_scores(top, result, run):
    stored = predictions(top / "out/runs" / run).query("model != 'gft-knn'")
    score = stored.score.astype(float).clip(importance.SURE, 1 - importance.SURE)
    means = stored.assign(odds=np.log(score / (1 - score))).pivot_table("odds", "patient", "label", observed=True)
    (summary,) = (text for text in result["summary"] if text.startswith(run))
    assert f"has a separation of {(means[1] - means[0]).mean():.2f} (" in summary


def test_what_is_damaged_or_missing_is_named(two_channels, tmp_path):
    out = shutil.copytree(two_channels[0] / "out", tmp_path / "out")
    next(out.glob("runs/trees/fold-models/*/*.safetensors")).unlink()
    next(out.glob("features/transforms-*/p1/*")).write_text("x")
    with pytest.raises(IctalError, match=r"no model to explain.*safetensors is missing.*a\.edf\.parquet is damaged"):
        ictal.explain(out / "runs/trees", out / "runs/gft")
    with pytest.raises(IctalError, match="hours must be above 0"):
        ictal.explain(out, hours=0)


@pytest.mark.usefixtures("warm_workers")
def test_segments_are_shuffled_among_one_another(tmp_path):
    rng, time = np.random.default_rng(0), np.arange(4097) / 173.61
    for kind, size in (("S", 200), ("Z", 0)):
        (tmp_path / "bonn" / kind).mkdir(parents=True)
        for number in range(20):
            values = rng.normal(0, 20, 4097) + size * np.sin(2 * np.pi * rng.uniform(9, 12) * time)
            np.savetxt(tmp_path / f"bonn/{kind}/{kind}{number + 1:03}.txt", values, "%d")
    config = Config.load("gft", ["model.inputs=[gft]", "model.classifiers=[lr]", "folds=2", "repeats=1"])
    ictal.extract(tmp_path / "bonn", tmp_path / "out", config)
    ictal.evaluate(tmp_path / "out", config)
    result = ictal.explain(tmp_path / "out")
    first = next(row for row in result["importance"] if row["kind"] == "band")
    assert first["name"] == "alpha" and first["low"] > 0 and "(LEAKY)" in result["summary"][0]


def pool_of(config, windows=240):
    rng, names = np.random.default_rng(0), value_names(config)
    columns = {name: rng.random((windows, len(config.channels), len(names[name])), np.float32) for name in names}
    present, start_s = np.ones((windows, len(config.channels)), bool), np.arange(float(windows))
    present[:30, 2] = False
    block = Block(0, 0, start_s, start_s + 1, present, start_s != 100, columns)
    parts = {(part.kind, part.name): part for part in shuffling.parts(config, config.channels, names, None)}
    return shuffling.Pool(config, config.channels, [(entry("a.edf", "a"), block)]), parts


def test_only_the_named_values_move_and_a_channel_takes_its_absence_along():
    config = Config.load("sgcn-rnn")
    pool, parts = pool_of(config)
    order = pool.order(np.random.default_rng(0))
    assert sorted(order) == list(range(240)) and (np.diff(order) == 1).mean() > 0.9

    def changed(*key):
        (block,) = pool.shuffled(parts[key], order)
        return {name: moved for name, x in block.columns.items() if (moved := x != pool.rows[name]).any()}

    channel = changed("channel", "T7-P7")
    fixed = (order == np.arange(240)) | (order == 100) | (np.arange(240) == 100)  # that window is unread
    assert (channel["4-8"][:, 2].all(1) == ~fixed).all() and not np.delete(channel["4-8"], 2, axis=1).any()
    (block,) = pool.shuffled(parts["channel", "T7-P7"], order)
    assert (block.present[:, 2] == (np.where(fixed, np.arange(240), order) >= 30)).all()
    assert np.delete(block.present, 2, axis=1).all()
    assert not changed("band", "4-8")["4-8"][np.minimum(order, np.arange(240)) < 30, 2].any()
    assert (channel["correlation"].any(0) == ((np.arange(18) == 2) | (np.arange(18) == 2)[:, None])).all()
    assert changed("band", "4-8").keys() == {"4-8"} and changed("feature", "correlation").keys() == {"correlation"}
    assert {name: list(np.flatnonzero(x.any((0, 1)))) for name, x in changed("feature", "power_4").items()} == {
        "1-4": [10],
        "4-8": [7],
    }


def test_bands_are_found_in_the_values_names_and_a_repeated_channel_is_one():
    parts = pool_of(Config.load("pyramid-gcn", ["channels=23"]))[1]
    assert list(np.flatnonzero(parts["band", "4-8"].masks["welch"])) == [2, 3]
    assert list(np.flatnonzero(parts["channel", "T8-P8"].masks["welch"])) == [14, 22]


def test_a_band_of_the_signal_moves_and_the_rest_stays():
    config, time, loud = Config.load("eegnet", ["channels=[T7-P7]"]), np.arange(60 * 64) / 64, np.arange(60 * 64) < 640
    theta, beta = (np.sin(2 * np.pi * hz * time) for hz in (6, 18))
    signal = Waveform((theta * loud + beta * loud)[None].astype(np.float32), np.ones((1, 60), bool))
    block = Block(0, 0, *[np.arange(60.0)] * 2, signal.good.T, signal.good[0], {}, waveform=signal)
    parts = {part.name: part for part in shuffling.parts(config, config.channels, value_names(config), 64.0)}
    pool = shuffling.Pool(config, config.channels, [(entry("a.edf", "a"), block)])
    for name, expected in (
        ("theta", theta * np.roll(loud, -1920) + beta * loud),
        ("T7-P7", np.roll(signal.values, 1920)),
    ):
        (moved,) = pool.shuffled(parts[name], np.roll(np.arange(60), 30))
        assert np.abs(moved.waveform.values - expected).mean() < 0.02


def test_very_many_features_are_shuffled_in_groups():
    config, names = Config.load("emd-pcs"), {"values": tuple(f"v{n}" for n in range(200))}
    parts = [part for part in shuffling.parts(config, ["a"], names, None) if part.kind == "feature"]
    assert parts[0].name == "v0 to v3" and (sum(part.masks["values"] for part in parts) == 1).all()
