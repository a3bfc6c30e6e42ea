"""Seizures that run from one file into the next, and seizures in another form of a recording."""

import pytest

import ictal
from ictal.config import Source
from ictal.corpus import open_signal
from ictal.errors import BadRecording
from tests.corpus import other_formats as other
from tests.corpus.files import PAIRS, lay_out, listed, opened, patch, write

HEADER = "recording,start_s,end_s\n"


def parts(folder, *notes, times=("10.00.00", "10.01.00", "10.02.00"), date="03.02.20"):
    """Files of a minute each."""
    for number, (own, time) in enumerate(zip(notes, times, strict=False), 1):
        patch(write(folder / f"p1/part{number}.edf", PAIRS[:1], seconds=60, notes=own), time=time, date=date)


def read(folder, **settings):
    """Each recording's seizures or its error, and all the warnings."""
    found, warnings = [], []
    for recording in listed(folder, all_reviewed=True, **settings).recordings:
        try:
            signal = open_signal(recording, PAIRS[:1], Source(all_reviewed=True, **settings))
            found.append(signal.seizures)
            warnings += signal.warnings
        except BadRecording as error:
            found.append(str(error))
    return found, " ".join(warnings)


@pytest.mark.parametrize(
    "rows",
    [
        "p1/part1.edf,45,85",
        "p1/part1.edf,45,85\np1/part2.edf,,",
        "p1/part1.edf,10:00:45,10:01:25",
        "p1/part2.edf,2020-02-03 10:00:45,2020-02-03 10:01:25",
        "p1/part1.edf,45,60\np1/part2.edf,0,25",
    ],
)
def test_a_row_that_crosses_a_boundary_labels_both_files(tmp_path, rows):
    parts(tmp_path, None, None, None)
    found, warnings = read(lay_out(tmp_path, {"seizures.csv": HEADER + rows}))
    assert found == [((45, 60),), ((0, 25),), ()] and bool(warnings) == ("45,60" not in rows)


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ([[(45, -1, "sz onset")], [], [(25, -1, "sz end")]], [((45, 60),), ((0, 60),), ((0, 25),)]),
        ([[(45, 40, "seizure")], [(40, 9, "seizure")], []], [((45, 60),), ((0, 25), (40, 49)), ()]),
        ([[(20, 9, "sz"), (140, 9, "sz")], [], []], [((20, 29),), (), ((20, 29),)]),
        ([[(20, 9, "sz"), (90, 9, "sz")]] * 3, [((20, 29),), ((30, 39),), ()]),
        ([[(45, -1, "sz onset")], [], []], [None, None, None]),
        ([[(55, -1, "seizure")], []], [None, None]),
        ([[], [(5, -1, "seizure end")]], [None, None]),
        ([[(45, -1, "seizure?")], [], []], [None, (), ()]),
    ],
)
@pytest.mark.parametrize("date", ["03.02.20", "01.01.85"])
def test_notes_are_placed_by_the_clocks(tmp_path, notes, expected, date):
    parts(tmp_path, *notes, date=date)
    assert read(tmp_path)[0] == expected


@pytest.mark.parametrize(
    ("row", "second_starts"),
    [("45,850", "10.01.00"), ("70,85", "10.01.00"), ("45,85", "10.00.00"), ("10:01:10,10:01:25 am", "10.01.00")],
)
def test_a_row_that_the_files_do_not_explain_is_refused_and_the_next_file_is_not_free(tmp_path, row, second_starts):
    parts(tmp_path, None, None, times=("10.00.00", second_starts))
    (first, second), warnings = read(lay_out(tmp_path, {"seizures.csv": f"{HEADER}p1/part1.edf,{row}"}))
    assert "line 2" in first and second is None and "may be a seizure that reaches" in warnings


@pytest.mark.parametrize(("text", "warns"), [("Episode", True), ("eyes closed", False)])
def test_an_unknown_event_as_long_as_a_seizure_is_not_passed_over_in_silence(tmp_path, text, warns):
    parts(tmp_path, [(20, 20, text)])
    found, warnings = read(tmp_path)
    assert found == [()] and ("the event at 20 s" in warnings) == warns


def test_a_later_day_is_not_reached(tmp_path):
    parts(tmp_path, [(45, 40, "seizure")], [])
    patch(tmp_path / "p1/part2.edf", date="04.02.20")
    first, second = read(tmp_path)[0]
    assert "runs 25 s past" in first and second == ()


def test_stored_labels_follow_a_change_in_the_file_before(tmp_path, monkeypatch):
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)
    settings = {"bands": ["theta"], "channels": list(PAIRS[:1]), "source.all_reviewed": True}
    source, out, config = tmp_path / "eeg", tmp_path / "out", ictal.Config.load(overrides=settings)
    parts(source, None, None, None)
    stamps = []
    for end_s, seizures in ((55, 1), (85, 2), (55, 1)):
        lay_out(source, {"seizures.csv": f"{HEADER}p1/part1.edf,45,{end_s}"})
        assert ictal.extract(source, out, config)["seizures"] == seizures
        stamps.append([path.stat().st_mtime_ns for path in sorted(out.glob("features/*/p1/*.parquet"))])
    assert [len({*of_file}) for of_file in zip(*stamps, strict=True)] == [3, 3, 1]


@pytest.mark.parametrize("form", [other.persyst, other.brainvision, other.fif])
@pytest.mark.parametrize(("seconds", "expected"), [(20, ((5, 9),)), (10, None)])
def test_the_seizure_in_a_form_that_is_passed_over_counts(tmp_path, form, seconds, expected):
    write(tmp_path / "a.edf", seconds=seconds)
    twin = form(tmp_path / "a")
    signal = opened(tmp_path, all_reviewed=True)
    assert signal.seizures == expected and twin.name in signal.warnings[0]


def test_a_lay_file_adds_its_comments_to_the_edf_that_it_names(tmp_path):
    write(tmp_path / "a.edf")
    text = "[FileInfo]\nFile=C:\\eeg\\a.edf\nFileType=EDF90\n[Comments]\n2.0,3.0,0,1,Seizure\n"
    assert opened(lay_out(tmp_path, {"study.lay": text})).seizures == ((2, 5),)
