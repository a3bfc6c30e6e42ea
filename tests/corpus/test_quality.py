import lzma
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal as sp

from ictal.corpus.signals.faults import Fault, merged_faults, overlapping, unread_intervals
from ictal.corpus.signals.quality import faults_of, read_judged
from tests.corpus.files import DATA, ELECTRODES, PAIRS, needs_data, opened, restamp, write
from tests.corpus.scalp_eeg import PAIRING, as_signal, noise, rows, scalp_eeg, seizure, sine


def white(shape):
    return np.random.default_rng(2).standard_normal(shape)


def square(shape, hz, rate):
    return 50 * sp.square(2 * np.pi * hz * np.arange(shape[1]) / rate) + white(shape) / 2


OF_ELECTRODES = {
    "flat": ("flat", lambda y, rate: 0 * y + 3),
    "dead": ("flat", lambda y, rate: white(y.shape) / 2),
    "missing": ("missing samples", lambda y, rate: y * np.nan),
    "infinite": ("missing samples", lambda y, rate: y * 1e38),
    "at one rail": ("rails", lambda y, rate: 0 * y - 3200),
    "between the rails": ("rails", lambda y, rate: np.clip(9000 * noise(y.shape, 0.1, 1, rate), -800, 800)),
    "loose": ("loose", lambda y, rate: y + 200 * noise(y.shape, 0.5, 20, rate)),
    "loose, with hum": ("loose", lambda y, rate: 25 * noise(y.shape, 0.5, 30, rate) + 600 * sine(y.shape, 60, rate)),
    "impedance": ("impedance test", lambda y, rate: 400 * sine(y.shape, 15, rate) + white(y.shape)),
}
OF_THE_HEAD = {
    "flat": ("flat", lambda y, rate: 0 * y),
    "missing": ("missing samples", lambda y, rate: y * np.nan),
    "amplifier's noise": ("unplugged", lambda y, rate: 2 * white(y.shape)),
    "hum": ("unplugged", lambda y, rate: 300 * sine(y.shape, 50, rate) + white(y.shape)),
    "drift": ("unplugged", lambda y, rate: 150 * noise(y.shape, 0.1, 3, rate) + 400 * sine(y.shape, 60, rate)),
    "cap off": ("unplugged", lambda y, rate: 150 * noise(y.shape, 0.5, 30, rate)),
    "square": ("calibration", lambda y, rate: square(y.shape, 1, rate)),
    "fast square": ("calibration", lambda y, rate: square(y.shape, 3.3, rate)),
    "slow sine": ("calibration", lambda y, rate: 50 * sine(y.shape, 4, rate) + white(y.shape) / 2),
    "impedance": ("impedance test", lambda y, rate: 100 * sine(y.shape, 7.8, rate) + white(y.shape)),
}


def with_fault(make, which, rate):
    eeg = scalp_eeg(100, rate)
    eeg[which, 30 * rate : 70 * rate] = make(eeg[which, 30 * rate : 70 * rate], rate)
    return eeg


def assert_found(faults, electrodes, cause):
    """At 30 to 70 s, and nowhere else."""
    inside = [fault for fault in faults if fault.start_s < 65 and fault.end_s > 35]
    assert {fault.electrode for fault in inside} >= set(electrodes)
    assert electrodes == ["all"] or {fault.electrode for fault in faults} == set(electrodes)
    assert all(fault.start_s >= 25 and fault.end_s <= 75 for fault in faults)
    for name in electrodes:
        assert sum(end - start for electrode, start, end, _ in faults if electrode == name) >= 34
        assert max((fault for fault in inside if fault.electrode == name), key=lambda f: f[2] - f[1]).cause == cause


@pytest.mark.parametrize("rate", [256, 500])
@pytest.mark.parametrize("fault", OF_ELECTRODES)
def test_a_bad_electrode_is_named_and_its_pairs_are_masked(fault, rate):
    cause, make = OF_ELECTRODES[fault]
    signal = as_signal(with_fault(make, rows("F7", "C4"), rate), rate)
    assert_found(faults_of(signal), ["F7", "C4"], cause)
    masked = read_judged(signal, 0, 0, 100 * 256).masked(np.array([10, 48]), np.array([14, 52]))
    assert not masked[0].any() and set(np.compress(masked[1], PAIRS)) == {"FP1-F7", "F7-T7", "F4-C4", "C4-P4"}


@pytest.mark.parametrize("rate", [256, 500])
@pytest.mark.parametrize("fault", OF_THE_HEAD)
def test_time_without_eeg_is_not_read(fault, rate):
    cause, make = OF_THE_HEAD[fault]
    assert_found(faults_of(as_signal(with_fault(make, slice(None), rate), rate)), ["all"], cause)


def test_a_bipolar_file_has_its_pairs_judged():
    eeg = with_fault(OF_ELECTRODES["loose"][1], rows("T7"), 256)
    assert_found(faults_of(as_signal(PAIRING @ eeg, names=PAIRS)), ["F7-T7", "T7-P7"], "loose")


def test_a_common_reference_is_not_taken_for_a_pair():
    eeg = with_fault(OF_ELECTRODES["loose"][1], rows("T7"), 256)
    others = [row for row, name in enumerate(ELECTRODES) if name != "CZ"]
    signal = as_signal(eeg[others] - eeg[rows("CZ")], names=[f"{ELECTRODES[row]}-Cz" for row in others])
    assert_found(faults_of(signal), ["T7"], "loose")


def test_two_electrodes_that_are_joined_give_a_flat_pair():
    eeg = scalp_eeg(60)
    eeg[rows("F3")] = eeg[rows("C3")]
    assert faults_of(as_signal(eeg)) == (Fault("F3-C3", 0, 60, "flat"),)


def test_a_verdict_does_not_depend_on_the_channels_that_are_wanted():
    eeg = with_fault(OF_ELECTRODES["loose"][1], rows("T7", "O2"), 256)
    of_all = [fault for fault in faults_of(as_signal(eeg)) if fault.electrode == "T7"]
    assert of_all and list(faults_of(as_signal(eeg, channels=("F7-T7", "F8-T8")))) == of_all


CHANGES = {
    "as it is": lambda x: x,
    "clipped": lambda x: x.clip(-150, 150),
    "in hum": lambda x: x + 300 * sine(x.shape, 50),
    "a quarter as large": lambda x: x / 4,
    "ten times as large": lambda x: x * 10,
    "on a loose reference": lambda x: x + 300 * noise((1, x.shape[1]), 0.5, 20),
    "with offsets": lambda x: x + np.linspace(-3e4, 3e4, len(x))[:, None],
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("microvolts", "hz", "width"), [(600, 2, 0.2), (300, 9, 0.3), (500, 3, 2)])
def test_a_seizure_is_never_a_fault(change, microvolts, hz, width):
    eeg = scalp_eeg(80)
    eeg[:, 20 * 256 : 60 * 256] += seizure(40, 256, microvolts, hz, width)
    assert faults_of(as_signal(CHANGES[change](eeg))) == ()
    assert faults_of(as_signal(CHANGES[change](PAIRING @ eeg), names=PAIRS)) == ()


def test_the_faults_are_the_same_wherever_the_recording_is_cut():
    rng, eeg = np.random.default_rng(0), scalp_eeg(400.5)
    for number, (_, make) in enumerate([*OF_ELECTRODES.values(), *OF_THE_HEAD.values()]):
        which = rng.choice(len(eeg), 2, replace=False) if number < len(OF_ELECTRODES) else slice(None)
        during = slice(start := int(rng.uniform(0, 385) * 256), start + int(rng.uniform(3, 15) * 256))
        eeg[which, during] = make(np.nan_to_num(eeg[which, during]).clip(-1e4, 1e4), 256)
    signal = as_signal(eeg)
    whole = faults_of(signal)
    assert len({fault.cause for fault in whole}) > 4
    for _ in range(3):
        edges = [0, *np.sort(rng.integers(1, eeg.shape[1], 8)).tolist(), eeg.shape[1]]
        pieces = [read_judged(signal, 0, start, stop).faults for start, stop in pairwise(edges)]
        assert merged_faults(fault for piece in pieces for fault in piece) == whole


def test_a_lost_packet_is_filled_in_and_a_longer_loss_is_not():
    eeg = scalp_eeg(30, 500)
    lost = eeg.copy()
    lost[:, 1000::700] = lost[3, 5000:5020] = np.nan
    assert faults_of(as_signal(lost, 500)) == () and np.isnan(lost).any()
    assert np.abs(as_signal(lost, 500).read(0, 0, 7680) - as_signal(eeg, 500).read(0, 0, 7680)).mean() < 0.1
    lost[:, -100:] = np.nan
    assert faults_of(as_signal(lost, 500)) == (Fault("all", 29, 30, "missing samples"),)


def test_gaps_and_pieces_without_a_window_are_not_read(tmp_path):
    path = write(tmp_path / "a.edf", ELECTRODES, list(scalp_eeg(12)), seconds=12, notes=[])
    restamp(path, [b"+%d\x14\x14\0" % start for start in [*range(10), 500, 501]])
    faults = faults_of(opened(path), window_s=4)
    assert faults == (Fault("all", 10, 500, "gap"), Fault("all", 500, 502, "too short"))
    assert unread_intervals(faults) == ((10, 502),)
    assert overlapping(np.array([6, 7, 501, 502]), np.array([10, 11, 505, 506]), ((10, 502),)).tolist() == [0, 1, 1, 0]


def flagged_seconds(folder, scratch):
    """Those of the mean channel that are masked, those not read, and all of them."""
    seconds = np.zeros(3)
    for path in sorted([*folder.rglob("*.edf"), *folder.rglob("*.edf.xz")]):
        scratch.write_bytes(lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes())
        signal = opened(scratch)
        judged = read_judged(signal, 0, 0, signal.spans[0].samples)
        seconds += judged.bad[signal.present].mean(0).sum(), judged.unread.sum(), len(judged.unread)
    return seconds


@needs_data
def test_little_of_real_eeg_is_flagged(tmp_path):
    folders = ("chbmit-excerpt", "siena-excerpt", "seizure-free")
    masked, unread, total = np.transpose([flagged_seconds(DATA / name, tmp_path / "a.edf") for name in folders])
    assert (total > 1800).all() and (unread / total < 0.005).all() and masked.sum() / total.sum() < 0.03
