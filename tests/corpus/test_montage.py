import numpy as np
import pytest

from ictal.errors import BadRecording
from tests.corpus.files import ELECTRODES, PAIRS, opened, patch, waves, whole, write

OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "O1": "01"}


@pytest.mark.parametrize(
    ("form", "montage"),
    [
        ("EEG {}-REF", " (REF)"),
        ("EEG {}-LE", " (LE)"),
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
