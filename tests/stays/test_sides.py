"""The side and the electrodes at which an event starts."""

import lzma
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.sides import measure
from ictal.config.settings import MONTAGES
from ictal.corpus import Span
from ictal.corpus.signals.scalp import mirrored
from ictal.stays.sides import AFTER_S, BEFORE_S, Onset, onset_of
from ictal.synthetic import CHANNELS, synthetic_eeg
from tests.corpus.files import DATA, ELECTRODES, PAIRS, needs_data
from tests.corpus.scalp_eeg import as_signal, field, noise, rows, scalp_eeg, seizure, sine

MIRROR = rows(*map(mirrored, ELECTRODES))
OTHER_SIDE = {"left": "right", "right": "left", "both": "both", "unclear": "unclear"}
SECONDS, START_S = 80, 45
TIME = np.arange(SECONDS * 256) / 256
FAULTS = {
    "flat": lambda shape: np.zeros(shape),
    "loose": lambda shape: 150 * noise(shape, 0.5, 30) + 500 * sine(shape, 50),
    "missing": lambda shape: np.full(shape, np.nan),
}


def rhythm(x, y=0, hz=5, microvolts=120, start_s=START_S, width=0.4):
    """Spike-waves around a place on the scalp, to the end of the recording."""
    wave = seizure(SECONDS - start_s, microvolts=microvolts, hz=hz)[rows("T7")]
    return field(x, y, width) * np.pad(wave, ((0, 0), (start_s * 256, 0)))


def bilateral():
    return rhythm(0, 0.5, hz=3, microvolts=300, width=0.8)


def onset(added, start_s=START_S, end_s=SECONDS, **montage):
    return onset_of(as_signal(scalp_eeg(SECONDS) + added, **montage), start_s, end_s)


@pytest.mark.parametrize("start_s", [START_S - 10, START_S, START_S + 0.3, START_S + 10])
def test_a_temporal_rhythm_has_its_side_whether_the_detection_is_early_or_late(start_s):
    found = onset(rhythm(-1), start_s)
    assert (found.side, found.electrodes[0]) == ("left", "T7")
    assert set(found.electrodes) <= {"T7", "F7", "P7", "C3"}


@pytest.mark.parametrize(("focus", "side"), [(range(8), "left"), (range(8, 16), "right")])
def test_the_synthetic_focus_is_found(focus, side):
    samples = synthetic_eeg(np.random.default_rng(0), SECONDS, [(START_S, SECONDS)], 5, focus)
    assert onset_of(as_signal(samples, names=CHANNELS), START_S, SECONDS).side == side


def test_it_needs_no_background():
    assert onset(rhythm(1, start_s=0), 0).side == "right"


def test_the_side_is_that_of_the_first_seconds():
    assert onset(rhythm(-1) + rhythm(1, microvolts=400, start_s=START_S + 16)).side == "left"


def test_a_symmetric_rhythm_is_on_both_sides():
    found = onset(bilateral())
    assert found.side == "both" and {int(name[-1]) % 2 for name in found.electrodes} == {0, 1}


def test_different_rhythms_on_the_two_sides_are_unclear():
    assert onset(rhythm(-0.8, 0.6, width=0.25) + rhythm(0.8, -0.6, hz=7, width=0.25)).side == "unclear"


def test_a_rhythm_of_the_background_does_not_count():
    alpha = 150 * field(1, -0.3) * np.sin(2 * np.pi * (9 * TIME + 0.3 * np.sin(TIME)))
    assert onset(alpha).side == "unclear"
    assert onset(alpha + rhythm(-1)).side == "left"


@pytest.mark.parametrize(
    "artefact",
    [
        0 * TIME,
        150 * noise(TIME.shape, 15, 80),
        300 * np.exp(-(((TIME % 3 - 1) / 0.1) ** 2)),
        150 * np.exp(-(((TIME % 0.6 - 0.3) / 0.012) ** 2)),
    ],
    ids=["nothing", "muscle", "blinks", "ECG"],
)
def test_an_artefact_on_one_side_has_no_side(artefact):
    added = field(0.8, 0.6) * artefact * (TIME >= START_S)
    found = onset(added)
    assert found.side == "unclear" and found.electrodes
    assert onset(added + rhythm(-1)).side == "left"


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("electrode", ["F7", "F8"])
def test_a_bad_electrode_is_not_named_and_does_not_tilt_the_side(fault, electrode):
    for added, sides in ((rhythm(-1), {"left"}), (bilateral(), {"both", "unclear"})):
        samples = scalp_eeg(SECONDS) + added
        samples[rows(electrode)] = FAULTS[fault]((1, len(TIME)))
        found = onset_of(as_signal(samples), START_S, SECONDS)
        assert found.side in sides and found.electrodes and electrode not in found.electrodes


def test_an_absent_electrode_does_not_tilt_the_side():
    names = [name for name in ELECTRODES if name != "F4"]
    samples = (scalp_eeg(SECONDS) + bilateral())[rows(*names)]
    assert onset_of(as_signal(samples, names=names), START_S, SECONDS).side == "both"


@pytest.mark.parametrize(
    ("channels", "side", "first"),
    [
        (MONTAGES[23], "left", "T7"),
        (("F7-T7", "T7-P7", "T8-F8", "T8-P8"), "left", "T7"),
        (("F7-T7", "F8-T8"), "unclear", "F7"),
        (("F7-T7", "T7-P7"), "unclear", "T7"),
        (("Fp1", "Fp2", "T3", "T4", "Cz"), "left", "T3"),
        (("F7-CZ", "T7-CZ", "F8-CZ", "T8-CZ"), "left", "T7"),
    ],
)
def test_other_montages(channels, side, first):
    found = onset(rhythm(-1), channels=channels)
    assert (found.side, found.electrodes[0]) == (side, first)


def test_a_channel_that_names_no_electrode_stands_for_itself():
    signal = as_signal((scalp_eeg(SECONDS) + rhythm(-1))[rows("T7")], names=["Ear 1"], channels=["Ear 1"])
    assert onset_of(signal, START_S, SECONDS) == Onset("unclear", ("Ear 1",))


def test_with_no_good_channel_there_are_no_electrodes():
    assert onset(np.nan) == Onset("unclear", ())


@pytest.mark.parametrize("start_s", [SECONDS - 3, SECONDS - 1.5, SECONDS - 0.5])
def test_an_event_at_the_very_end_still_has_electrodes(start_s):
    assert "T7" in onset(rhythm(-1, microvolts=300), start_s).electrodes


def test_times_are_those_of_the_spans_and_no_more_signal_is_needed_than_is_stated():
    whole = as_signal(scalp_eeg(SECONDS) + rhythm(-1))
    part = whole.part(0, (START_S - BEFORE_S) * 256, (START_S + AFTER_S) * 256)
    later = replace(whole, spans=(Span(1000.5, len(TIME)),))
    expected = onset_of(whole, START_S, SECONDS)
    assert onset_of(part, START_S, SECONDS) == onset_of(later, 1000.5 + START_S, 1100) == expected
    with pytest.raises(ValueError, match="no signal at 10 s"):
        onset_of(later, 10, 20)


def test_mirrored_electrodes_give_the_mirrored_answer_and_gain_changes_nothing():
    sides = set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        added = rhythm(*rng.uniform(-1, 1, 2), rng.uniform(3, 9), rng.uniform(0, 200)) if seed % 4 else bilateral()
        samples = scalp_eeg(SECONDS, seed=seed) + added
        samples[rng.choice(len(samples), seed % 3), rng.integers(len(TIME)) :] = 0
        start_s, channels = START_S + rng.uniform(-8, 8), PAIRS if seed % 2 else ELECTRODES
        found, mirror, louder = (
            onset_of(as_signal(version, channels=channels), start_s, SECONDS)
            for version in (samples, samples[MIRROR], 3 * samples)
        )
        assert mirror == Onset(OTHER_SIDE[found.side], tuple(map(mirrored, found.electrodes))), seed
        assert louder == found, seed
        sides.add(found.side)
    assert sides == set(OTHER_SIDE)


@needs_data
def test_more_than_15_of_sienas_sides_are_right_and_under_one_in_ten_is_wrong(tmp_path):
    for path in (DATA / "siena-excerpt").rglob("*.*"):
        target = tmp_path / str(path.relative_to(DATA / "siena-excerpt")).removesuffix(".xz")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes())
    counts = measure(tmp_path, DATA / "annotation-samples/siena/subject_info.csv")
    assert sum(counts.values()) == 24
    assert counts["right"] > 15 and counts["wrong"] < (counts["right"] + counts["wrong"]) / 10
