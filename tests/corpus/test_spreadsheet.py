import pytest

from tests.corpus.files import lay_out, listed, seizures

FILES = dict.fromkeys(["p01/night1.edf", "p01/night2.edf", "p02/day1.edf"])
HEADER = "recording,start_s,end_s\n"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "p01/night1.edf,2996.5,3036\np01/night2.edf,,",
        "sep=;\nrecording;start_s;end_s\np01\\night1.edf;2996,500;3036,000\n;;\np01\\night2.edf;;",
        "recording;start_s;end_s\np01/night1.edf;2.996,5;3 036\np01/night2.edf",
        "Seizures, 2024\n\nEnd_S\tNote\t Recording \tSTART_S\n0:50:36\tx\tP01/Night1.EDF\t0:49:56.5\n\t\tp01/night2\t",
        '"recording","start_s","end_s",note\n./p01/night1.edf,"2996,5",3036 s,"two\nlines"\nnight2.edf,n/a,n/a',
    ],
)
def test_the_ways_a_spreadsheet_saves_it(tmp_path, text):
    lay_out(tmp_path, FILES | {"Seizures.CSV": text})
    assert list(seizures(tmp_path).values()) == [((2996.5, 3036),), (), None]
    assert listed(tmp_path).warnings == ()


def test_the_patient_column_overrides_the_folder(tmp_path):
    text = "patient,recording,start_s,end_s\nA,p01/night1.edf,1,2\n,p01/night2.edf,,\nA,p02/day1.edf,,"
    recordings = listed(lay_out(tmp_path, FILES | {"seizures.csv": text})).recordings
    assert [(each.patient, len(each.warnings)) for each in recordings] == [("A", 0), ("A", 1), ("A", 0)]
    assert (
        "another patient" in seizures(lay_out(tmp_path, {"seizures.csv": text + "\nB,p02/day1.edf,,"}))["p02/day1.edf"]
    )


@pytest.mark.parametrize("name", ["p01/night3.edf", "../outside.edf", "/elsewhere/outside.edf"])
def test_a_row_that_names_no_recording_gets_a_warning(tmp_path, name):
    lay_out(tmp_path, {"outside.edf": None})
    corpus = listed(lay_out(tmp_path / "lab", FILES | {"seizures.csv": f"{HEADER}p01/night2.edf,,\n{name},1,2"}))
    assert [each.seizures for each in corpus.recordings] == [None, (), None]
    assert len(corpus.warnings) == 1 and f"line 3: there is no recording {name!r}" in corpus.warnings[0]


@pytest.mark.parametrize("source", ["", "p01", "p01/night2.edf"])
def test_a_misspelt_seizure_row_leaves_no_recording_seizure_free(tmp_path, source):
    lay_out(tmp_path, FILES | {"seizures.csv": HEADER + "p01/night2.edf,,\np01/nigth2.edf,1,2\np02/day1.edf,3,4"})
    corpus = listed(tmp_path / source)
    assert [each.seizures for each in corpus.recordings if each.id.endswith("night2.edf")] == [None]
    assert len(corpus.warnings) == 1 and "did you mean p01/night2.edf" in corpus.warnings[0]


def test_a_bare_name_is_never_given_to_the_wrong_patient(tmp_path):
    lay_out(tmp_path, {"a/x.edf": None, "b/x.edf": None, "seizures.csv": HEADER + "x.edf,1,2"})
    assert all("fits 2 recordings" in error for error in seizures(tmp_path).values())
    assert seizures(tmp_path / "a") == {"x.edf": None}


def test_it_corrects_a_public_corpus_with_a_warning(tmp_path):
    files = {"sub-1/eeg/sub-1_eeg.edf": None, "sub-1/eeg/sub-1_events.tsv": "onset\tduration\teventType\n1\t900\tsz"}
    (recording,) = listed(lay_out(tmp_path, files | {"seizures.csv": HEADER + "sub-1_eeg.edf,1,9"})).recordings
    assert (recording.seizures, recording.patient) == (((1, 9),), "sub-1") and "differ" in recording.warnings[0]


def test_the_patient_column_does_not_split_a_person_silently(tmp_path):
    text = "patient,recording,start_s,end_s\nAnn,p01/night1.edf,1,2\nann,p02/day1.edf,,"
    corpus = listed(lay_out(tmp_path, FILES | {"seizures.csv": text}))
    assert [each.patient for each in corpus.recordings] == ["Ann", "Ann", "ann"]
    assert "Ann and ann" in corpus.warnings[0]
    assert listed(tmp_path, same_person={"ann": "Ann"}).warnings == ()
