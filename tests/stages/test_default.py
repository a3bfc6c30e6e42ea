"""The model that comes with ictal, the choice of sensitivity, and `detect`'s warnings."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal as sp

import ictal
from ictal import IctalError
from ictal.pretrained import DEFAULT, shipped_folder
from ictal.synthetic import CHANNELS, synthetic_eeg
from recipes.corpora import lay_out
from recipes.measuring import long_seizures, measured
from tests.corpus.files import DATA, ELECTRODES, needs_data
from tests.corpus.scalp_eeg import scalp_eeg, seizure
from tests.stages.results import changed, document, predictions, stamps
from tests.synthetic import edf_bytes, write_recording

SHIPPED = Path(shipped_folder(DEFAULT).url)
RELEASED = Path(__file__).parents[1] / "released/0.1.0"


def amplified(edf: bytes, gain: float) -> bytes:
    """The same samples under a wider physical range, so nothing clips."""
    signals = int(edf[252:256])
    start, stop = 256 + 104 * signals, 256 + 120 * signals
    limits = (gain * float(edf[at : at + 8]) for at in range(start, stop, 8))
    return edf[:start] + "".join(f"{limit:<8.6g}"[:8] for limit in limits).encode() + edf[stop:]


@pytest.fixture(scope="module")
def real(shared_ray, tmp_path_factory):
    """It is so large that `detect` would start a Ray of its own for each model."""
    return lay_out(DATA, tmp_path_factory.mktemp("real"))


@needs_data
@pytest.mark.parametrize("name", ["scalp-1", "scalp-2"])
def test_it_keeps_to_its_card_on_real_eeg(real, tmp_path, name):
    folder = Path(shipped_folder(name).url)
    card = document(folder / "measured.json")["training_data"]
    now = measured(name, real, tmp_path, [f"{corpus}/*" for corpus in card["corpora"]])["total"]
    assert 6 < now["hours"] == pytest.approx(card["total"]["hours"], rel=0.01)  # scalp-1's has unread time in it
    assert now["alarms"] <= card["total"]["alarms"] <= now["hours"] / 2
    assert now["found"] >= 0.85 * now["seizures"] > 100
    assert f"gives {card['total']['alarms']} alarm(s)" in (folder / "README.md").read_text()


@needs_data
def test_a_seizure_that_fills_half_an_hour_is_marked_or_reported(real):
    shares = long_seizures("default", real, ["chbmit/chb02", "chbmit/chb05", "siena/sub-PN00"])
    assert len(shares) == 3 and all(max(share.values()) > 0.8 for share in shares.values()), shares


def test_rhythmic_time_is_named_and_background_is_not(caplog):
    quiet = scalp_eeg(400)
    assert ictal.detect_signal(quiet, 256, ELECTRODES).rhythmic == []
    found = ictal.detect_signal(quiet + np.tile(seizure(40, hz=3), 10), 256, ELECTRODES)
    marked_s = sum(event["end_s"] - event["start_s"] for event in found.events)
    if marked_s < 200:
        ((start_s, end_s),) = found.rhythmic
        assert start_s < 10 and end_s > 390
    assert ("rhythmic throughout" if marked_s < 200 else "status epilepticus") in caplog.text


@needs_data
def test_real_eeg_three_times_as_loud_gets_the_same_scores(real, tmp_path):
    plain = real / "chbmit-excerpt/chb02/chb02_x1.edf"
    (tmp_path / "loud.edf").write_bytes(amplified(plain.read_bytes(), 3))
    assert ictal.detect("default", plain, tmp_path / "a")["events"][plain.name]
    ictal.detect("default", tmp_path / "loud.edf", tmp_path / "b")
    np.testing.assert_allclose(predictions(tmp_path / "b").score, predictions(tmp_path / "a").score, atol=0.01)


def test_it_is_small_and_a_few_files_need_no_ray_torch_or_compiler(tmp_path):
    assert sum(path.stat().st_size for path in SHIPPED.iterdir()) < 5e6
    for number in range(3):
        write_recording(tmp_path / f"in/{number}.edf", 300, [(120, 170)] * (number == 1), seed=number, focus=range(16))
    script = "import sys, ictal.cli, atexit; atexit.register(lambda: print({'ray', 'torch', 'numba'} & {*sys.modules}))"
    command = [sys.executable, "-c", f"{script}; ictal.cli.main()", "detect", "default", "in", "marks"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.endswith("set()\n") and f"by the model {DEFAULT}" in done.stdout, done.stderr
    kinds = [pd.read_csv(tmp_path / f"marks/{n}_events.tsv", sep="\t").eventType.tolist() for n in range(3)]
    assert kinds == [["bckg"], ["sz"], ["bckg"]]
    assert ictal.report(tmp_path / "marks") == [str(tmp_path / "marks/report.html")]


def test_the_fixed_name_is_the_same_model_and_a_folder_goes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ictal.detect("default", RELEASED / "night.edf", "marks", overrides=["source.max_missing=0.9"])
    before = stamps(tmp_path / "marks")
    assert ictal.detect("scalp-2", RELEASED / "night.edf", "marks", overrides=["source.max_missing=0.9"])["model"]
    assert not changed(before, tmp_path / "marks")
    shutil.copytree(RELEASED / "models/theta", "default")
    assert ictal.detect("default", RELEASED / "night.edf", "marks")["model"] == "theta"


@pytest.mark.heavy
def test_a_budget_changes_the_marks_without_scoring_again(tmp_path):
    marks = tmp_path / "marks"
    background, seizure = (
        synthetic_eeg(np.random.default_rng(0), 120, times, 4, range(16)) for times in ([], [(50, 70)])
    )
    (tmp_path / "in").mkdir()
    for number, share in enumerate(np.geomspace(0.15, 3, 16)):  # seizures from too faint to plain
        (tmp_path / f"in/{number}.edf").write_bytes(edf_bytes(background + share * (seizure - background), CHANNELS))

    def marked(**budget):
        found = ictal.detect("default", tmp_path / "in", marks, annotations=True, **budget)
        rows = pd.concat(pd.read_csv(path, sep="\t") for path in marks.glob("*.tsv")).query("eventType == 'sz'")
        assert rows.duration.sum() == sum(e["end_s"] - e["start_s"] for own in found["events"].values() for e in own)
        return rows.duration.sum(), found

    own, _ = marked()
    before, files = stamps(marks), {path: path.read_bytes() for path in marks.glob("*_*.*")}
    keen, found = marked(false_alarms_per_day=200)
    assert keen > own and found["operating_point"]["false_alarms_per_day"] <= 200
    assert "a budget of 200" in (marks / "report.html").read_text()
    strict, found = marked(false_alarms_per_day=0)
    assert strict < own and any("cannot vouch" in warning for warning in found["warnings"])
    assert marked()[0] == own and files == {path: path.read_bytes() for path in files}
    assert not any(key.startswith("predictions") for key in changed(before, marks))


@pytest.mark.parametrize(
    ("model", "budget", "message"),
    [("default", -1, "from 0 up"), ("default", float("nan"), "from 0 up"), (RELEASED / "models/theta", 5, "no curve")],
)
def test_a_budget_that_cannot_be_read_is_refused(tmp_path, model, budget, message):
    with pytest.raises(IctalError, match=message):
        ictal.detect(model, RELEASED / "night.edf", tmp_path / "marks", false_alarms_per_day=budget)
    assert not (tmp_path / "marks").exists()


def warned(model, file, out, caplog):
    warnings = ictal.detect(model, file, out)["warnings"]
    top = (out / "report.html").read_text().partition("The model ")[0]
    assert top.count('class="note caution"') == len(warnings) and all(each in caplog.text for each in warnings)
    return warnings


def test_a_released_model_that_saw_no_background_says_so(tmp_path, caplog):
    (warning,) = warned(RELEASED / "models/fusion", RELEASED / "night.edf", tmp_path, caplog)
    assert "never saw real background" in warning


@pytest.mark.parametrize(
    ("change", "channels", "seizures", "expected"),
    [
        (lambda x: x, CHANNELS, [(200, 240)], None),
        (lambda x: x / 30, CHANNELS, [], "the amplitude of 1 of 1"),
        (lambda x: x * 9, CHANNELS, [], "the amplitude of 1 of 1"),
        (lambda x: sp.sosfiltfilt(sp.butter(4, 15, fs=256, output="sos"), x), CHANNELS, [], "the bandwidth of 1 of 1"),
        (lambda x: x[2:], CHANNELS[2:], [], "they lack F7-T7"),
        (lambda x: x, CHANNELS, [(start, start + 50) for start in range(30, 550, 100)], "may be status epilepticus"),
    ],
    ids=["usual", "quiet", "loud", "muffled", "channel", "flooded"],
)
def test_an_unusual_recording_is_named(tmp_path, caplog, change, channels, seizures, expected):
    signal = change(synthetic_eeg(np.random.default_rng(0), 600, seizures, 4, range(16))).clip(-1499, 1499)
    (tmp_path / "a.edf").write_bytes(edf_bytes(np.ascontiguousarray(signal), channels))
    warnings = warned("default", tmp_path / "a.edf", tmp_path / "marks", caplog)
    if "amplitude" in (expected or ""):  # signal that far out of range may also be judged to be no EEG
        warnings = [warning for warning in warnings if "was not read" not in warning]
    assert [expected in warning for warning in warnings] == [True] * bool(expected), warnings
