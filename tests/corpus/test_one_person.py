"""Ways in which one person could come to stand on both sides of a fold."""

import pytest

from ictal import Config
from ictal.corpus import list_corpus
from ictal.outputs.catalog import Entry, of_patients
from ictal.storage import Store


def listed(folder, names, rows, *overrides):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    (folder / "seizures.csv").write_text("\n".join(["recording,start_s,end_s,patient", *rows]))
    return list_corpus(Store.at(folder), Config.load("band-gcn", overrides).source)


@pytest.mark.parametrize(
    "names",
    [
        ["a/1.edf", "a/2.edf", "b/1.edf"],
        ["sub-01/ses-1/eeg/sub-01_ses-1_eeg.edf", "sub-01/ses-2/eeg/sub-01_ses-2_eeg.edf", "sub-02/eeg/sub-02_eeg.edf"],
    ],
)
def test_a_patient_named_on_one_row_takes_the_rest_of_their_recordings(tmp_path, names):
    first, second, other = listed(tmp_path, names, [f"{names[0]},1,2,P7", f"{names[1]},,,"]).recordings
    assert first.patient == second.patient == "P7" != other.patient


def test_folders_of_years_are_doubted(tmp_path):
    names = ["2024/p01/a.edf", "2025/p01/b.edf"]
    assert "taken as one patient" in listed(tmp_path, names, [f"{name},1,2," for name in names]).warnings[0]


@pytest.mark.parametrize(
    ("names", "wanted"),
    [(["1/2/a.edf", "2/1/a.edf"], "1"), (["sub-01/eeg/sub-01_eeg.edf", "sub-02/eeg/sub-02_eeg.edf"], "01")],
)
def test_stored_entries_are_picked_as_recordings_are(tmp_path, names, wanted):
    entries = [Entry.of(recording, Config(), "", "") for recording in listed(tmp_path, names, []).recordings]
    (taken,) = listed(tmp_path, names, [], f"source.patients=[{wanted}]").recordings
    assert [entry.recording for entry in of_patients(entries, [wanted])] == [taken.id] == names[:1]
