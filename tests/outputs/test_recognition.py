"""A review and a leak warning follow the whole signal, and never a recording that only resembles it."""

import json
import os
import shutil
from pathlib import Path

import pytest
from xxhash import xxh3_128

import ictal
from ictal.config import Source
from ictal.corpus import list_corpus
from ictal.corpus.identity import Checksum, sample_of
from ictal.corpus.recording import Recording
from ictal.outputs.catalog import Catalog
from ictal.outputs.detections import read_catalog
from ictal.outputs.recognition import signal_ids
from ictal.storage import Store, fingerprint
from tests.stages.results import write_edited
from tests.stays.made_up import NIGHT, eeg, write

MODEL = Path(__file__).parents[1] / "released/format-3/models/theta"
NEW_FIELDS = ("checksum", "first_checksum", "touched", "varied")


def half_flat(seed, zeroed=False):
    """EEG for 24 s, and flat in both places from which the digest is taken."""
    signal = eeg(60, seed=seed)
    signal[:, (4 if zeroed else 24) * 256 :] = 0
    return signal


def listed(path):
    return list_corpus(Store.at(path), Source()).recordings[0]


def reviewed(tmp_path, signal, as_released):
    """p1's recording is marked, and has an accepted seizure from 6 to 20 s."""
    write(tmp_path / "ward/p1/a.edf", signal, NIGHT)
    ictal.detect(MODEL, tmp_path / "ward", marks := tmp_path / "marks")
    entry = read_catalog(Store.at(marks)).entries["p1/a.edf"]
    change = {"kind": "mark", "id": "seizure", "start_s": 6, "end_s": 20, "verdict": "accepted"}
    decision = {"format": 1, "recording": "p1/a.edf", "digest": entry.digest, "at": "2025-01-15", "change": change}
    (marks / "review").mkdir()
    (marks / f"review/{1:020}-0.json").write_text(
        json.dumps(decision | {"checksum": entry.checksum * (not as_released)})
    )
    if as_released:
        catalog = json.loads((marks / "detections.json").read_text())
        (row,) = catalog["recordings"]
        catalog["recordings"] = [{key: row[key] for key in row if key not in NEW_FIELDS} | {"made_with": "old"}]
        write_edited(marks / "detections.json", catalog)
        shutil.rmtree(marks / "predictions")

    def accepted():
        result = ictal.detect(MODEL, tmp_path / "ward", marks)
        return [row["recording"] for row in result["found"] if row["verdict"] == "accepted"], " ".join(
            result["warnings"]
        )

    return accepted


each_age = pytest.mark.parametrize("as_released", [False, True])


@each_age
@pytest.mark.parametrize("other", ["p2/a.edf", "p1/b.edf"])
def test_a_review_does_not_pass_to_a_recording_with_the_same_digest(tmp_path, as_released, other):
    accepted = reviewed(tmp_path, half_flat(1), as_released)
    write(tmp_path / "ward" / other, half_flat(2), NIGHT)
    assert sample_of(listed(tmp_path / "ward" / other)) == sample_of(listed(tmp_path / "ward/p1/a.edf"))
    assert accepted()[0] == ["p1/a.edf"]
    (tmp_path / "ward/p1/a.edf").unlink()
    names, warnings = accepted()
    assert names == [] and "decisions are stored but not shown" in warnings


@each_age
@pytest.mark.parametrize("marked_between", [False, True])
def test_a_file_whose_seizure_was_zeroed_is_no_longer_reviewed(tmp_path, as_released, marked_between):
    accepted = reviewed(tmp_path, half_flat(1), as_released)
    if marked_between:
        accepted()
    write(tmp_path / "ward/p1/a.edf", half_flat(1, zeroed=True), NIGHT)
    assert accepted()[0] == [] and ictal.review(tmp_path / "marks", export=tmp_path / "a.csv")["accepted"] == 0


@each_age
def test_a_review_outlives_a_copy_a_new_header_and_a_new_name(tmp_path, as_released):
    accepted, path = reviewed(tmp_path, eeg(60), as_released), tmp_path / "ward/p1/a.edf"
    path.write_bytes(path.read_bytes().replace(b"X X X X", b"N N N N", 1))
    os.utime(path, (1e9, 1e9))
    names, warnings = accepted()
    assert names == ["p1/a.edf"] and ("copied or changed" in warnings) == as_released
    path.rename(path.with_name("b.edf"))
    assert accepted()[0] == ["p1/b.edf"]


def test_the_checksum_is_of_every_sample_and_costs_no_second_read(tmp_path, monkeypatch):
    path, lengths, read = tmp_path / "eeg/p1/a.edf", [], Recording.read
    write(path, eeg(300), NIGHT)
    write(tmp_path / "eeg/p2/a.edf", half_flat(1), NIGHT)
    write(tmp_path / "eeg/p3/a.edf", half_flat(2), NIGHT)
    shutil.copytree(tmp_path / "eeg/p3", tmp_path / "eeg/p4")
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)
    monkeypatch.setattr(Recording, "read", lambda *given: lengths.append(given[2] - given[1]) or read(*given))
    ictal.extract(tmp_path / "eeg", tmp_path / "out", ictal.Config.load("rhythm"))
    assert sum(lengths) < 1.25 * sum(file.stat().st_size for file in tmp_path.glob("eeg/*/*"))
    (key,) = tmp_path.glob("out/catalog/*")
    entries = Catalog.read(Store.at(key.parent), key.name).entries
    expected = fingerprint([xxh3_128(path.read_bytes()[19 * 256 :]).hexdigest()])
    assert entries["p1/a.edf"].checksum == Checksum(listed(path)).finish() == expected
    signal = signal_ids(entries.values())
    assert signal["p2/a.edf"] != signal["p3/a.edf"] == signal["p4/a.edf"]
