"""What a ward's data engineer relies on: the tables, the history, bad labels, and what a scheduler sees."""

import json
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

import ictal
from ictal import IctalError
from ictal.cli import app
from ictal.outputs.decisions import Done, Edit, Journal
from ictal.outputs.detections import read_catalog
from ictal.storage import Store
from tests.stages.results import changed, stamps
from tests.stays.made_up import LEFT, NIGHT, RIGHT, decide, eeg, table, write, write_cut

FIRST, SECOND = "anna/00000.0.edf", "anna/00300.0.edf"


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """Anna has two seizures, Ben none, =Cleo an unplugged minute, and Dan's file is broken."""
    folder = tmp_path_factory.mktemp("ward")
    write_cut(folder / "ward/anna", eeg(480, [(60, 100, LEFT), (380, 440, LEFT)]), [300])
    write(folder / "ward/ben/a.edf", eeg(60, seed=1), NIGHT)
    write(folder / "ward/=cléo/a.edf", np.pad(eeg(60, seed=2), ((0, 0), (0, 60 * 256))), NIGHT)
    (folder / "ward/dan").mkdir()
    (folder / "ward/dan/a.edf").write_bytes(b"0       ")
    return folder, ictal.detect("default", folder / "ward", folder / "marks")


@pytest.fixture
def ward(marked, tmp_path):
    folder = shutil.copytree(marked[0], tmp_path / "copy")
    assert not ictal.detect("default", folder / "ward", folder / "marks")["read"]
    return folder / "ward", folder / "marks"


def test_everyone_has_a_row_and_only_who_was_read_in_full_is_clear(marked):
    folder, result = marked
    rows = table(folder / "marks", "patients")
    assert [(row["patient"], row["status"]) for row in rows] == [
        *[("'=cléo", "partly read"), ("anna", "events")],
        *[("ben", "clear"), ("dan", "not read")],
    ]
    assert (folder / "marks/patients.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    cleo, anna = rows[:2]
    assert cleo["hours_unread"] == pytest.approx(1 / 60, abs=1e-3) and cleo["hours_recorded"] == round(2 / 60, 4)
    assert (anna["first"], anna["last"], anna["side"]) == ("2025-01-14T23:55:00", "2025-01-15T00:03:00", "left")
    assert anna["seizure_minutes"] == round(sum(row["duration_s"] for row in result["found"]) / 60, 4) > 1.4
    assert (anna["events"], anna["worst_hour"]) == (2, "2025-01-15T00:00:00")
    hours = [row for row in table(folder / "marks", "hours") if row["patient"] == "anna"]
    assert [(row["hours_read"], row["events"]) for row in hours] == [(round(5 / 60, 4), 1), (0.05, 1)]
    assert list(result["skipped"]) == ["dan/a.edf"] and len(result["new"]) == len(result["read"]) == 4


def test_a_run_with_nothing_to_do_writes_nothing(ward):
    before = stamps(ward[1])
    result = ictal.detect("default", *ward)
    assert not (changed(before, ward[1]) or result["new"] or result["newly_found"]) and len(result["found"]) == 2


def test_verdicts_reach_the_tables_and_a_rejected_event_is_no_burden(marked, ward):
    first, second = marked[1]["found"]
    decide(ward[1], FIRST, first["start_s"], first["start_s"] + first["duration_s"], "rejected")
    decide(ward[1], "ben/a.edf", 10, 40, "accepted")
    ictal.report(ward[1])
    events = [(row["patient"], row["verdict"], row["confidence"] != "") for row in table(ward[1], "events")]
    assert events == [("anna", "rejected", True), ("anna", "unreviewed", True), ("ben", "accepted", False)]
    _, anna, ben, _ = table(ward[1], "patients")
    assert (anna["events"], anna["rejected"], anna["seizure_minutes"]) == (1, 1, round(second["duration_s"] / 60, 4))
    assert (ben["status"], ben["seizure_minutes"]) == ("events", 0.5)


def test_a_readers_edges_count_and_a_seizure_added_over_a_files_edge_is_one_event(marked, ward):
    first = marked[1]["found"][0]
    decide(ward[1], FIRST, first["start_s"] - 5, first["start_s"] + first["duration_s"] - 8, "accepted")
    decide(ward[1], FIRST, 290, 300, "unsure")
    decide(ward[1], SECOND, 0, 15, "unsure")
    moved, added, _ = ictal.detect("default", *ward)["found"]
    assert (moved["id"], moved["start_s"], moved["duration_s"]) == (
        first["id"],
        first["start_s"] - 5,
        first["duration_s"] - 3,
    )
    assert (added["start"][11:], added["end"][11:], added["verdict"]) == ("23:59:50", "00:00:15", "unsure")


def test_history_keeps_the_marks_the_tables_and_the_review_of_what_was_archived(marked, ward, tmp_path):
    source, marks = ward
    decide(marks, FIRST, 60, 100, "accepted")
    ictal.report(marks)
    before = stamps(marks)
    shutil.move(source / FIRST, tmp_path / "archived.edf")
    for keep_history in (True, False):  # a run that forgets the flag deletes nothing that was kept
        result = ictal.detect("default", source, marks, keep_history=keep_history)
        assert not (result["read"] or result["removed"]) and result["found"][0]["verdict"] == "accepted"
        assert changed(before, marks) <= {"detections.json", "report.html", "report.json"}
        assert before.keys() == stamps(marks).keys()
    assert ictal.review(marks, export=tmp_path / "seizures.csv")["accepted"] == 1

    shutil.move(tmp_path / "archived.edf", source / "anna/renamed.edf")
    result = ictal.detect("default", source, marks, keep_history=True)
    assert [row["verdict"] for row in result["found"]] == ["accepted", "unreviewed"] and result["removed"] == [FIRST]


def test_history_outlives_an_empty_source_and_another_model(marked, ward):
    source, marks = ward
    shutil.rmtree(source / "anna")
    result = ictal.detect("scalp-1", source, marks, keep_history=True)
    final = [row | {"provisional": False} for row in marked[1]["found"]]  # history is never scored again
    assert [row for row in result["found"] if row["patient"] == "anna"] == final
    assert any("marks of an earlier model" in warning and FIRST in warning for warning in result["warnings"])
    shutil.rmtree(source)
    source.mkdir()
    with pytest.raises(IctalError, match="is empty"):
        ictal.detect("scalp-1", source, marks)
    assert ictal.detect("scalp-1", source, marks, keep_history=True)["found"][:2] == final


def test_without_history_what_leaves_is_deleted_and_its_review_is_named(ward):
    source, marks = ward
    decide(marks, FIRST, 60, 100, "accepted")
    (source / FIRST).unlink()
    result = ictal.detect("default", source, marks)
    assert (result["removed"], result["read"], len(result["found"])) == ([FIRST], [SECOND], 1)
    assert not list(marks.rglob("00000.0*")) and "decisions are stored but not shown" in page_of(marks)


def page_of(marks):
    return (marks / "report.html").read_text()


def test_a_second_source_hides_nothing_of_the_first(marked, ward, tmp_path):
    write(tmp_path / "other/anna/later.edf", eeg(120, [(0, 30, RIGHT)], seed=3), NIGHT + timedelta(seconds=480))
    result = ictal.detect("default", tmp_path / "other", ward[1])
    assert list(result["events"]) == ["anna/later.edf"] and "Nothing was found" not in page_of(ward[1])
    assert result["found"][0] == marked[1]["found"][0] and len(table(ward[1], "patients")) == 4
    assert result["found"][-1]["end"].startswith("2025-01-15T00:03:")


@pytest.mark.parametrize(
    ("sheet", "cause", "unusable"),
    [
        (f"recording,start_s,end_s\n{FIRST},abc,100\n{SECOND},80,140\n", "abc", 1),
        (f"recording,start_s,end_s\n{FIRST},60,9000\n{SECOND},80,140\n", "past the recording's end", 1),
        (f"what,is,this\n{FIRST},60,100\n", "seizures.csv", 4),
    ],
)
def test_a_bad_label_costs_no_mark(marked, ward, sheet, cause, unusable):
    (ward[0] / "seizures.csv").write_text(sheet)
    result = ictal.detect("default", *ward)
    assert result["found"] == marked[1]["found"] and list(result["skipped"]) == ["dan/a.edf"]
    (warning,) = [warning for warning in result["warnings"] if "in no metric" in warning]
    assert warning.startswith(f"{unusable} recording(s)") and cause in warning
    assert (result["metrics"]["models"]["rhythm"]["total"]["seizures"] == 1) if unusable == 1 else not result["metrics"]


def gauges(path):
    families = text_string_to_metric_families(path.read_text())
    return {family.name.removeprefix("ictal_detect_"): family.samples[0].value for family in families}


def test_a_scheduler_sees_skips_and_failures(ward, tmp_path):
    source, marks = ward
    command, prom = ["detect", "default", str(source), str(marks)], tmp_path / "ictal.prom"
    done = CliRunner().invoke(app, [*command, "--json", "--metrics", str(prom)])
    assert done.exit_code == 0 and json.loads(done.stdout)["skipped"].keys() == {"dan/a.edf"}
    good = gauges(prom)
    assert (good["success"], good["recordings"], good["skipped_recordings"], good["events"]) == (1, 4, 1, 2)
    assert good["unread_hours"] == pytest.approx(1 / 60, abs=1e-3)
    assert CliRunner().invoke(app, [*command, "--detailed-exit-code"]).exit_code == 3

    write(source / "eva/a.edf", eeg(30), NIGHT)
    with pytest.raises(IctalError, match="--strict"):
        ictal.detect("default", source, marks, strict=True, metrics=prom)
    assert "eva" in page_of(marks) and table(marks, "patients")[-1]["patient"] == "eva"
    failed = gauges(prom)
    assert not failed["success"] and failed["last_success_timestamp_seconds"] == good["last_success_timestamp_seconds"]
    shutil.rmtree(source / "dan")
    assert CliRunner().invoke(app, [*command, "--detailed-exit-code"]).exit_code == 0


@pytest.mark.parametrize("name", ["events.csv", "ictal.prom"])
def test_another_file_of_such_a_name_is_not_overwritten(marked, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(IctalError, match=f"{name} is not from"):
        ictal.detect("default", marked[0] / "ward", tmp_path, metrics=tmp_path / "ictal.prom")
    assert (tmp_path / name).read_text() == "mine"


def test_a_releases_marks_get_their_tables_and_keep_their_review(tmp_path):
    release = Path(__file__).parents[1] / "released/format-3"
    marks = shutil.copytree(release / "review/marks", tmp_path / "marks")
    catalog = json.loads((marks / "detections.json").read_text())
    night = shutil.copy(release / "night.edf", tmp_path)
    for record in (catalog["settings"], *catalog["recordings"]):
        record["source"] = night
    (marks / "detections.json").write_text(json.dumps(catalog))
    result = ictal.detect(release / "models/theta", night, marks)
    assert result["read"] == ["night.edf"] and "accepted" in [row["verdict"] for row in table(marks, "events")]


def test_only_what_a_reader_judged_has_that_verdict_and_seizures_that_they_parted_count_apart(marked, ward):
    first, second = marked[1]["found"]
    decide(ward[1], FIRST, first["start_s"] + 20, first["start_s"] + first["duration_s"], "accepted")
    start_s, end_s = second["start_s"], second["start_s"] + second["duration_s"]
    decide(ward[1], SECOND, start_s, start_s + 15, "accepted")
    decide(ward[1], SECOND, start_s + 15, end_s - 15, "rejected")
    decide(ward[1], SECOND, end_s - 15, end_s, "accepted")
    result = ictal.detect("default", *ward)
    rows = result["found"]
    assert [(row["verdict"], row["duration_s"]) for row in rows] == [
        *[("unreviewed", 20), ("accepted", first["duration_s"] - 20)],
        *[("accepted", 15), ("accepted", 15)],
    ]
    assert [rows[1]["id"], rows[2]["id"]] == [first["id"], second["id"]] and len({row["id"] for row in rows}) == 4
    assert not result["newly_found"]


def test_a_file_that_is_cut_short_is_not_clear_and_keeps_its_marks_as_it_grows(ward):
    source, marks = ward
    whole = (path := source / "ben/a.edf").read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    result = ictal.detect("default", source, marks)
    assert result["patients"][2]["status"] == "partly read" and any("cut short" in text for text in result["warnings"])
    decide(marks, "ben/a.edf", 5, 20, "accepted")
    Journal(Store.at(marks)).refresh().add(
        read_catalog(Store.at(marks)).entries["ben/a.edf"], Edit(change=Done(done=True))
    )
    for size in (len(whole) * 3 // 4, len(whole)):
        path.write_bytes(whole[:size])
        assert ictal.detect("default", source, marks)["found"][-1]["verdict"] == "accepted"
    assert ictal.review(marks, export=marks.parent / "seizures.csv")["done"] == 0


def test_a_damaged_decision_stops_no_run_and_a_failed_run_loses_no_announcement(ward):
    source, marks = ward
    (marks / "review").mkdir()
    (marks / f"review/{1:020}-0.json").write_text("{")
    write(source / "ben/b.edf", eeg(150, [(60, 100, RIGHT)], seed=4), NIGHT + timedelta(hours=1))
    for _ in range(2):
        with pytest.raises(IctalError, match="--strict"):
            ictal.detect("default", source, marks, strict=True)
    result = ictal.detect("default", source, marks)
    assert result["newly_found"] == [result["found"][-1]["id"]] and "1 decision(s) are damaged" in page_of(marks)
    assert not ictal.detect("default", source, marks)["newly_found"]


@pytest.mark.parametrize("keep_history", [False, True])
def test_archiving_renames_no_patient(tmp_path, keep_history):
    for bed in ("bed1", "bed2"):
        write(tmp_path / f"ward/{bed}/2025-01-14/a.edf", eeg(10), NIGHT)
    ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
    shutil.rmtree(tmp_path / "ward/bed2")
    for _ in range(2):
        result = ictal.detect("default", tmp_path / "ward", tmp_path / "marks", keep_history=keep_history)
        assert [row["patient"] for row in result["patients"]] == ["bed1", "bed2"][: 1 + keep_history]


def test_a_sheet_that_breaks_merges_no_patients(tmp_path):
    write_cut(tmp_path / "ward", eeg(20), [10])
    sheet = "recording,patient,start_s,end_s\n00000.0.edf,Anna,,\n00010.0.edf,Bob,,\n"
    for text in (sheet, *[sheet.replace("recording", "what")] * 2):
        (tmp_path / "ward/seizures.csv").write_text(text)
        result = ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
        assert [row["patient"] for row in result["patients"]] == ["Anna", "Bob"]


def test_a_file_that_was_marked_alone_counts_once_when_its_folder_is_marked(tmp_path):
    write(tmp_path / "ward/bed/a.edf", eeg(10), NIGHT)
    ictal.detect("default", tmp_path / "ward/bed/a.edf", tmp_path / "marks")
    assert ictal.detect("default", tmp_path / "ward", tmp_path / "marks")["patients"][0]["recordings"] == 1
