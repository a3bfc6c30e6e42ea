"""What the headers of other makers' formats say about their samples, their pauses and their other files."""

import struct

import numpy as np
import pytest

from ictal.corpus.signals.in_memory import contents_of
from ictal.errors import BadRecording, IctalError
from tests.corpus import other_formats as other
from tests.corpus.files import PAIRS, lay_out, listed, opened, patch, restamp, whole, write


def edit(path, old, new, encoding="utf-8"):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new), encoding)
    return path


def paused_persyst(stem):
    return edit(other.persyst(stem), "[Comments]", "[SampleTimes]\n0=86390\n2560=60\n[Comments]")


def paused_brainvision(stem, resumed="20200204000100000000"):
    header = other.brainvision(stem, notes=())
    segments = f"Mk1=New Segment,,1,1,0,20200203235950000000\nMk2=New Segment,,2561,1,0,{resumed}\n"
    stem.with_suffix(".vmrk").write_text(stem.with_suffix(".vmrk").read_text() + segments)
    return header


def paused_nihon_kohden(stem):
    path = other.nihon_kohden(stem, seconds=10)
    head, block = bytearray(path.read_bytes()[:0x1800]), path.read_bytes()[0x1800:]
    head[0x411] = 2
    struct.pack_into("<I", head, 0x412 + 20, len(head) + len(block))
    blocks = (block[:0x14] + bytes.fromhex(time) + block[0x1A:] for time in ("200203235950", "200204000100"))
    path.write_bytes(head + b"".join(blocks))
    stem.with_suffix(".PNT").write_bytes(head[:16].ljust(0x40, b"\0") + b"20200203235950")
    return path


def with_row(path, start, end):
    return lay_out(path.parent, {"seizures.csv": f"recording,start_s,end_s\n{path.name},{start},{end}"})


@pytest.mark.parametrize("form", [paused_persyst, paused_brainvision, paused_nihon_kohden])
def test_a_time_of_day_after_a_pause_lands_on_its_samples(tmp_path, form):
    """Ten seconds from 23:59:50, a pause of a minute, and ten seconds more."""
    path = form(tmp_path / "a")
    signal = opened(with_row(path, "2020-02-04 00:01:02", "2020-02-04 00:01:06"))
    assert (signal.seizures, [span.start_s for span in signal.spans]) == (((12, 16),), [0, 10])
    assert "pause(s) of 60 s" in signal.warnings[0]
    with pytest.raises(BadRecording, match="in a pause"):
        opened(with_row(path, "2020-02-04 00:00:02", "2020-02-04 00:00:06"))


def test_a_time_of_day_after_a_break_of_unknown_length_is_not_guessed(tmp_path):
    path = paused_brainvision(tmp_path / "a", resumed="")
    assert opened(with_row(path, "2020-02-03 23:59:52", "2020-02-03 23:59:56")).seizures == ((2, 6),)
    signal = opened(with_row(path, "2020-02-04 00:00:02", "2020-02-04 00:00:06"))
    assert signal.seizures is None and "break of unknown length at 10 s" in signal.warnings[0]


def test_an_edf_that_calls_itself_continuous_keeps_its_pause(tmp_path):
    path = write(tmp_path / "a.edf", seconds=3, notes=[])
    patch(restamp(path, [b"+0\x14\x14", b"+1\x14\x14", b"+62\x14\x14"]), kind="EDF+C")
    assert [span.start_s for span in opened(path).spans] == [0, 62]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("BirthDate=-\n", ""),
        ("BirthDate=-", "BirthDate=01/01/1980"),
        ("2020.02.03", "2020/02/03"),
        ("2020.02.03", "02/03/20"),
        ("23:59:50", "11:59:50.000000 PM"),
        ("old name.dat", "D:\\export\\a.dat"),
        ("[Comments]", "[Comments]\n1,0,0,1,réveil\nand its second line"),
        ("FP1-Ref=1\nF7-Ref=2", "F7-Ref=2\nFP1-Ref=1"),
        ("DataType=0", "DataType=0\nHeaderLength=100"),
    ],
)
def test_the_ways_a_lay_file_is_written(tmp_path, capsys, old, new):
    plain = opened(other.persyst(tmp_path / "b"))
    path, data = edit(other.persyst(tmp_path / "a"), old, new, "cp1252"), tmp_path / "a.dat"
    data.write_bytes(b"x" * 100 * ("HeaderLength" in new) + data.read_bytes())
    signal = opened(path)
    assert (signal.seizures, signal.started, signal.warnings) == (((5, 9),), plain.started, ())
    assert np.array_equal(whole(signal), whole(plain)) and not capsys.readouterr().out


@pytest.mark.parametrize(
    ("form", "header", "old", "new"),
    [
        (other.persyst, "a.lay", "DataType=0", "FileType=XLTEK"),
        (other.persyst, "a.lay", "DataType=0", "DataType=4"),
        (other.brainvision, "a.vhdr", "[Binary Infos]", "[Binary Infos]\nUseBigEndianOrder=YES"),
        (other.brainvision, "a.vhdr", "[Binary Infos]", "[Binary Infos]\nDataOffset=512"),
        (other.nicolet, "a.head", "conversion", "sample_bytes=4\nconversion"),
    ],
)
def test_samples_that_are_stored_otherwise_are_refused(tmp_path, form, header, old, new):
    path = form(tmp_path / "a")
    edit(tmp_path / header, old, new)
    with pytest.raises(BadRecording, match=new.partition("=")[0].split("\n")[-1]):
        opened(path)


def test_data_files_are_found_beside_their_headers(tmp_path):
    edit(other.brainvision(tmp_path / "p1/a"), "File=a.", "File=D:\\old\\a.")
    (tmp_path / "p2").mkdir()
    other.eeglab_in_two(tmp_path / "p2/export").rename(tmp_path / "p2/b.set")
    for source in ("p1", "p2", "p2/b.set"):
        signal = opened(tmp_path / source)
        assert (signal.seizures, signal.warnings) == (((5, 9),), ())
    assert listed(tmp_path).unused == {}


def test_a_data_file_that_is_cut_short_is_named(tmp_path):
    paths = other.brainvision(tmp_path / "a"), other.eeglab_in_two(tmp_path / "b")
    for data in (tmp_path / "a.eeg", tmp_path / "b.fdt"):
        data.write_bytes(data.read_bytes()[:-1001])
    assert "cut short" in opened(paths[0]).warnings[0]
    with pytest.raises(BadRecording, match=r"b\.fdt is cut short"):
        opened(paths[1])


def test_nothing_is_printed(tmp_path, capsys):
    opened(other.nicolet(tmp_path / "a"))
    assert capsys.readouterr() == ("", "")


def test_only_a_fif_file_that_another_names_is_its_part(tmp_path):
    for name in ("night", "night-1", "night_eve"):
        other.as_raw(seconds=10).save(tmp_path / f"{name}.fif", verbose="error")
    other.fif(tmp_path / "long")
    corpus = listed(tmp_path)
    assert [recording.id for recording in corpus.recordings] == ["long_raw.fif", "night-1.fif", "night.fif"]
    assert list(corpus.unused) == ["night_eve.fif"] and corpus.recordings[0].companions


def test_a_marker_that_mne_would_cut_is_checked_as_written(tmp_path):
    other.brainvision(tmp_path / "a")
    edit(tmp_path / "a.vmrk", ",1024,", ",512000,")
    with pytest.raises(BadRecording, match="runs 1985 s past"):
        opened(tmp_path)


def test_mnes_warnings_are_the_recordings(tmp_path):
    assert any("MNE warns: No PNT file" in warning for warning in opened(other.nihon_kohden(tmp_path / "a")).warnings)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.cnt", b"RIFF\0\0\0\0CNT " + bytes(99), "antio"),
        ("a.eeg", bytes(999), "BrainVision"),
        ("a.edf", b"\x1f\x8b" + bytes(999), "packed"),
    ],
)
def test_a_file_of_another_kind_is_named_as_that(tmp_path, name, content, cause):
    with pytest.raises(BadRecording, match=cause):
        opened(lay_out(tmp_path, {name: content}))


def test_a_spreadsheets_serial_date_is_named_as_that(tmp_path):
    with pytest.raises(BadRecording, match="date in days"):
        opened(with_row(write(tmp_path / "a.edf"), 43864.99990, 43864.99995))


def test_an_array_may_have_a_rate_and_a_unit_for_each_channel():
    values, names = np.random.default_rng(0).normal(0, 20, (2, 400)), np.array(PAIRS[:2])
    assert contents_of(values, np.full(2, 200.0), names, ["uV", "uV"]).timing.duration_s == 2
    for signal, rate, cause in (
        (values, [200, 100], "one rate"),
        (values, "fast", "a number"),
        ([[1], [1, 2]], 9, "differ"),
    ):
        with pytest.raises(IctalError, match=cause):
            contents_of(signal, rate, names, None)
