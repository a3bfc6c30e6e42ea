import csv
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

import ictal
from ictal.corpus.labels.clock import Timing, placed
from ictal.corpus.labels.seizures import Seizure
from ictal.errors import BadRecording
from tests.corpus.files import PAIRS, lay_out, listed, opened, seizures, write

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
    assert [(recording.patient, len(recording.warnings)) for recording in recordings] == [("A", 0), ("A", 1), ("A", 0)]
    assert (
        "another patient" in seizures(lay_out(tmp_path, {"seizures.csv": text + "\nB,p02/day1.edf,,"}))["p02/day1.edf"]
    )


@pytest.mark.parametrize("name", ["p01/night3.edf", "../outside.edf", "/elsewhere/outside.edf"])
def test_a_row_that_names_no_recording_gets_a_warning(tmp_path, name):
    lay_out(tmp_path, {"outside.edf": None})
    corpus = listed(lay_out(tmp_path / "lab", FILES | {"seizures.csv": f"{HEADER}p01/night2.edf,,\n{name},1,2"}))
    assert [recording.seizures for recording in corpus.recordings] == [None, (), None]
    assert len(corpus.warnings) == 1 and f"line 3: there is no recording {name!r}" in corpus.warnings[0]


@pytest.mark.parametrize("source", ["", "p01", "p01/night2.edf"])
def test_a_misspelt_seizure_row_leaves_no_recording_seizure_free(tmp_path, source):
    lay_out(tmp_path, FILES | {"seizures.csv": HEADER + "p01/night2.edf,,\np01/nigth2.edf,1,2\np02/day1.edf,3,4"})
    corpus = listed(tmp_path / source)
    assert [recording.seizures for recording in corpus.recordings if recording.id.endswith("night2.edf")] == [None]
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
    assert [recording.patient for recording in corpus.recordings] == ["Ann", "Ann", "ann"]
    assert "Ann and ann" in corpus.warnings[0]
    assert listed(tmp_path, same_person={"ann": "Ann"}).warnings == ()


@pytest.mark.parametrize("name", ["seizures.csv.csv", "Seizures.TSV", "seizures.txt", "seizure.csv"])
def test_a_near_miss_of_its_name_is_read_with_a_warning(tmp_path, name):
    lay_out(tmp_path, FILES | {name: "File name,Onset (s),Duration\np01/night1.edf,10,5"})
    assert list(seizures(tmp_path).values()) == [((10, 15),), None, None]
    assert [name in warning for warning in listed(tmp_path).warnings] == [True]


def workbook(folder, *rows):
    book = openpyxl.Workbook()
    for row in (["Seizures on the ward"], [], HEADER.strip().split(","), *rows):
        book.active.append(row)
    write(folder / "p1/a.edf", PAIRS[:1], seconds=60)  # from 2020-02-03 23:59:50
    book.save(folder / "seizures.xlsx")
    return book


@pytest.mark.parametrize(
    ("start", "end", "warning"),
    [
        (5, 25.0, None),
        (timedelta(seconds=5), timedelta(seconds=25), "fits both"),
        (time(23, 59, 55), time(0, 0, 15), None),
        (datetime(2020, 2, 3, 23, 59, 55), datetime(2020, 2, 4, 0, 0, 15), None),
        ("11:59:55 PM", "12:00:15 am", None),
        ("03/02/2020 23:59:55", "04/02/2020 00:00:15", None),
        ("2/3/20 23:59:55", "2/4/20 0:00:15", None),
        ("03-Feb-2020 23.59.55", "00.00.15", None),
    ],
)
def test_a_workbooks_numbers_times_and_dates(tmp_path, start, end, warning):
    workbook(tmp_path, ["p1/a.edf", start, end])
    signal = opened(tmp_path, PAIRS[:1])
    assert signal.seizures == ((5, 25),) and [warning in said for said in signal.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("start", "end", "error"),
    [
        ("=2+3", "=20+5", "line 4: start_s is '=formula'"),
        ("#REF!", "#REF!", "not a time"),
        (
            datetime(2020, 2, 7, 23, 59, 55),
            datetime(2020, 2, 7, 23, 59, 59),
            "outside the 60 s that begin at 2020-02-03",
        ),
        (5000, 25000, "milliseconds"),
        (5e6, 25e6, "microseconds"),
    ],
)
def test_a_cell_that_cannot_be_right_is_refused(tmp_path, start, end, error):
    workbook(tmp_path, ["p1/a.edf", start, end])
    with pytest.raises(BadRecording, match=error):
        opened(tmp_path, PAIRS[:1])


def test_every_sheet_is_read_or_named_and_merged_names_hold_for_their_rows(tmp_path):
    book = workbook(tmp_path, ["p1/a.edf", 1, 3], [None, 11, 13])
    book.active.merge_cells("A4:A5")
    book.create_sheet("notes").append(["a second look found one more"])
    for row in (["recording", "start_s", "end_s"], ["p1/a.edf", 21, 23]):
        (book["May"] if "May" in book else book.create_sheet("May")).append(row)
    book.save(tmp_path / "seizures.xlsx")
    assert (
        seizures(tmp_path) == {"p1/a.edf": ((1, 3), (11, 13), (21, 23))} and "[notes]" in listed(tmp_path).warnings[0]
    )
    assert "not a readable workbook" in seizures(lay_out(tmp_path, {"seizures.xlsx": "junk"}))["p1/a.edf"]


@pytest.mark.parametrize(
    ("row", "times", "expected", "warning"),
    [
        ("00:00:10,00:00:25", "auto", ((10, 25),), "fits both"),
        ("00:00:10,00:00:25", "offset", ((10, 25),), None),
        ("00:00:10,00:00:25", "clock", ((20, 35),), None),
        ("23:59:52,23:59:58", "auto", ((2, 8),), "fits only as a time of day"),
        ("0.000231481,0.000462963", "auto", None, "fractions of a day"),
        ("0.02,0.25", "auto", ((0.02, 0.25),), "too short"),
    ],
)
def test_the_reading_that_was_taken_is_said(tmp_path, row, times, expected, warning):
    write(tmp_path / "p1/a.edf", PAIRS[:1], seconds=60)
    signal = opened(lay_out(tmp_path, {"seizures.csv": f"{HEADER}p1/a.edf,{row}"}), PAIRS[:1], times=times)
    assert signal.seizures == expected and [warning in said for said in signal.warnings] == [True] * bool(warning)


def test_a_time_of_day_that_comes_twice_is_not_guessed():
    mark, timing = Seizure(3600, 3660, "line 2", "yes"), Timing(datetime(2020, 2, 3), 0, 30 * 3600)
    assert placed([mark], timing, "auto").marks is None
    assert placed([replace(mark, dates=(date(2020, 2, 4),))], timing, "auto").marks[0].start_s == 25 * 3600


def test_names_compare_in_one_unicode_form(tmp_path):
    text = "patient,recording,start_s,end_s\nZo\u00eb,p01/night1.edf,1,2\nZoe\u0308,p02/day1.edf,,"
    lay_out(tmp_path, FILES | {"seizures.csv": text, "Rene\u0301/a.edf": None})
    assert [recording.patient for recording in listed(tmp_path).recordings] == ["Rene\u0301", *["Zo\u00eb"] * 3]
    joined = listed(tmp_path, same_person={"Zoe\u0308": "Ren\u00e9"}, patients=["Ren\u00e9"])
    assert [recording.patient for recording in joined.recordings] == ["Rene\u0301"] * 4


def test_inspect_writes_a_sheet_that_reads_back_the_same(tmp_path):
    def reading():
        return [
            (row["recording"], row["patient"], row["seizures"]) for row in ictal.inspect(tmp_path, config)["recordings"]
        ]

    config = ictal.Config.load(overrides=["source.all_reviewed=true"])
    notes = {"=1+1/a.edf": [(1.125, 2, "sz"), (6, 2, "sz")], "#2/b, c.edf": [], "p3/c.edf": [(2, -1, "seizure")]}
    for name, annotations in notes.items():
        write(tmp_path / name, notes=annotations)
    before = reading()
    assert "--write-labels" in " ".join(ictal.inspect(tmp_path, config)["next"])
    ictal.inspect(tmp_path, config, write_labels=tmp_path / "seizures.csv")
    for name in list(notes)[:2]:
        write(tmp_path / name, notes=[(9, 1, "sz")])  # so that only the sheet can give what was read before
    assert reading() == before and [seizures for *_, seizures in before] == [[], [[1.125, 3.125], [6, 8]], None]
    cells = [cell for row in csv.reader((tmp_path / "seizures.csv").read_text().splitlines()) for cell in row]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    with pytest.raises(ictal.IctalError, match="exists"):
        ictal.inspect(tmp_path, write_labels=tmp_path / "seizures.csv")
