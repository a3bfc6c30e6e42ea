"""Columns that change what a row means, in a sheet and in a BIDS events file."""

import json

import openpyxl
import pytest

from tests.corpus.files import lay_out, listed

ONE, TIMES = ((20, 40),), "start_s,end_s"


def sheet(folder, header, rows, **settings):
    text = "\n".join([f"recording,{header}", *(f"a.edf,{row}" for row in rows.split("|"))])
    (recording,) = listed(lay_out(folder, {"a.edf": None, "seizures.csv": text}), **settings).recordings
    assert recording.error is None
    return recording


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        (f"{TIMES},label", "0,20,bckg|20,40,seiz|40,60,bckg", ONE),
        (f"{TIMES},label", "0,60,background", ()),
        (f"{TIMES},class", "0,20,0|20,40,1", ONE),
        (f"{TIMES},is_seizure", "0,20,no|20,40,yes", ONE),
        (f"{TIMES},Befund", "1,9,Artefakt|20,40,seizure", ONE),
        (f"{TIMES},event", "1,9,eyes closed|20,40,focal seizure|50,55,non-epileptic seizure", ONE),
        (f"{TIMES},type", "20,40,GTCS", ONE),
        ("onset,duration,description", "1,9,eyes closed|20,20,seizure", ONE),
        (f"{TIMES},seizure type", "20,40,sleep-related hypermotor", ONE),
        (f"{TIMES},state,age,channel,confidence,notes", "20,40,sleep,7,T3,0.9,artifact at the end", ONE),
        (f"{TIMES},", "20,40,20", ONE),
        (f"{TIMES},seizure,reader,code,age at onset", "20,25,0,SZ,P1,900|25,30,1,SZ,P1,900|30,40,2,SZ,P1,900", ONE),
        (f"{TIMES},clinical onset,recording start,start sample", "20,40,26,0,5120", ONE),
        (f"{TIMES},n_seizures", "20,30,2|30,40,2", ONE),
        (f"{TIMES},n_seizures,notes,diagnosis", ",,0,no seizures seen,focal seizures", ()),
    ],
)
def test_columns_that_are_understood_give_no_warning(tmp_path, header, rows, expected):
    recording = sheet(tmp_path, header, rows)
    assert (recording.seizures, recording.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("header", "rows", "named"),
    [
        (f"{TIMES},,", "5,15,30,50", "no title has '30'"),
        (f"{TIMES},start 2,end 2", "5,15,30,50", "'start 2' has '30'"),
        ("Start time,End time,EEG onset,EEG offset", "10:00:00,10:01:00,10:00:20,10:00:40", "'EEG onset'"),
        (f"{TIMES},Anfall Beginn,Anfall Ende", "0,60,20,40", "'Anfall Beginn'"),
        (f"{TIMES},clinical onset", ",,26", "'clinical onset'"),
        ("start,end,EEG start,EEG end", "0,60,20,40", "'EEG start' has '20'"),
        (f"{TIMES},type", "1,9,video|20,40,EEG", "'type' has 'video'"),
        (f"{TIMES},label", "20,40,xyz", "'label' has 'xyz'"),
        (f"{TIMES},type", "20,40,possible seizure", "'possible seizure'"),
        (f"{TIMES},confirmed", "20,40,no", "'confirmed' has 'no'"),
        (f"{TIMES},exclude", "20,40,x", "'exclude'"),
        (f"{TIMES},status", "20,40,rejected", "'rejected'"),
        (f"{TIMES},unit", "2,4,min", "not seconds"),
        (f"{TIMES},seizure", ",,yes", "give its times"),
        (f"{TIMES},number of seizures", "20,40,3", "more seizures"),
        (f"{TIMES},reviewed", ",,no", "'reviewed'"),
        (f"{TIMES},comment", ",,seizure at about 3 am", "'comment' contradicts"),
        (f"{TIMES},comment", ",,not reviewed yet", "'comment' contradicts"),
    ],
)
def test_a_column_that_objects_leaves_the_recording_unlabelled(tmp_path, header, rows, named):
    recording = sheet(tmp_path, header, rows, all_reviewed=True)
    assert recording.seizures is None and not recording.embedded
    assert "seizures.csv line 2" in recording.warnings[0] and named in recording.warnings[0]


def test_the_settings_resolve_an_unknown_label(tmp_path):
    settings = {"seizure_texts": ["xyz"], "background_texts": ["abc"]}
    assert sheet(tmp_path, f"{TIMES},label", "1,9,abc|20,40,xyz", **settings).seizures == ONE


def test_readers_who_disagree_get_a_warning(tmp_path):
    assert "readers" in sheet(tmp_path, f"{TIMES},reader", "20,40,A|,,B").warnings[0]
    assert sheet(tmp_path, f"{TIMES},reader", "20,40,A|20,40,B").warnings == ()


def test_a_workbooks_empty_reach_is_not_read_cell_by_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["recording", "start_s", "end_s"], ["a.edf", 20, 40]):
        book.active.append(row)
    book.active.cell(1 << 20, 150).font = openpyxl.styles.Font(bold=True)
    book.active.merged_cells.add("E5:XFD1000000")
    book.save(lay_out(tmp_path, {"a.edf": None}) / "seizures.xlsx")
    assert listed(tmp_path).recordings[0].seizures == ONE


@pytest.mark.parametrize(
    ("columns", "rows", "expected", "named"),
    [
        ("seizure_info", "20 20 focal_seizure", ONE, None),
        ("trial_type seizure", "0 20 block 0|20 20 block 1", ONE, None),
        ("trial_type stim_file", "0 1 flash fit.png|20 20 seizure n/a", ONE, None),
        ("trial_type", "0 60 bckg|5 9 artifact", (), None),
        ("trial_type", "20 20 k7", ONE, None),
        ("trial_type", "0 20 bckg|20 20 q3", None, "line 3: the event 'q3'"),
        ("eventType", "0 20 bckg|20 20 q3", None, "line 3: eventType 'q3'"),
        ("trial_type sz_kind", "0 20 bckg n/a|20 20 n/a q3", None, "line 3"),
        ("eventType finding", "20 20 bckg seizure", None, "column 'finding'"),
    ],
)
def test_a_seizure_in_any_column_or_code_of_an_events_file(tmp_path, columns, rows, expected, named):
    text = f"onset duration {columns}|{rows}".replace(" ", "\t").replace("|", "\n")
    codes = json.dumps({"trial_type": {"Levels": {"k7": "Focal seizure"}}})
    files = {"sub-1/eeg/sub-1_task-a_eeg.edf": None, "sub-1/eeg/sub-1_task-a_events.tsv": text}
    (recording,) = listed(lay_out(tmp_path, files | {"task-a_events.json": codes})).recordings
    assert recording.seizures == expected
    assert [named in warning for warning in recording.warnings] == [True] * bool(named)
