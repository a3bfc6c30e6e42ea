"""One signal, with no OUT: in a notebook, and as the SzCORE benchmark gives it."""

import os
import re
import subprocess
import sys
from importlib.metadata import packages_distributions, requires
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.signal import resample_poly

import ictal
from ictal import IctalError
from ictal.synthetic import CHANNELS
from tests.cluster.running import can
from tests.stages.results import predictions
from tests.synthetic import plain_eeg

SZCORE = Path(__file__).parents[2] / "szcore"
ELECTRODES = "Fp1 F3 C3 P3 O1 F7 T3 T5 Fz Cz Pz Fp2 F4 C4 P4 O2 F8 T4 T6".split()


def write_average(path, seconds=300, rate=256):
    """19 electrodes on their common average, with a seizure if there is room."""
    eeg = plain_eeg(0, 300, [(120, 170, 4, range(0, 19, 2))])[:19, : seconds * 256]
    eeg = resample_poly(eeg - eeg.mean(0), rate, 256, axis=1)
    signals = [
        edfio.EdfSignal(row, rate, label=f"{name}-Avg", physical_dimension="uV")
        for name, row in zip(ELECTRODES, eeg, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals).write(path)
    return path


@pytest.mark.parametrize("rate", [256, 500])
def test_a_raw_and_an_array_get_what_detect_gives_the_file(tmp_path, monkeypatch, rate):
    file = write_average(tmp_path / "a.edf", rate=rate)
    events = ictal.detect("default", file, tmp_path / "marks", false_alarms_per_day=30)["events"]["a.edf"]
    raw, windows = mne.io.read_raw_edf(file, verbose="error"), predictions(tmp_path / "marks")
    monkeypatch.setattr("ictal.storage.Store.writing", None)
    volts = raw.get_data()
    for given, unit in (([raw], None), ([volts, rate, raw.ch_names], "V"), ([volts * 1e6, rate, raw.ch_names], None)):
        found = ictal.detect_signal(*given, unit=unit, false_alarms_per_day=30)
        assert found.events == [pytest.approx(event, abs=1e-4) for event in events] != []
        np.testing.assert_array_equal([found.start_s, found.end_s], [windows.start_s, windows.end_s])
        np.testing.assert_allclose(found.scores, windows.score, atol=1e-4)


@pytest.mark.parametrize("date", [None, 1.6e9])
def test_annotations_land_on_the_seizure_of_a_cropped_raw(tmp_path, date):
    raw = mne.io.read_raw_edf(write_average(tmp_path / "a.edf"), verbose="error").set_meas_date(date).crop(50)
    found = ictal.detect_signal(raw)
    (event,) = found.events
    (sample, *_), *_ = mne.events_from_annotations(raw.set_annotations(found.to_annotations()), verbose="error")[0]
    assert (sample - raw.first_samp) / 256 == event["start_s"] == pytest.approx(70, abs=8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: (x.T, 256, CHANNELS), "transpose"),
        (lambda x: (x / 1e6, 256, CHANNELS), 'unit="V"'),
        (lambda x: (x,), "needs its `rate`"),
        (lambda x: (x, 0, CHANNELS), "the rate is 0"),
        (lambda x: ("a.edf",), "is a str"),
        (lambda x: (x[:2], 256, CHANNELS[:2]), "channels are missing"),
    ],
)
def test_a_mistake_says_what_to_do(change, message):
    with pytest.raises(IctalError, match=message):
        ictal.detect_signal(*change(plain_eeg(0, 20)))


def test_a_flat_signal_does_not_pass_for_a_quiet_one():
    assert "flat" in ictal.detect_signal(np.zeros((len(CHANNELS), 9999)), 256, CHANNELS).warnings[0]


def beyond_the_image():
    """The top-level modules of every package that szcore/requirements.txt does not bring."""

    def plain(name):
        return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", name)[0].lower())

    wanted = [line for line in (SZCORE / "requirements.txt").read_text().splitlines() if not line.startswith("#")]
    for name in wanted:
        needs = [plain(requirement) for requirement in requires(name) or () if ";" not in requirement]
        wanted += [requirement for requirement in needs if requirement not in wanted]
    found = packages_distributions()
    return [module for module, owners in found.items() if not {*map(plain, owners)} & {*wanted, "ictal"}]


@pytest.mark.parametrize(("seconds", "kinds"), [(300, ["sz"]), (2, ["bckg"])])
def test_the_szcore_entry_with_only_the_images_packages(tmp_path, seconds, kinds):
    file, out = write_average(tmp_path / "data/sub-01/a_eeg.edf", seconds), tmp_path / "output/sub-01/a.tsv"
    absent = [name for name in beyond_the_image() if name not in sys.stdlib_module_names and name[0] != "_"]
    assert {"ray", "torch", "numba"} <= {*absent}
    script = f"import sys, runpy; sys.modules.update(dict.fromkeys({absent})); "
    script += "runpy.run_module('ictal.szcore', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", script, file, out], env={}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert list((tmp_path / "output").rglob("*.*")) == [out]
    rows = pd.read_csv(out, sep="\t")
    assert rows.eventType.tolist() == kinds and rows.recordingDuration.tolist() == [seconds]
    ictal.detect("default", file, tmp_path / "marks")
    assert out.read_bytes() == (tmp_path / "marks/a_events.tsv").read_bytes()


@pytest.mark.skipif(os.geteuid() or not can("unshare", "--mount", "--net", "true"), reason="it needs to mount, as root")
def test_the_szcore_entry_offline_in_data_and_output_as_a_user_with_no_home(tmp_path):
    write_average(tmp_path / "data/a b.edf")
    (tmp_path / "output").mkdir(mode=0o777)
    (tmp_path / "output").chmod(0o777)
    # The installation itself is mounted, since it may lie in a home that is closed to others.
    shared = {
        "/usr",
        "/lib",
        "/lib64",
        "/bin",
        "/etc",
        "/dev",
        "/proc",
        sys.base_prefix,
        str(SZCORE.parent),
        sys.prefix,
    }
    mounts = {path: path for path in sorted(shared) if Path(path).exists()} | {"/data": "data", "/output": "output"}
    script = "".join(f"mkdir -p 'root{to}' && mount --rbind '{path}' 'root{to}' && " for to, path in mounts.items())
    script += f"exec chroot --userspec=10001:10001 root '{sys.executable}' -m ictal.szcore"
    variables = {
        "PATH": "/usr/sbin:/usr/bin:/sbin:/bin",
        "HOME": "/nonexistent",
        "INPUT": "a b.edf",
        "OUTPUT": "a b.tsv",
    }
    command = ["unshare", "--mount", "--net", "sh", "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    if "Permission denied" in done.stderr and "/output" not in done.stderr:
        pytest.skip("another user may not read this installation")
    assert (done.returncode, done.stderr) == (0, "")
    (written,) = (tmp_path / "output").iterdir()
    assert (written.name, written.stat().st_uid) == ("a b.tsv", 10001) and "\tsz\t" in written.read_text()


def test_the_description_names_the_image_that_the_dockerfile_builds():
    described = yaml.safe_load((SZCORE / "ictal.yaml").read_text())
    assert {"title", "short_title", "image", "authors", "license"} <= described.keys()
    assert f"-t {described['image']} " in (SZCORE / "Dockerfile").read_text()
