"""A folder of marks is damaged. `detect` makes it again, and no other command trusts it meanwhile."""

import json
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

import ictal
from ictal import IctalError
from tests.stages.damaging import WAYS, contents, damage, differing, files_in
from tests.stages.results import changed, document, stamps
from tests.stays.made_up import LEFT, NIGHT, decide, eeg, table, write, write_cut

pytest_plugins = ["tests.s3"]
FIRST, SECOND = "anna/00000.0.edf", "anna/00090.0.edf"
EVENTS, SCORES, TRENDS = "anna/00000.0_events.tsv", f"predictions/{FIRST}.parquet", f"trends/{FIRST}.safetensors"
RECEIPTS = {"detections.json", "report.json"}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Anna's seizure runs through both of her files, and is accepted. Ben has none."""
    place = tmp_path_factory.mktemp("place")
    write_cut(place / "ward/anna", eeg(180, [(60, 110, LEFT)]), [90])
    write(place / "ward/ben/a.edf", eeg(30, seed=1), NIGHT)
    (place / "ward/seizures.csv").write_text(f"recording,start_s,end_s\n{FIRST},60,90\n{SECOND},0,20\nben/a.edf,,\n")
    ictal.detect("default", place / "ward", place / "marks", annotations=True)
    decide(place / "marks", FIRST, 60, 90, "accepted")
    ictal.report(place / "marks")
    return place, shutil.copytree(place, tmp_path_factory.mktemp("saved") / "place")


@pytest.fixture
def ward(saved, monkeypatch):
    monkeypatch.setattr("ictal.engine.cluster.Cluster.given", False)
    shutil.rmtree(saved[0])
    shutil.copytree(saved[1], saved[0])
    return saved[0] / "ward", saved[0] / "marks"


def again(source, marks, model="default", **options):
    return ictal.detect(model, source, marks, annotations=True, **options)


def one_of_each_kind(marks):
    return [path for path in files_in(marks) if path.parent == marks or "00000.0" in path.name]


@pytest.mark.heavy
def test_any_one_output_damaged_in_any_one_way_is_made_again_and_nothing_else(ward, caplog):
    source, marks = ward
    rng, whole, paths = np.random.default_rng(0), contents(marks), one_of_each_kind(marks)
    assert len(paths) == 12
    for path in paths:
        key = str(path.relative_to(marks))
        for way in rng.permutation(WAYS)[: len(WAYS) if key == "detections.json" else 2]:
            others = [other for other in files_in(marks) if "review" not in other.parts]
            damage(path, way, rng, others)
            before = stamps(marks)
            caplog.clear()
            status = ictal.status(marks)["detections"]
            assert status["state"] == "out of date" and key in status["why"] and stamps(marks) == before, (key, way)
            result = again(source, marks)
            assert not differing(whole, marks), (key, way)
            assert f"{path} is {'missing' if way == 'deleted' else 'damaged'}, and is made again" in caplog.text
            assert changed(before, marks) <= {key, *RECEIPTS} and result["read"] == [FIRST] * (key == SCORES)
            assert not (result["new"] or result["newly_found"]) and ictal.status(marks)["detections"]["state"] == "done"


def test_a_copy_remakes_nothing_and_unchanged_files_are_not_read(ward, tmp_path, monkeypatch):
    copy = shutil.copytree(ward[1], tmp_path / "copy", copy_function=shutil.copy)
    before = stamps(copy)
    assert not again(ward[0], copy)["read"] and stamps(copy) == before

    monkeypatch.setattr("ictal.outputs.damage.SLOW_BYTES", 0)  # a large copy has its new stamps recorded
    monkeypatch.setattr("ictal.outputs.damage.SMALL_BYTES", 0)
    again(ward[0], copy)
    assert changed(before, copy) == {"detections.json"}
    hashed, real = [], ictal.outputs.damage.hash_of
    monkeypatch.setattr("ictal.outputs.damage.hash_of", lambda store, key: hashed.append(key) or real(store, key))
    again(ward[0], copy)
    assert not [key for key in hashed if "/" in key]


@pytest.mark.parametrize("model", ["default", "scalp-1"])
def test_history_and_ids_outlive_the_catalog(ward, tmp_path, model):
    source, marks = ward
    again(source, marks, false_alarms_per_day=200)  # the event now starts elsewhere, and keeps its id
    write(tmp_path / "other/cleo/a.edf", eeg(30, seed=2), NIGHT)
    again(tmp_path / "other", marks, false_alarms_per_day=200)
    shutil.rmtree(source / "anna")
    (source / "seizures.csv").unlink()
    again(source, marks, model, keep_history=True, false_alarms_per_day=200)
    before, events = stamps(marks), table(marks, "events")
    (marks / "detections.json").unlink()
    result = again(source, marks, model, false_alarms_per_day=200)
    assert not (result["read"] or result["removed"]) and before.keys() == stamps(marks).keys()
    assert table(marks, "events") == [pytest.approx(row, abs=1e-3) for row in events] and events[0]["side"] == "left"
    assert [row["patient"] for row in result["patients"]] == ["anna", "ben", "cleo"]


def test_history_with_damaged_scores_keeps_its_events_and_is_named(ward):
    source, marks = ward
    shutil.rmtree(source / "anna")
    (source / "seizures.csv").unlink()
    found, scores = again(source, marks, keep_history=True)["found"], (marks / SCORES).read_bytes()
    events = (marks / EVENTS).read_bytes()
    (marks / SCORES).write_bytes(scores[:100])
    (marks / EVENTS).unlink()
    result = again(source, marks)
    assert result["found"] == found and (marks / EVENTS).read_bytes() == events
    assert any(SCORES in warning for warning in result["warnings"]) and SCORES in (marks / "report.html").read_text()
    (marks / SCORES).write_bytes(scores)
    assert not any(SCORES in warning for warning in again(source, marks)["warnings"])

    for key in (SCORES, "detections.json"):
        (marks / key).write_bytes(b"")
    result = again(source, marks)
    assert any("lost their marks" in warning and FIRST in warning for warning in result["warnings"])
    assert result["patients"][0]["skipped"] == 1 and (marks / EVENTS).read_bytes() == events


@pytest.mark.parametrize("key", ["detections.json", "report.json", "metrics.json", SCORES])
def test_a_newer_format_is_refused_and_kept(ward, key):
    path = ward[1] / key
    if key == SCORES:
        pq.write_table(pq.read_table(path).replace_schema_metadata({"ictal": '{"format": 2}'}), path)
    else:
        path.write_text(json.dumps(document(path) | {"format": 2}))
    before = stamps(ward[1])
    with pytest.raises(IctalError, match=f"{key} has format 2.*upgrade"):
        again(*ward)
    assert stamps(ward[1]) == before


def test_someone_elses_catalog_is_not_overwritten_and_their_marks_are_scored(ward, tmp_path):
    (tmp_path / "detections.json").write_text("[1, 2]")
    with pytest.raises(IctalError, match=r"detections\.json is not from `detect`"):
        again(ward[0], tmp_path)
    (tmp_path / "anna").mkdir()
    (tmp_path / EVENTS).write_text("onset\tduration\teventType\n")
    assert ictal.score(ward[0], tmp_path)["marks"][tmp_path.name]["total"]["seizures_found"] == 0


@pytest.mark.parametrize(
    ("key", "commands"),
    [
        (EVENTS, ["score"]),
        (SCORES, ["report"]),
        (TRENDS, ["report"]),
        ("metrics.json", ["report"]),
        ("detections.json", ["score", "report", "export"]),
    ],
)
def test_commands_that_cannot_make_a_file_refuse_it(saved, ward, tmp_path, key, commands):
    source, marks = ward
    calls = {
        "score": lambda: ictal.score(source, marks),
        "report": lambda: ictal.report(marks),
        "export": lambda: ictal.review(marks, export=tmp_path / "seizures.csv"),
    }
    for way in WAYS:
        shutil.copy2(saved[1] / "marks" / key, marks / key)
        damage(marks / key, way, np.random.default_rng(0), files_in(marks))
        for command in commands:
            with pytest.raises(IctalError, match=f"{key} is (damaged|missing).*run `ictal detect`"):
                calls[command]()


def test_in_a_bucket(ward, bucket):
    ictal.detect("default", ward[0], bucket.url)
    whole = {file.key: bucket.read(file.key) for file in bucket.list()}
    for keys in ([SCORES, EVENTS, "events.csv"], ["detections.json", "report.html"]):
        for key in keys:
            bucket.write(key, whole[key][::-1])
        ictal.detect("default", ward[0], bucket.url)
        assert {file.key: bucket.read(file.key) for file in bucket.list()} == whole
