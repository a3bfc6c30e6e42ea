import numpy as np
import pytest

import ictal
from ictal.errors import BadRecording
from tests.corpus.files import ELECTRODES, PAIRS, opened, patch, waves, whole, write

OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "O1": "01"}


@pytest.mark.parametrize(
    ("form", "montage"),
    [
        ("EEG {}-REF", " (REF)"),
        ("EEG {}-LE", " (LE)"),
        ("POL {}-Ref", " (REF)"),
        ("{}-Avg", " (AVG)"),
        ("{}-CS2", " (CS2)"),
        ("{}.", ""),
        ("{}", ""),
    ],
)
@pytest.mark.parametrize("names", [{}, OLD])
def test_referential_forms_give_the_bipolar_signal(tmp_path, form, montage, names):
    labels = [form.format(names.get(name, name).title()) for name in ELECTRODES]
    reference = np.random.default_rng(0).uniform(-100, 100, 2560)
    signal = opened(write(tmp_path / "a.edf", labels, [values - reference for values in waves(ELECTRODES)]))
    assert (signal.montage, signal.warnings) == ("referential" + montage, ())
    np.testing.assert_allclose(whole(signal), waves(), atol=0.015)


def test_a_large_common_offset_costs_no_precision(tmp_path):
    path = write(tmp_path / "a.bdf", ELECTRODES, [values + 180_000 for values in waves(ELECTRODES)], limit=187_500)
    np.testing.assert_allclose(whole(opened(path)), waves(), atol=0.025)


def test_reversed_repeated_and_chained_pairs(tmp_path):
    wanted = ("T7-P7", "P7-T7", "T7-P7", "FP1-T7", "O1-FP1")
    path = write(
        tmp_path / "a.edf", ("FP1-F7", "F7-T3", "P7-T7-0", "P7-O1"), waves(("FP1-F7", "F7-T7", "P7-T7", "P7-O1"))
    )
    np.testing.assert_allclose(whole(opened(path, wanted)), waves(wanted), atol=0.03)


def test_the_first_of_two_equal_labels_is_used_and_other_signals_are_ignored(tmp_path):
    labels = ("-", "ECG", *PAIRS, "T8-P8", ".", "VNS", "PHOTIC-REF")
    other = np.full(2560, 99.0)
    signal = opened(patch(write(tmp_path / "a.edf", labels, [other] * 2 + waves() + [other] * 4), 0, physical_max=-200))
    assert signal.warnings == ()
    np.testing.assert_allclose(whole(signal), waves(), atol=0.007)


@pytest.mark.parametrize("labels", [("FP1-REF", "F7-LE"), ("FP1", "F7-REF", "REF"), ("FP1-A1", "F7-A2")])
def test_electrodes_on_different_references_make_no_pair(tmp_path, labels):
    with pytest.raises(BadRecording, match="FP1-F7"):
        opened(write(tmp_path / "a.edf", labels, [np.zeros(2560)] * len(labels)), ["FP1-F7"])


def test_absent_channels_are_masked_up_to_a_limit(tmp_path):
    signal = opened(write(tmp_path / "a.edf", PAIRS[4:]))
    assert signal.missing_channels == PAIRS[:4] and "FP1-F7" in signal.warnings[0]
    assert not whole(signal)[:4].any() and signal.present.sum() == 14
    path = write(tmp_path / "b.edf", PAIRS[5:])
    with pytest.raises(BadRecording, match=r"5 of 18 .*FP1-F3.*max_missing"):
        opened(path)
    assert len(opened(path, max_missing=0.3).missing_channels) == 5


def test_any_signal_can_be_named(tmp_path):
    labels, signals = ("BTEleft SD", "EEG Fz-REF", "POL LA'1", "POL LA'2"), waves(ELECTRODES[:4])
    path = write(tmp_path / "p1/a.edf", labels, signals)
    config = ictal.Config.load(overrides=["channels=[bteleft SD, Fz, LA'1-LA'2]", "bands=[theta]"])
    np.testing.assert_allclose(whole(opened(path, config.channels)), [*signals[:2], signals[2] - signals[3]], atol=0.02)
    assert ictal.extract(path, tmp_path / "out", config)["recordings"] == 1
    with pytest.raises(BadRecording, match=r"set `channels`.*BTEleft SD"):
        opened(path)


@pytest.mark.parametrize("unit", [b"\x83\xcaV", b"\xa6\xccV", b"\xe6V", "мкВ".encode("cp1251")])
def test_microvolts_in_other_encodings_and_a_stray_byte_in_the_version(tmp_path, unit):
    path = patch(write(tmp_path / "a.edf", PAIRS[:1]), 0, unit=unit)
    path.write_bytes(b"0\0\0\0\0\0\0\xff" + path.read_bytes()[8:])
    np.testing.assert_allclose(whole(opened(path, PAIRS[:1])), waves(PAIRS[:1]), atol=0.01)


@pytest.mark.parametrize(
    ("unit", "limit", "wrong"),
    [("uV", 200, ""), ("uV", 0.0002, "million times too small"), ("uV", 0.2, "thousand times too small"),
     ("mV", 200, "thousand times too large"), ("V", 200, "million times too large")],
)  # fmt: skip
def test_a_unit_that_is_wrong_is_reported_with_its_file(tmp_path, caplog, unit, limit, wrong):
    path = write(tmp_path / "p1/a.edf", PAIRS, [wave * limit / 200 for wave in waves()], limit=limit, unit=unit)
    assert [wrong in said for said in ictal.inspect(path)["recordings"][0]["warnings"]] == [True] * bool(wrong)
    ictal.extract(path, tmp_path / "out")
    assert ("a.edf: its amplitude" in caplog.text) == bool(wrong)
