import pickle
import tracemalloc

import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.config import Source
from ictal.corpus import open_signal
from ictal.errors import BadRecording, StorageError
from ictal.storage import Store
from tests.corpus.files import FIELDS, PAIRS, SIGNAL_FIELDS, listed, opened, patch, waves, whole, write

STEP = 0.007  # µV; one digital step of the test files


@pytest.fixture
def edf(tmp_path):
    return write(tmp_path / "a.edf")


@pytest.mark.parametrize("name", ["a.edf", "a.EDF", "a.bdf", "chb02_16+.edf", "nuit d'été 1.edf"])
@pytest.mark.parametrize("notes", [None, []])
def test_every_kind_of_file_is_read(tmp_path, name, notes):
    signal = pickle.loads(pickle.dumps(opened(write(tmp_path / name, notes=notes))))
    values = whole(signal)
    assert (signal.recording.id, signal.duration_s, signal.warnings, signal.montage) == (name, 10, (), "bipolar")
    assert str(signal.started) == "2020-02-03 23:59:50"
    assert values.dtype == np.float32 and values.flags.c_contiguous
    np.testing.assert_allclose(values, waves(), atol=STEP)


@pytest.mark.parametrize(
    ("unit", "scale"),
    [(b"uV", 1), (b"UV", 1), (b"\xb5V", 1), ("µV", 1), ("μv", 1), (b"mV", 1e3), (b"MV", 1e3), (b"v", 1e6), (b"", 1)],
)
def test_units(edf, unit, scale):
    signal = opened(patch(edf, 0, unit=unit))
    np.testing.assert_allclose(whole(signal)[0] / scale, waves()[0], atol=STEP)
    assert any("blank" in warning for warning in signal.warnings) == (unit == b"")


@pytest.mark.parametrize(
    "damage", [{"unit": "%"}, {"physical_max": -200}, {"digital_min": 32767}, {"digital_max": "x"}]
)
def test_a_channel_with_no_calibration_is_missing(edf, damage):
    signal = opened(patch(edf, 0, **damage))
    assert signal.missing_channels == ("FP1-F7",)
    assert "calibration" in signal.warnings[0]


def test_a_reversed_physical_range_inverts(edf):
    np.testing.assert_allclose(
        whole(opened(patch(edf, 0, physical_min=200, physical_max=-200)))[0], -waves()[0], atol=STEP
    )


@pytest.mark.parametrize(
    ("records", "change", "seconds", "warning"),
    [(-1, 0, 10, "count is -1"), (10, 256, 10, "256 surplus"), (10, -100, 9, "cut short"), (4, 0, 10, "count is 4")],
)
def test_the_whole_records_that_are_there_are_read(edf, records, change, seconds, warning):
    data = patch(edf, records=records).read_bytes()
    edf.write_bytes((data + bytes(256))[: len(data) + change])
    signal = opened(edf)
    assert warning in signal.warnings[0]
    np.testing.assert_allclose(whole(signal), waves(seconds=seconds), atol=STEP)


def test_untidy_headers_are_read(edf):
    assert opened(patch(edf, patient=b"Ren\xe9e M\xfcller", time="12:30:01", record_s="1,0")).started.minute == 30
    signal = opened(patch(edf, date=""))
    assert (signal.started, signal.duration_s) == (None, 10)


def test_a_file_with_no_records_is_not_an_error(edf):
    edf.write_bytes(patch(edf, records=0).read_bytes()[: 256 * 19])
    assert whole(opened(edf)).shape == (18, 0)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"signals": 9999}, "9999 signals"),
        ({"signals": -1}, "-1 signals"),
        ({"size": 512}, "its size as 512"),
        ({"records": 99999999}, "days of signal"),
        ({"records": "many"}, "number of records"),
        ({"record_s": 0}, "record duration"),
        ({"record_s": "1e999999"}, "record duration"),
        ({"record_s": "1e-9"}, "Hz are read"),
        ({"signal": 0, "samples": 99999999}, "promises records of"),
        ({"signal": 0, "samples": 999999}, "no whole record"),
        ({"signal": 0, "samples": -5}, "-5 samples"),
    ],
)
def test_an_absurd_header_is_refused(edf, damage, cause):
    with pytest.raises(BadRecording, match=cause):
        opened(patch(edf, **damage))


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"<html>" * 99, "not an EDF"), (b"version https://git-lfs.x", "LFS")]
)
def test_what_is_no_edf_is_refused(edf, data, cause):
    edf.write_bytes(data)
    with pytest.raises(BadRecording, match=cause):
        opened(edf)


def test_a_file_that_changes_after_the_listing_is_a_bad_recording(edf):
    signal = opened(edf)
    edf.write_bytes(edf.read_bytes()[:20_000])
    with pytest.raises(BadRecording, match="changed since it was listed"):
        whole(signal)
    edf.unlink()
    with pytest.raises(BadRecording, match="gone"):
        open_signal(signal.recording, PAIRS, Source())


def test_a_broken_link_is_named_as_one(tmp_path):
    (tmp_path / "a.edf").symlink_to("nowhere")
    with pytest.raises(BadRecording, match="broken link"):
        opened(tmp_path)


def test_a_storage_failure_is_not_blamed_on_the_recording(edf):
    (recording,) = listed(edf).recordings
    edf.unlink()
    edf.mkdir()
    with pytest.raises(StorageError):
        open_signal(recording, PAIRS, Source())


def test_only_the_needed_bytes_of_72_hours_are_read(edf, monkeypatch):
    record, last = 18 * 256 * 2, 72 * 3600 - 10
    data = patch(edf, records=72 * 3600).read_bytes()
    with edf.open("r+b") as file:  # sparse
        file.seek(256 * 19 + last * record)
        file.write(data[256 * 19 :])
    sizes, read = [], Store.read_listed
    monkeypatch.setattr(Store, "read_listed", lambda store, file, a, b: sizes.append(b - a) or read(store, file, a, b))
    tracemalloc.start()
    values = opened(edf).read(0, last * 256, (last + 10) * 256)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(values, waves(), atol=STEP)
    assert sizes == [16384, 10 * record]
    assert peak < 2e6


@settings(max_examples=30, derandomize=True, database=None, deadline=None)
@given(
    suffix=st.sampled_from([".edf", ".bdf"]),
    unit=st.sampled_from([("uV", 1), ("mV", 1e3), ("V", 1e6)]),
    limit=st.sampled_from([0.005, 1, 800, 3276.7]),
    record_s=st.sampled_from([0.25, 1, 2]),
    edges=st.lists(st.integers(0, 1024), min_size=2, max_size=2).map(sorted),
)
def test_any_range_reads_as_pyedflib_reads_it(tmp_path_factory, suffix, unit, limit, record_s, edges):
    path, rng = tmp_path_factory.mktemp("edf") / f"a{suffix}", np.random.default_rng(edges)
    signals = [rng.uniform(-limit, limit, length) for length in (400, 1024, 1024)]
    write(path, ("ECG", *PAIRS[:2]), signals, seconds=4, limit=limit, unit=unit[0], record_s=record_s, notes=[])
    with pyedflib.EdfReader(str(path)) as reader:
        expected = np.array([reader.readSignal(1), reader.readSignal(2)])[:, edges[0] : edges[1]] * unit[1]
    np.testing.assert_allclose(opened(path, PAIRS[:2]).read(0, *edges), expected, atol=limit * unit[1] * 3e-7)


VALUES = st.sampled_from([b"", b"0", b"-1", b"1e30", b"1e-30", b"nan", b"0.3", b"99999999", b"EDF+D"]) | st.binary(
    max_size=8
)


@pytest.mark.heavy
@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(
    changes=st.lists(st.tuples(st.sampled_from([*FIELDS, *SIGNAL_FIELDS]), st.integers(0, 2), VALUES), max_size=3),
    shift=st.sampled_from([0, 0, 0, 168, 240]),
    cut=st.none() | st.integers(0, 4000),
)
def test_damage_gives_our_own_error_and_never_the_patients_name(tmp_path_factory, changes, shift, cut):
    path = write(tmp_path_factory.getbasetemp() / "damaged" / "a.edf", PAIRS[:2], seconds=3, notes=[(1, 1, "sz")])
    patch(path, patient="Lovelace" * 10)
    for name, signal, value in sorted(changes, key=lambda change: change[0] in FIELDS):
        patch(path, *(() if name in FIELDS else (signal,)), **{name: value[:4] if name == "signals" else value})
    data = path.read_bytes()
    path.write_bytes((data[:8] + b" " * shift + data[8:])[:cut])
    try:
        signal = opened(path, PAIRS[:2], max_missing=0.5)
        assert np.isfinite(whole(signal)).all()
        said = repr(signal)
    except BadRecording as error:
        said = str(error)
    assert "Love" not in said
