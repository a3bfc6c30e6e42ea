"""BIDS beyond its events, and files that nothing reads."""

import pytest

import ictal
from tests.corpus.files import ELECTRODES, lay_out, listed, opened, waves, write
from tests.corpus.other_formats import brainvision

RUN = "sub-01/ses-1/eeg/sub-01_ses-1_task-rest_run-1"
EVENTS = "onset\tduration\teventType\n2\t3\tsz\n"


@pytest.mark.parametrize(("table", "name"), [(RUN, "EEG FZ-REF"), ("sub-01/sub-01", "Fz")])
def test_bad_channels_are_masked(tmp_path, table, name):
    write(tmp_path / f"{RUN}_eeg.edf", [f"EEG {electrode}-REF" for electrode in ELECTRODES], waves(ELECTRODES))
    lay_out(tmp_path, {f"{table}_channels.tsv": f"name\ttype\tstatus\nCz\tEEG\tgood\n{name}\tEEG\tbad\n"})
    for source in (tmp_path, tmp_path / f"{RUN}_eeg.edf"):
        assert opened(source).missing_channels == ("FZ-CZ",) and "channels.tsv" in opened(source).warnings[0]


def test_other_modalities_are_named_and_other_formats_read(tmp_path):
    others = [f"{RUN.replace('/eeg/', f'/{kind}/')}_{kind}.edf" for kind in ("ecg", "emg", "mov")]
    second = RUN.replace("sub-01", "sub-02")
    lay_out(tmp_path, dict.fromkeys(others) | {f"{run}_events.tsv": EVENTS for run in (RUN, second)})
    write(tmp_path / f"{RUN}_eeg.edf")
    brainvision(tmp_path / f"{second}_eeg")
    inspected = ictal.inspect(tmp_path)
    assert [(row["patient"], row["seizures"]) for row in inspected["recordings"]] == [
        (f"sub-0{n}", [[2, 5]]) for n in (1, 2)
    ]
    assert (list(inspected["unused"]), inspected["warnings"]) == (others, [])


def test_annotations_count_where_there_is_no_events_file(tmp_path):
    write(tmp_path / f"{RUN}_eeg.edf", notes=[(6, 3, "seizure")])
    assert opened(tmp_path).seizures == ((6, 9),)
    assert opened(lay_out(tmp_path, {f"{RUN}_events.tsv": EVENTS})).seizures == ((2, 5),)


def test_a_subject_label_belongs_to_its_dataset_but_not_to_a_mere_folder(tmp_path):
    def patients(**settings):
        return [recording.patient for recording in listed(tmp_path, **settings).recordings]

    lay_out(tmp_path, dict.fromkeys([f"a/{RUN}_eeg.edf", f"b/{RUN}_eeg.edf", "b/sub-02/eeg/sub-02_eeg.edf"]))
    assert patients() == ["sub-01", "sub-01", "sub-02"]
    lay_out(tmp_path, {f"{dataset}/dataset_description.json": "{}" for dataset in "ab"})
    assert patients() == ["a/sub-01", "b/sub-01", "sub-02"] and "same_person" in listed(tmp_path).warnings[0]
    assert patients(same_person={"b/sub-01": "a/sub-01"})[:2] == ["a/sub-01"] * 2


@pytest.mark.parametrize(
    ("name", "content", "doubted"),
    [
        ("seizures.xls", "", [True, True]),
        ("seizures (2).csv", "recording,start_s,end_s\np1/a.edf,1,2", [True, True]),
        ("seizures.txt", "Monday: one, at night", [True, True]),
        ("export.csv", "File;Begin;End\na;1;2", [True, True]),
        ("p1/log.txt", "03:12:44 seizure", [True, False]),
        ("p1/a.txt", "", [True, False]),
        ("p1/a_annotations.edf", "", [True, False]),
        ("labels/b.json", "{}", [False, True]),
        ("p3/c.TRC", "", [False, False]),
        ("p3/c.edf.gz", "", [False, False]),
        ("p3/c.fdt", "", [False, False]),
        ("p3.zip", "", [False, False]),
    ],
)
def test_what_looks_like_eeg_or_labels_is_named_and_never_passes_for_no_seizure(tmp_path, name, content, doubted):
    for recording in ("p1/a.edf", "p2/b.edf"):
        write(tmp_path / recording, seconds=2)
    lay_out(tmp_path, {name: content, "README.txt": "Seizures, 2024", "p1/a.jpg": "", "marks/detections.json": "{}"})
    lay_out(tmp_path, {"marks/p1/a_events.tsv": EVENTS})
    config = ictal.Config.load(overrides=["source.all_reviewed=true"])
    inspected = ictal.inspect(tmp_path, config)
    assert [warning.split(": ")[0] for warning in inspected["warnings"]] == [name] == list(inspected["unused"])
    assert [row["seizures"] is None for row in inspected["recordings"]] == doubted
    inspected = ictal.inspect(tmp_path, ictal.Config.load(config, {"source.ignore": name}))
    assert inspected["warnings"] == [] and [row["seizures"] for row in inspected["recordings"]] == [[], []]
