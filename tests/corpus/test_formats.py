"""The other formats, against the same signal as EDF."""

import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import ictal
from ictal.config import Source
from ictal.corpus import list_corpus, open_signal
from ictal.errors import BadRecording
from ictal.features import blocks
from tests.corpus import other_formats as other
from tests.corpus.files import ELECTRODES, PAIRS, lay_out, listed, opened, whole, write
from tests.s3 import upload

pytest_plugins = ["tests.s3"]
CONFIG = ictal.Config.load("band-gcn", ["bands=[broadband]"])
MARKED = [other.brainvision, other.vectorized, other.eeglab, other.eeglab_in_two, other.fif, other.persyst]


def features(signal):
    """Unjudged, since these files hold sines, which are no EEG."""
    return next(blocks(replace(signal, wiring=None), CONFIG)).columns["broadband"]


@pytest.mark.parametrize("rate", [256, 500])
@pytest.mark.parametrize("form", [*MARKED, other.nicolet, other.nihon_kohden])
def test_features_and_labels_equal_those_of_edf_here_and_in_a_bucket(tmp_path, bucket, form, rate):
    samples = list(other.digital(20, rate).T / 10 + 1e-6)
    edf = opened(write(tmp_path / "a.edf", ELECTRODES, samples, seconds=20, limit=3276.7))
    (folder := tmp_path / "lab/p1").mkdir(parents=True)
    path = form(folder / "night", rate=rate)
    corpus = list_corpus(upload(folder.parent, bucket), Source())
    assert (corpus.warnings, corpus.unused) == ((), {})
    for signal in (opened(folder.parent), opened(path), open_signal(*corpus.recordings, PAIRS, Source())):
        assert (signal.duration_s, signal.seizures) == (20, ((5, 9),) if form in MARKED else None)
        rounding = 0.3 if form is other.nihon_kohden else 0.21  # pyedflib rounds each electrode toward zero
        np.testing.assert_allclose(whole(signal), whole(edf), atol=rounding)
        np.testing.assert_array_equal(signal.read(0, 1000, 1900), whole(signal)[:, 1000:1900])
        np.testing.assert_allclose(features(signal), features(edf), rtol=0.01, atol=0.2)


def test_a_long_file_in_a_bucket_is_read_by_range(tmp_path, bucket, proxy):
    sent, header = [], other.brainvision(tmp_path / "p1/night", seconds=1200)

    def count(request):
        request.answer(*(answer := request.forward()))
        sent.append(len(answer[2]))

    source = type(bucket).at(upload(tmp_path, bucket).url, proxy.url)
    proxy.on("^GET ", count, times=float("inf"))
    piece = open_signal(*list_corpus(source, Source()).recordings, PAIRS, Source()).read(0, 200_000, 202_560)
    local = opened(header)
    tracemalloc.start()
    np.testing.assert_array_equal(piece, local.read(0, 200_000, 202_560))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(sum(sent), peak) < header.with_suffix(".eeg").stat().st_size / 8


def test_without_mne_it_says_what_to_install_and_tries_again(tmp_path, monkeypatch):
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)
    write(tmp_path / "eeg/p1/a.edf")
    header = other.brainvision(tmp_path / "eeg/p2/b")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "mne", None)
        detected = ictal.detect("default", tmp_path / "eeg", tmp_path / "out")
        assert list(detected["events"]) == ["p1/a.edf"]
        assert "pip install mne" in ictal.status(tmp_path / "out")["detections"]["skipped"]["p2/b.vhdr"]
    assert list(ictal.detect("default", tmp_path / "eeg", tmp_path / "out")["events"]) == ["p1/a.edf", "p2/b.vhdr"]

    before = listed(header).recordings[0].fingerprint(Source())
    header.with_suffix(".eeg").write_bytes(header.with_suffix(".eeg").read_bytes()[:-76])
    assert listed(header).recordings[0].fingerprint(Source()) != before


def test_nothing_is_filtered_across_a_break_and_bad_channels_are_masked(tmp_path):
    raw = other.as_raw()
    raw.info["bads"] = ["FZ"]
    raw.annotations.append(3 + 12, 0, "BAD boundary")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    signal = opened(tmp_path)
    assert [(span.start_s, span.samples / 256) for span in signal.spans] == [(0, 12), (12, 8)]
    assert (signal.missing_channels, str(signal.started)) == (("FZ-CZ",), "2020-02-03 23:59:50")


def test_a_lost_marker_file_is_not_no_seizure(tmp_path):
    other.brainvision(tmp_path / "a").with_suffix(".vmrk").unlink()
    signal = opened(tmp_path, all_reviewed=True)
    assert signal.seizures is None and "marker file" in signal.warnings[0]


def test_a_header_cannot_reach_outside_its_folder(tmp_path):
    secret = other.brainvision(tmp_path / "elsewhere/b").with_suffix(".eeg")
    header = other.brainvision(tmp_path / "lab/a")
    header.write_text(header.read_text().replace("DataFile=a.eeg", f"DataFile={secret}"))
    with pytest.raises(BadRecording, match="does not lie beside it"):
        opened(header)


@pytest.mark.parametrize("name", ["a.vhdr", "a.set", "a.fif", "a.lay", "a.EEG", "a.gdf"])
def test_a_damaged_file_is_skipped_with_its_cause(tmp_path, name):
    with pytest.raises(BadRecording, match="not a Persyst layout" if name == "a.lay" else "MNE cannot read it"):
        opened(lay_out(tmp_path, {name: "not what it says"}))
