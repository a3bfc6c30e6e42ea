import json

import ictal
from ictal.corpus.labels import events
from ictal.corpus.labels.seizures import Labels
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
        patch.setattr(events, "seizures", lambda notes, reviewed: Labels([]))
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
