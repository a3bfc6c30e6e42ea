import json

import ictal
from ictal.corpus.labels import events
from ictal.outputs.catalog import ENTRY, Catalog
from ictal.outputs.receipts import EVALUATION
from ictal.storage import Store
from ictal.training.stage_run import StageRun
from tests.corpus.files import ELECTRODES, write
from tests.corpus.scalp_eeg import scalp_eeg
from tests.stages.results import changed, stamps, write_edited


def test_only_what_an_earlier_release_misread_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)
    source, out, config = tmp_path / "eeg", tmp_path / "out", ictal.Config.load(overrides=["bands=[theta]"])
    write(source / "p1/a.edf", ELECTRODES, list(scalp_eeg(10)), notes=[])
    write(source / "p2/b.edf", ELECTRODES, list(scalp_eeg(10)), notes=[(2, 5, "focal non-motor seizure")])
    config = ictal.Config.load(config, ["source.all_reviewed=true"])
    with monkeypatch.context() as patch:
        patch.setattr(events, "paired", lambda notes: ([], []))
        assert ictal.extract(source, out, config)["seizures"] == 0
    (catalog,) = out.glob("catalog/*")
    stored = json.loads(catalog.read_text())
    rows = [
        {key: value for key, value in row.items() if key not in ("reading", "corrected", "hashes")}
        for row in stored["recordings"]
    ]
    write_edited(catalog, stored | {"recordings": rows})
    before, origin = stamps(out / "features"), StageRun.open(Store.at(out), config, EVALUATION).origin.recordings

    assert ictal.extract(source, out, config)["seizures"] == 1
    assert [key.split("/", 1)[1] for key in changed(before, out / "features")] == ["p2/b.edf.parquet"]
    now = StageRun.open(Store.at(out), config, EVALUATION).origin.recordings
    assert [now[name] == origin[name] for name in now] == [True, False]
    before = stamps(out)
    assert ictal.extract(source, out, config)["seizures"] == 1 and not changed(before, out)
    assert ictal.load_features(out, config)["label"].tolist() == [0, 1]


def test_changed_times_are_noticed_and_an_earlier_correction_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)
    source, out, config = tmp_path / "eeg", tmp_path / "out", ictal.Config.load(overrides=["bands=[theta]"])
    for name in ("p1/a.edf", "p2/b.edf"):
        write(source / name, ELECTRODES, list(scalp_eeg(10)))
    ictal.extract(source, out, config)
    (catalog,) = out.glob("catalog/*")
    stored = json.loads(catalog.read_text())
    stored["recordings"][0] |= {"reading": 3, "corrected": True}
    stored["recordings"][1] |= {"reading": 3, "spans": [[0, 1280], [5, 1280]]}
    write_edited(catalog, stored)
    before, first = stamps(out / "features"), ENTRY.validate_python(stored["recordings"][0]).fingerprint

    ictal.extract(source, out, config)
    assert [key.split("/", 1)[1] for key in changed(before, out / "features")] == ["p2/b.edf.parquet"]
    assert Catalog.read(Store.at(out), f"catalog/{catalog.name}").entries["p1/a.edf"].fingerprint == first
