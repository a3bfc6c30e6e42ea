import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.errors import BadRecording
from tests.corpus.files import lay_out, listed, opened, seizures, write

SUMMARY = """Data Sampling Rate: 256 Hz
File Name: chb21_01.edf
File Start Time: 24:10:00
Number of Seizures in File: 2
Seizure 1 Start Time: 10 seconds
Seizure 1 End Time:  20 seconds
Seizure 2 Start Time: 3000 seconds
Seizure 1 End Time: 3040 seconds
Channels changed:
File Name: chb21_02.edf
Number of Seizures in File: 0
"""
EVENTS = "onset\tduration\teventType\tnote\n3000\t40\tsz_foc_ia\tn/a\n50\t5\timpd\tn/a\n10.00\t10.00\tsz\tn/a\n"
TERMS = """# version = csv_v1.0.0
#
channel,start_time,stop_time,label,confidence
TERM,0.0000,10.0000,bckg,1.0000
TERM,10.0000,20.0000,seiz,1.0000
TERM,3000.0000,3040.0000,seiz,1.0000
"""
SIENA = """PN06
Seizure n 1 (in sleep):
File name: PN06-1.edf
Registration start time: 23.59.45
Seizure start time: 23:59:55
Seizure end time:00.00.05
Seizure n 2
Start time: 00.49.45
End time: 00.50.25
"""
SEIZEIT = "# start, stop, type\n10\t20\tFIA\tHem:L, Loc:temp\n3000\t3040\tF-BTC\tHem:NC\n"
TABLE = "recording,start_s,end_s\np1/é.edf,10,20\np1/é.edf,3000,3040\n"
BOTH = ((10, 20), (3000, 3040))
CORPORA = {
    "chbmit": ("chb21/chb21_01.edf", "chb21/chb21-summary.txt", SUMMARY, "chb01"),
    "bids": ("sub-7/ses-1/eeg/sub-7_ses-1_eeg.edf", "sub-7/ses-1/eeg/sub-7_ses-1_events.tsv", EVENTS, "sub-7"),
    "tuh": ("dev/aaq/s001/01_tcp/aaq_s001_t000.edf", "dev/aaq/s001/01_tcp/aaq_s001_t000.csv_bi", TERMS, "aaq"),
    "siena": ("PN06/PN06-1.edf", "PN06/Seizures-list-PN06.txt", SIENA, "PN06"),
    "seizeit1": ("P_ID07/P_ID07_r2.edf", "P_ID07/P_ID07_r2_a1.tsv", SEIZEIT, "P_ID07"),
    "csv": ("p1/é.edf", "seizures.csv", TABLE, "p1"),
}


def read_as(root, layout, content):
    recording, file, _, _ = CORPORA[layout]
    (found,) = listed(lay_out(root, {recording: None, file: content})).recordings
    return found


@pytest.mark.parametrize("layout", CORPORA)
def test_labels_and_patient_are_the_same_from_any_level(tmp_path, layout):
    recording, file, text, patient = CORPORA[layout]
    path = lay_out(tmp_path / "download/1.0", {recording: None, file: text}) / recording
    for source in [path, *(folder for folder in path.parents if folder.is_relative_to(tmp_path))]:
        corpus = listed(source)
        assert (corpus.layout, corpus.warnings) == (layout, ())
        assert [(recording.patient, recording.seizures, recording.warnings) for recording in corpus.recordings] == [
            (patient, BOTH, ())
        ]


@pytest.mark.parametrize("layout", CORPORA)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", " \n\n "])
def test_any_encoding_and_line_ending(tmp_path, layout, encoding, ending):
    assert read_as(tmp_path, layout, CORPORA[layout][2].replace("\n", ending).encode(encoding)).seizures == BOTH


@pytest.mark.parametrize(
    ("layout", "old", "new", "error"),
    [
        ("chbmit", "3040", "2040", "summary.txt line 7: the seizure at 3000-2040 s ends before it starts"),
        ("chbmit", "File: 2", "File: 3", "is 3, but 2 follow"),
        ("chbmit", "File Name: chb21_02", "Flie Name: chb21_02", "is 2 and 0"),
        ("chbmit", "20 seconds", "2O seconds", "line 6: expected"),
        ("bids", "\t40\t", "\tlong\t", "line 2: duration is 'long'"),
        ("bids", "\t40\t", "\t-40\t", "ends before it starts"),
        ("bids", "sz_foc_ia", "n/a", "line 2: eventType"),
        ("bids", "onset", "start", "no header line"),
        ("tuh", "20.0000,seiz", "20.0000,fnsz", "line 5: the label"),
        ("siena", "00.50.25", "00.48.25", "line 8: the seizure at 3000-2920 s ends before"),
        ("siena", "End time: 00.50.25", "", "no end time"),
        ("siena", "Registration start time: 23.59.45", "", "Registration start"),
        ("csv", "10,20", "10,", "line 2: end_s is ''"),
        ("csv", "10,20", "-10,20", "starts before the recording"),
        ("csv", "10,20", "10,5,20,5", "more cells"),
        ("csv", "3000,3040", '"3,000","3,040"', "thousands or decimals"),
        ("csv", "3000,3040", "50:00,50:40", "not a time"),
        ("csv", "p1/é.edf,3000", ",3000", "line 3: a seizure with no recording"),
        ("csv", "10,20", '10,"20', "quotation mark"),
    ],
)
def test_a_bad_label_is_an_error_with_its_line(tmp_path, layout, old, new, error):
    recording = read_as(tmp_path, layout, CORPORA[layout][2].replace(old, new))
    assert error in recording.error and recording.seizures is None
    with pytest.raises(BadRecording):
        opened(tmp_path)


def test_a_huge_label_file_is_refused(tmp_path):
    assert "read up to" in read_as(tmp_path, "bids", bytes(17 << 20)).error


def test_a_seizure_may_overrun_by_seconds_but_not_by_more(tmp_path):
    write(tmp_path / "p1/a.edf")
    signal = opened(lay_out(tmp_path, {"seizures.csv": "recording,start_s,end_s\np1/a.edf,6,12\np1/a.edf,5,7"}))
    assert signal.seizures == ((5, 10),) and "line 2" in signal.warnings[0]
    with pytest.raises(BadRecording, match=r"seizures\.csv line 2: .* runs 1800 s past"):
        opened(lay_out(tmp_path, {"seizures.csv": "recording,start_s,end_s\np1/a.edf,6,1810"}))


@pytest.mark.parametrize(
    ("layout", "text", "expected"),
    [
        ("bids", "onset\tduration\teventType\n0\t60\tbckg", ()),
        ("bids", "onset\tduration\teventType\n0\t60\timpd", ()),
        ("bids", "onset\tduration\teventType\n", None),
        ("bids", "onset\tduration\ttrial_type\n1\t2\tflash", None),
        ("bids", "onset\tduration\ttrial_type\n1\t2\tSeizure", ((1, 3),)),
        ("bids", "onset\tduration\teventType\n1\t2\tAnfall", None),
        ("bids", "onset\tduration\teventType\n１\t２\tｓｚ", ((1, 3),)),
        ("csv", TABLE.encode() + b",,,\n# caf\xe9", BOTH),
        ("tuh", TERMS.replace("seiz", "bckg"), ()),
        ("seizeit1", SEIZEIT.split("10")[0], ()),
        ("seizeit1", SEIZEIT.replace("3040", "None"), None),
        ("tuh", TERMS.split("TERM")[0], None),
        ("chbmit", SUMMARY.replace("21_01", "21_03"), None),
        ("siena", SIENA.replace("06-1", "06-7"), None),
    ],
)
def test_no_annotation_is_not_no_seizure(tmp_path, layout, text, expected):
    recording = read_as(tmp_path, layout, text)
    assert (recording.seizures, recording.error, bool(recording.warnings)) == (expected, None, expected is None)


def wfdb(*seconds):
    steps = [256 * (now - before) for before, now in zip((0, *seconds), seconds, strict=False)]
    words = [struct.pack("<4H", 59 << 10, *divmod(step, 1 << 16), (32 + at % 2) << 10) for at, step in enumerate(steps)]
    return b"".join(words) + bytes(2)


def test_wfdb_files_stand_in_for_a_summary_and_check_it(tmp_path):
    lay_out(
        tmp_path,
        {
            "chb21/chb21_01.edf": None,
            "chb21/chb21_02.edf": None,
            "chb21/chb21_01.edf.seizures": wfdb(10, 20, 2600, 3040),
        },
    )
    assert list(seizures(tmp_path).values()) == [((10, 20), (2600, 3040)), None]
    first, second = listed(lay_out(tmp_path, {"chb21/chb21-summary.txt": SUMMARY})).recordings
    assert (first.seizures, second.seizures) == (BOTH, ()) and "2600" in first.warnings[0]
    lay_out(tmp_path, {"chb21/chb21_02.edf.seizures": wfdb(10)})
    assert "cut short" in seizures(tmp_path)["chb21/chb21_02.edf"]


def test_only_records_makes_the_rest_of_chb24_seizure_free(tmp_path):
    names = [f"chb24/chb24_0{number}.edf" for number in (1, 2, 3, 4)]
    summary = SUMMARY.replace("chb21", "chb24")
    lay_out(tmp_path, {**dict.fromkeys(names), "chb24/chb24-summary.txt": summary, "RECORDS": "\n".join(names[:3])})
    assert list(seizures(tmp_path / "chb24").values()) == [BOTH, (), (), None]
    lay_out(tmp_path, {"chb24/chb24-summary.txt": summary.replace("24_01", "24_1")})
    assert list(seizures(tmp_path).values()) == [None, (), None, None]
    assert "chb24_1.edf" in listed(tmp_path).warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("PN06-1", "PNO6-1", ""),
        ("PN06-1", "PN06", "taken to mean"),
        ("PN06-1", "PN06-", "taken to mean"),
        ("00.49.45", "0 0.49.45", ""),
        ("00.49.45", "00.49.45 (CLINICAL ONSET); 00.49.50 (ELECTRIC ONSET)", "first is used"),
    ],
)
def test_sienas_typing_errors(tmp_path, old, new, warning):
    recording = read_as(tmp_path, "siena", SIENA.replace(old, new))
    assert recording.seizures == BOTH
    assert [warning in said for said in recording.warnings] == [True] * bool(warning)


def test_siena_guesses_no_file_among_several(tmp_path):
    lay_out(
        tmp_path, {"PN06/PN06-1.edf": None, "PN06/PN06-2.edf": None, CORPORA["siena"][1]: SIENA.replace("06-1", "06")}
    )
    assert list(seizures(tmp_path).values()) == [None, None]


def test_siena_warns_when_the_header_has_another_clock(tmp_path):
    write(tmp_path / "PN06/PN06-1.edf", seconds=20)
    signal = opened(lay_out(tmp_path, {CORPORA["siena"][1]: SIENA.split("Seizure n 2")[0]}))
    assert signal.seizures == BOTH[:1] and "5 s apart" in signal.warnings[0]


@pytest.mark.parametrize(("listed_end", "expected"), [("00.00.50", (5, 15)), ("23.58.45", None)])
def test_sienas_end_time_settles_which_start_is_right(tmp_path, listed_end, expected):
    write(tmp_path / "PN06/PN06-1.edf", seconds=60)  # from 23:59:50
    text = SIENA.split("Seizure n 2")[0].replace("23.59.45", f"23.57.45\nRegistration end time: {listed_end}")
    lay_out(tmp_path, {CORPORA["siena"][1]: text})
    if expected:
        assert opened(tmp_path).seizures == (expected,) and "from the header's" in opened(tmp_path).warnings[0]
    else:
        with pytest.raises(BadRecording, match="130-140 s runs"):
            opened(tmp_path)


@pytest.mark.parametrize(("suffix", "kind"), [(".tse_bi", "seiz"), (".tse", "cpsz")])
def test_tuh_before_version_2(tmp_path, suffix, kind):
    stem, rows = "01_tcp_ar/002/00000254/s005_2010/00000254_s005_t001", f"0.0000 10.0 bckg 1.0\n10.0 20.0 {kind} 1.0\n"
    files = {f"{stem}.edf": None, stem + suffix: f"version = tse_v1.0.0\n\n{rows}", f"{stem}.lbl": ""}
    corpus = listed(lay_out(tmp_path, files))
    assert [(recording.patient, recording.seizures) for recording in corpus.recordings] == [("00000254", BOTH[:1])]
    assert corpus.warnings == () and list(corpus.unused) == [f"{stem}.lbl"]


def test_helsinkis_babies_are_patients_and_its_experts_vote(tmp_path):
    for expert, (start, end) in {"A": (2, 6), "B": (3, 8), "C": (4, 5)}.items():
        rows = [f"{int(start <= at < end)},{'0' * (at < 5)}" for at in range(8)]
        lay_out(tmp_path, {f"annotations_2017_{expert}.csv": "\n".join(["1,12", *rows])})
    lay_out(tmp_path, dict.fromkeys(["eeg1.edf", "eeg12.edf", "eeg3.edf"]))
    assert [recording.patient for recording in listed(tmp_path).recordings] == ["eeg1", "eeg12", "eeg3"]
    assert "2 of Helsinki's 3" in listed(tmp_path).warnings[0]
    for agreement, seizure in {"any": (2, 8), "majority": (3, 6), "all": (4, 5)}.items():
        assert list(seizures(tmp_path, agreement=agreement).values()) == [(seizure,), (), None]


@pytest.mark.heavy
@settings(max_examples=400, derandomize=True, database=None, deadline=None)
@given(
    layout=st.sampled_from(list(CORPORA)),
    at=st.floats(0, 1),
    removed=st.integers(0, 30),
    junk=st.binary(max_size=8) | st.text('0123456789"\0,;:.\t\n/-e²', max_size=8).map(str.encode),
)
def test_a_damaged_label_file_never_raises(tmp_path_factory, layout, at, removed, junk):
    data = CORPORA[layout][2].encode()
    cut = int(at * len(data))
    recording = read_as(
        tmp_path_factory.getbasetemp() / f"damaged-{layout}", layout, data[:cut] + junk + data[cut + removed :]
    )
    assert all(0 <= start < end for start, end in recording.seizures or ())
    assert not (recording.error and recording.seizures is not None)
