"""The rows that an export needs, as `inspect` reads them."""

import ictal
from ictal.corpus.labels.layouts.sheet_writing import Labelled, write_sheet
from ictal.storage import Store
from tests.synthetic import write_plain

BIDS = "sub-01/eeg/sub-01_task-rest_eeg.edf"


def read_back(folder, rows, **settings):
    (folder / "seizures.csv").unlink(missing_ok=True)
    write_sheet(Store.at(folder / "seizures.csv"), rows)
    found = ictal.inspect(folder, ictal.Config.load(overrides=settings))
    assert not found["warnings"]
    return {row["recording"]: row["skipped"] or row["seizures"] for row in found["recordings"]}


def test_a_withheld_recording_is_unlabelled_whatever_else_labels_it(tmp_path):
    write_plain(tmp_path / BIDS, 30)
    (tmp_path / BIDS.replace("eeg.edf", "events.tsv")).write_text("onset\tduration\teventType\n5\t10\tsz\n")
    withheld = Labelled(BIDS, "sub-01", None, withheld=True)
    assert read_back(tmp_path, [Labelled(BIDS, "sub-01", None)]) == {BIDS: [[5, 15]]}
    assert read_back(tmp_path, [withheld]) == {BIDS: None}
    assert read_back(tmp_path, [withheld], **{"source.all_reviewed": True}) == {BIDS: None}


def test_a_row_that_may_be_absent_goes_to_no_other_recording(tmp_path):
    for name in ("p1/night-a.edf", "p1/=b.edf"):
        write_plain(tmp_path / name, 30)
    rows = [
        Labelled(name, "p1", [(5, 15)], may_be_absent=True) for name in ("night-a.edf", "p1/night-b.edf", "p1/=b.edf")
    ]
    assert read_back(tmp_path, [*rows, Labelled("p1/night-a.edf", "p1", [])]) == {
        "p1/night-a.edf": [],
        "p1/=b.edf": [[5, 15]],
    }
