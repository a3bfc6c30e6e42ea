"""A run's OUT is damaged. What can be made again is, and nothing else."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import ictal
from ictal import Config, IctalError
from tests.stages.damaging import WAYS, contents, damage, differing, files_in
from tests.stages.results import changed, document, stamps
from tests.synthetic import write_lab

RUN = "runs/band-gcn"
RELEASED = Path(__file__).parents[1] / "released/format-3/out"


def out_of_date(out):
    return [row["why"] for row in ictal.status(out)["runs"]["band-gcn"].values() if row["state"] == "out of date"]


@pytest.fixture
def extracted(tmp_path, monkeypatch):
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)
    write_lab(tmp_path / "eeg", patients=2, recordings=1)
    config = Config.load(overrides=["bands=[theta,alpha]", "channels=[FP1-F7,F7-T7]"])
    ictal.extract(tmp_path / "eeg", tmp_path / "out", config)
    return tmp_path / "eeg", tmp_path / "out", config


def test_features_their_catalog_and_the_listing_are_made_again_and_refused_until_then(extracted, caplog):
    source, out, config = extracted
    rng, whole = np.random.default_rng(0), contents(out)
    catalog, features, _, listing = files_in(out)
    for path in (catalog, features, listing):
        key = str(path.relative_to(out))
        for way in WAYS:
            damage(path, way, rng, files_in(out))
            before = stamps(out)
            caplog.clear()
            assert key in ictal.status(out, config)["runs"]["band-gcn"]["extract"]["why"]
            for command in (ictal.load_features, ictal.evaluate, ictal.train):
                with pytest.raises(IctalError, match=f"{key} is (damaged|missing).*`ictal extract"):
                    command(out, config)
            ictal.extract(source, out, config)
            assert not differing(whole, out) and f"{path} is " in caplog.text, (key, way)
            assert changed(before, out) <= {key, str(catalog.relative_to(out))}


def test_a_lost_catalog_is_rebuilt_for_a_run_that_uses_only_some_of_its_bands(extracted):
    source, out, config = extracted
    whole = contents(out)
    shutil.rmtree(out / "catalog")
    ictal.extract(source, out, Config.load(config, ["bands=[theta]"]))
    assert differing(whole, out) <= {"source.json"}


def test_a_wrong_source_deletes_nothing_when_the_listing_is_lost(extracted):
    source, out, config = extracted
    (out / "source.json").unlink()
    with pytest.raises(IctalError, match="its own OUT"):
        ictal.extract(source / "p1", out, config)


@pytest.mark.parametrize("way", ["emptied", "deleted", "valid but wrong"])
def test_a_releases_out_has_no_hashes_and_is_checked_as_far_as_it_can_be(tmp_path, way):
    out, rng = shutil.copytree(RELEASED, tmp_path / "out"), np.random.default_rng(0)
    config = Config.load(out / RUN / "config.yaml")
    for pattern in ("features/*/p0/*", "**/models/*/weights*", "**/predictions/*0.parquet", "**/new/*.tsv"):
        data = (path := next(out.glob(pattern))).read_bytes()
        damage(path, way, rng)
        assert path.name in " ".join(out_of_date(out))
        path.write_bytes(data)
    for key in ("events/theta/p0/night_events.tsv", "folds.json", "metrics.json", "config.yaml"):
        damage(out / RUN / key, way, rng)
        assert key in out_of_date(out)[0]
        ictal.evaluate(out, config)
        assert not out_of_date(out)
    # This version writes more settings and metrics than that one did.
    assert {Path(key).stem for key in differing(contents(RELEASED), out)} <= {"evaluation", "config", "metrics"}
    old, new = (document(folder / RUN / "metrics.json")["models"]["theta"]["mean"] for folder in (RELEASED, out))
    assert new["auroc"] == pytest.approx(old["auroc"]) and Config.load(out / RUN / "config.yaml") == config


def test_a_releases_features_must_name_their_own_recording(tmp_path):
    out = shutil.copytree(RELEASED, tmp_path / "out")
    first, second = out.glob("features/*/p[01]/*")
    shutil.copy(first, second)
    with pytest.raises(IctalError, match=f"{second} is damaged"):
        ictal.load_features(out, out / RUN / "config.yaml")


def test_a_run_makes_any_output_again_and_fits_only_for_what_a_fit_gives(warm_workers, lab, config, caplog):
    (source, out), rng = lab, np.random.default_rng(0)
    ictal.run(source, out, config)
    ictal.report(out)  # the copy has its own path on its page
    whole, run = contents(out), out / RUN
    derived = [min(out.glob("features/*/p1/*")), min(run.glob("events/*/p1/*")), *out.glob("catalog/*")]
    derived += [run / key for key in ("folds.json", "metrics.json", "config.yaml", "report.html", "report.json")]
    derived += [run / "detections/detections.json", next(run.glob("detections/predictions/new/*"))]
    fitted = [min(run.glob("predictions/*")), run / "models/broadband/model.json"]
    for paths in (*([path] for path in derived), fitted):
        for path in paths:
            damage(path, WAYS[rng.integers(len(WAYS))], rng, sorted(path.parent.glob("*.*")))
            assert path.name in " ".join(out_of_date(out))
        before = stamps(out)
        caplog.clear()
        ictal.run(source, out, config)
        assert not out_of_date(out) and all(f"{path} is " in caplog.text for path in paths)
        # A fit's times are in its receipt and its logs.
        different = {key for key in differing(whole, out) if "tensorboard" not in key}
        assert different <= ({f"{RUN}/evaluation.json", f"{RUN}/training.json"} if paths is fitted else set()), paths
        assert any(key.startswith(f"{RUN}/predictions") for key in changed(before, out)) == (paths is fitted)


def test_damaged_receipts_are_made_again_and_a_snapshot_restores_a_file(warm_workers, lab, config, monkeypatch):
    monkeypatch.setattr("ictal.storage.exchange._EXCHANGE", 1 << 20)  # so it publishes a snapshot, as in a bucket
    (source, out), run = lab, lab[1] / RUN
    (run / "evaluation.json").write_text("{}")
    (run / "training.json").unlink()
    assert out_of_date(out)[:2] == ["output damaged: evaluation.json", "output missing: training.json"]
    ictal.run(source, out, config)
    whole = contents(out)
    for path in (min(run.glob("predictions/*")), *run.glob("**/metrics.json")):
        path.write_bytes(b"")
    ictal.run(source, out, config)
    assert not differing(whole, out) and not out_of_date(out)
