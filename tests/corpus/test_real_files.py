"""Files that other people's devices and tools wrote."""

import csv
import shutil
import warnings

import edfio
import numpy as np
import pyedflib
import pytest

from ictal.config import Source
from ictal.corpus import Span, verify_checksums
from ictal.corpus.labels.layouts.bids import parse_events
from ictal.corpus.labels.layouts.siena import parse_list
from ictal.corpus.labels.seizures import merged, within
from ictal.corpus.signals import edf_plus
from ictal.corpus.signals.edf import read_header
from ictal.errors import BadRecording
from tests.corpus.files import DATA, lay_out, listed, needs_data, opened, seizures, whole

pytestmark = needs_data
SAMPLES = DATA / "edf-samples"


def reference(path):
    with warnings.catch_warnings(action="ignore"):
        return (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path).signals


@pytest.mark.parametrize(
    "path", sorted(set(SAMPLES.glob("*")) - set(SAMPLES.glob("*Hypnogram*"))), ids=lambda path: path.name
)
def test_every_voltage_reads_as_edfio_reads_it(path):
    (recording,) = listed(path).recordings
    header = read_header(recording)
    records = header.read_records(recording, 0, header.records)
    pairs = zip([signal for signal in header.signals if not signal.annotations], reference(path), strict=True)
    for ours, theirs in pairs:
        scale = {"uV": 1, "mV": 1e3, "V": 1e6}.get(theirs.physical_dimension, 0)
        assert (ours.label, float(header.rate(ours))) == (theirs.label, pytest.approx(theirs.sampling_frequency))
        values = header.digital(ours, records).ravel() * ours.gain + ours.offset
        np.testing.assert_allclose(values, theirs.data * scale, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("name", ["MB0400FU.EDF", "PN00-5_sample.edf", "test_edf_stim_channel.edf", "unipolar.edf"])
def test_full_montages_give_all_pairs(name):
    signal = opened(SAMPLES / name)
    assert signal.present.all() and len(signal.spans) == 1 and whole(signal).std(axis=1).min() > 0


def test_pairs_are_the_differences_that_pyedflib_gives():
    with pyedflib.EdfReader(str(SAMPLES / "unipolar.edf")) as reader:
        expected = reader.readSignal(5) - reader.readSignal(6)
    np.testing.assert_allclose(whole(opened(SAMPLES / "unipolar.edf"))[1], expected, atol=1e-4)


def test_refusals_and_gaps():
    with pytest.raises(BadRecording, match="annotations only"):
        opened(SAMPLES / "SC4001EC-Hypnogram.edf")
    with pytest.raises(BadRecording, match="18 of 18 channels"):
        opened(SAMPLES / "edfPlusD.edf")
    assert opened(SAMPLES / "test_bdf_stim_channel.bdf", ["C3-C4"]).spans == (Span(0, 2560),)
    (recording,) = listed(SAMPLES / "edfPlusD.edf").recordings
    runs, _ = edf_plus.scan(recording, read_header(recording), None)
    assert [(run.start_s, run.first) for run in runs[:3]] == [(0, 0), (2, 1), (4, 2)]


def test_all_of_chbmits_labels(tmp_path):
    root = shutil.copytree(DATA / "chbmit-meta", tmp_path / "chbmit", copy_function=shutil.copyfile)
    for folder in [root, *root.glob("chb*")]:
        folder.chmod(0o755)
    names = (root / "RECORDS").read_text().split()
    corpus = listed(lay_out(root, dict.fromkeys(names)))
    rows = list(csv.DictReader((root / "derived/seizures.tsv").read_text().splitlines(), delimiter="\t"))

    def expected(source):
        times = [(row["record"], (int(row[f"{source}_start"]), int(row[f"{source}_end"]))) for row in rows]
        return {name: tuple(seizure for record, seizure in times if record == name) for name in names}

    assert seizures(root) == expected("summary")
    patients = {recording.patient for recording in corpus.recordings}
    assert (len(corpus.recordings), len(patients), len(rows)) == (686, 23, 198)
    assert [recording.id for recording in corpus.recordings if recording.warnings] == ["chb24/chb24_21.edf"]
    assert [warning.split(":")[0] for warning in corpus.warnings] == ["derived/seizures.tsv"]
    for summary in root.glob("*/*-summary.txt"):
        summary.unlink()
    assert seizures(root) == {name: intervals or None for name, intervals in expected("binary").items()}


def test_sienas_lists():
    intervals = {}
    for path in (DATA / "annotation-samples/siena").glob("*.txt"):
        intervals |= parse_list(path.read_text(), path.name)
    assert len(intervals) == 8
    assert merged(intervals["pn00-1"].marks) == ((1143, 1213),)
    assert merged(intervals["pn01"].marks) == ((10218, 10272), (46353, 46427))
    assert merged(intervals["pn16-2"].marks) == ((8574, 8681),)
    with pytest.raises(BadRecording, match="runs 1936 s past"):
        within(intervals["pn00-3"].marks, 2489)


def test_bids_events():
    paths = sorted((DATA / "annotation-samples").glob("*/*.tsv"))
    assert len(paths) == 10
    for path in paths:
        rows = [
            row for row in csv.DictReader(path.read_text().splitlines(), delimiter="\t") if row["eventType"][:2] == "sz"
        ]
        expected = [(float(row["onset"]), float(row["onset"]) + float(row["duration"])) for row in rows]
        np.testing.assert_allclose(merged(parse_events(path.read_text(), path.name, Source()).marks), expected)


def test_the_published_checksums(tmp_path):
    shutil.copyfile(DATA / "chbmit-meta/SHA256SUMS.txt", tmp_path / "SHA256SUMS.txt")
    files = {f"chb02/{path.name}": path.read_bytes() for path in (DATA / "chbmit-meta/chb02").iterdir()}
    corpus = listed(lay_out(tmp_path, files | {"chb02/chb02_01.edf": None}) / "chb02/chb02_01.edf")
    assert verify_checksums(corpus) == ["chb02_01.edf: differs from SHA256SUMS.txt; download it again"]
