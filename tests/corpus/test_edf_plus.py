import numpy as np
import pytest

from ictal.corpus import Span
from ictal.errors import BadRecording
from tests.corpus.files import PAIRS, lay_out, opened, patch, restamp, whole, write


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ([(2, 3.5, "Seizure")], ((2, 5.5),)),
        ([(6, 2, "SZ 2"), (1, 2, "sz_foc_ia"), (2, 2, "ictal")], ((1, 4), (6, 8))),
        ([(2, -1, "Seizure onset"), (7, -1, "end of seizure")], ((2, 7),)),
        ([(2, 1, "sz start"), (7, 1, "sz end")], ((2, 7),)),
        ([(2, 3, "seizure"), (3, -1, "seizure")], ((2, 5),)),
        ([(1, 2, "post-ictal"), (3, 2, "interictal spikes"), (5, 2, "no seizure"), (7, 1, "eyes open")], None),
        ([], None),
    ],
)
def test_embedded_labels(tmp_path, notes, expected):
    path = write(tmp_path / "a.edf", notes=notes)
    assert (opened(path).seizures, opened(path).warnings) == (expected, ())
    assert opened(path, all_reviewed=True).seizures == (expected or ())


@pytest.mark.parametrize("note", [(2, -1, "seizure"), (2, -1, "seizure end"), (2, 3, "Ada: seizure?")])
def test_a_doubtful_annotation_never_reads_as_no_seizure(tmp_path, note):
    signal = opened(write(tmp_path / "a.edf", notes=[note]), all_reviewed=True)
    assert signal.seizures is None
    assert "at 2 s" in signal.warnings[0] and "Ada" not in signal.warnings[0]


def test_the_texts_are_a_setting(tmp_path):
    path = write(tmp_path / "a.edf", notes=[(1, 2, "Crise généralisée"), (8.5, 1, "seizure")])
    assert opened(path, seizure_texts=["crise généralisée"]).seizures is None
    assert opened(path, seizure_texts=["crise généralisée"], background_texts=["seizure"]).seizures == ((1, 3),)


@pytest.mark.parametrize(
    ("word", "encoding", "stated"), [("发作", "gbk", None), ("発作", "shift_jis", None), ("κρίση", "cp737", "cp737")]
)
def test_annotations_in_another_encoding(tmp_path, word, encoding, stated):
    stamps = [b"+0\x14\x14\0+0.5\x151\x14" + word.encode(encoding) + b"\x14", b"+1\x14\x14"]
    path = restamp(write(tmp_path / "a.edf", seconds=2, notes=[]), stamps)
    assert opened(path, seizure_texts=[word], encoding=stated, all_reviewed=True).seizures == ((0.5, 1.5),)
    assert stated or opened(path, all_reviewed=True).seizures is None


def test_a_table_outranks_the_annotations_unless_the_layout_is_set(tmp_path):
    write(tmp_path / "p1/a.edf", notes=[(1, 2, "seizure")])
    lay_out(tmp_path, {"seizures.csv": "recording,start_s,end_s\np1/a.edf,4,6"})
    assert opened(tmp_path).seizures == ((4, 6),)
    assert opened(tmp_path, layout="edf+").seizures == ((1, 3),)


def test_all_reviewed_does_not_cover_a_seizure_row_that_went_astray(tmp_path):
    write(tmp_path / "p1/a.edf")
    assert opened(tmp_path, all_reviewed=True).seizures == ()
    lay_out(tmp_path, {"seizures.csv": "recording,start_s,end_s\np1/first night.edf,4,6"})
    assert opened(tmp_path, all_reviewed=True).seizures is None


@pytest.mark.parametrize("layout", ["auto", "bids"])
def test_gaps_keep_true_times_and_nothing_crosses_them(tmp_path, layout):
    path = write(tmp_path / "a.edf", PAIRS[:1], [np.repeat([-100.0, 100.0], 1000)], seconds=4, notes=[])
    restamp(path, [b"+0.5\x14\x14", b"+1.501\x14\x14", b"+60.5\x14\x14\0+61\x151\x14sz\x14", b"+61.5\x14\x14"])
    signal = opened(path, PAIRS[:1], layout=layout)
    assert (signal.spans, signal.duration_s) == ((Span(0, 512), Span(60, 512)), 62)
    assert signal.seizures == (((60.5, 61.5),) if layout == "auto" else None)
    np.testing.assert_allclose([whole(signal, 0), -whole(signal, 1)], -100, atol=0.01)


def test_annotation_lists_with_no_zero_between_them(tmp_path):
    path = restamp(write(tmp_path / "a.edf", seconds=2, notes=[]), [b"+0\x14\x14+0.5\x151\x14sz\x14", b"+1\x14\x14"])
    assert opened(path).seizures == ((0.5, 1.5),)


@pytest.mark.parametrize(
    ("stamp", "cause"), [(b"+0\x14\x14", "impossible"), (b"+9999999999\x14\x14", "impossible"), (b"", "no time")]
)
def test_bad_time_stamps_are_refused(tmp_path, stamp, cause):
    with pytest.raises(BadRecording, match=cause):
        opened(restamp(write(tmp_path / "a.edf", seconds=2, notes=[]), [b"+0\x14\x14", stamp]))


def test_gaps_with_no_annotation_signal_are_refused(tmp_path):
    with pytest.raises(BadRecording, match="no annotation signal"):
        opened(patch(write(tmp_path / "a.edf"), kind="EDF+D"))
