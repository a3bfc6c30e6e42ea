"""Pages of a real run, with its recordings and weights."""

import os
import shutil
import socket
from pathlib import Path

import pyedflib
import pytest

import ictal
from ictal.errors import IctalError
from ictal.outputs.feature_sets import read_listing
from ictal.reporting import excerpts
from ictal.reporting.page import run_page
from ictal.reporting.runs import StoredRun
from ictal.stays import opening
from ictal.storage import Store
from tests.reporting.made_up import written_again
from tests.synthetic import write_labels, write_recording


@pytest.fixture
def run(demo_out):
    return StoredRun.read(Store.at(demo_out), "band-gcn")


@pytest.fixture
def signal(demo_out, run):
    entry = next(entry for entry in run.tested if entry.seizures)
    return opening.reopen(read_listing(Store.at(demo_out)).source, entry, run.config)


@pytest.fixture
def detected(demo_out, tmp_path):
    """One file, whose header names a patient, marked by a copy of the model."""
    model = shutil.copytree(demo_out / "runs/band-gcn/models/broadband", tmp_path / "model")
    write_recording(file := tmp_path / "in/night.edf", 300, [(100, 150)], seed=6)
    with file.open("r+b") as edf:
        edf.seek(8)
        edf.write(b"X F 01-JAN-1970 Header_Name".ljust(80))
    ictal.detect(model, file, tmp_path / "marks")
    return model, file, Store.at(tmp_path / "marks")


def test_a_run_s_page_has_every_figure(demo_out):
    page = run_page(Store.at(demo_out), "band-gcn")
    titles = ["EEG traces", "Spectrogram", "Which channels drove the score", "Band traces", "ROC curves"]
    titles += ["Precision against recall", "Loss of theta", "Class counts", "The graph over the channels"]
    titles += ["accuracy of each model", "Seizures found against false alarms a day"]
    assert [title for title in titles if f'aria-label="{title}"' not in page] == []
    assert "left out" not in page


def test_parameters_are_counted_without_the_scaler(run):
    assert run.parameters("theta") == run.parameters("broadband") == (66 + 1) * 64 + (64 + 1) * 64 + (64 + 1) * 2


def test_an_excerpt_is_the_file_s_signal_at_that_time(signal):
    piece = excerpts.excerpt(signal, 200, 10)
    with pyedflib.EdfReader(signal.recording.store.path(signal.recording.key)) as reader:
        expected = reader.readSignal(reader.getSignalLabels().index(piece.channels[3]), 195 * 256, 2560)
    assert piece.start_s == 195
    assert piece.samples[3] == pytest.approx(expected, abs=1e-3)


def test_a_detection_page_shows_the_signal_but_not_the_header_s_patient(detected):
    page = Path(detected[2].path("report.html")).read_text()
    assert "Detection: night.edf" in page and 'aria-label="Which channels drove the score"' in page
    assert "Header_Name" not in page and "not a medical device" in page


def test_with_labels_a_detection_page_has_metrics(detected):
    model, file, out = detected
    write_labels(file.parent, {file.name: [(100, 150)]})
    (event,) = ictal.detect(model, file, out.url)["events"][file.name]
    page = written_again(out)
    drawn = f"Seizure found: night.edf, {event['start_s']:g} to {event['end_s']:g} s"
    places = [page.index(text) for text in ("Hours read", "Detections<b>1", "Warnings<b>", drawn, "Against the labels")]
    assert places == sorted(places)


@pytest.mark.parametrize(("change", "why"), [(os.utime, "has changed since"), (os.remove, "is out of reach")])
def test_another_file_s_traces_are_never_shown(detected, change, why):
    _, file, out = detected
    change(file)
    page = written_again(out)
    assert f"night.edf {why}" in page and "EEG traces" not in page and "Detection: night.edf" in page


def test_a_changed_or_missing_model_is_an_error(demo_out, detected):
    model, _, out = detected
    shutil.copytree(demo_out / "runs/band-gcn/models/theta", model, dirs_exist_ok=True)
    with pytest.raises(IctalError, match="has changed"):
        written_again(out)
    shutil.rmtree(model)
    with pytest.raises(IctalError, match="cannot be read"):
        written_again(out)


def test_a_silent_store_is_given_up(monkeypatch):
    monkeypatch.setattr(opening, "TIMEOUT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(IctalError, match="did not answer"):
        opening.reach(Store("s3://bucket/eeg", f"http://127.0.0.1:{silent.getsockname()[1]}", anonymous=True))
