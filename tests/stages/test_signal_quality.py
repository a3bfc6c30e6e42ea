"""What `detect`, `detect_signal`, `run`, `inspect` and `status` say of unread time and bad electrodes."""

import csv
import json
import re
import shutil
from pathlib import Path

import edfio
import numpy as np
import pytest
from typer.testing import CliRunner

import ictal
from ictal.cli import app
from ictal.reporting import terminal
from ictal.synthetic import CHANNELS
from tests.faulty import CLEAN, DEAD, FLAT, GAPS, MASKED, write_flat, write_ward
from tests.stages.results import changed, document, stamps
from tests.synthetic import plain_eeg, write_lab, write_labels

NAME, HEADER = "signal_quality.csv", ["recording", "electrode", "start_s", "end_s", "cause"]


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return write_ward(tmp_path_factory.mktemp("ward"))


@pytest.fixture(scope="module")
def found(ward, tmp_path_factory):
    return ictal.detect("default", ward, tmp_path_factory.mktemp("marks"), annotations=True)


def rows_of(marks):
    with Path(marks, NAME).open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == HEADER
    return [(name, electrode, float(start), float(end), cause) for name, electrode, start, end, cause in rows]


def text_of(result):
    return " ".join(re.sub(r"<[^>]+>", " ", Path(result["report"]).read_text().partition("<h1>")[2]).split())


def test_the_file_and_the_result_list_each_stretch(found):
    rows = rows_of(found["out"])
    assert rows == [
        (DEAD, "all", 0, 60, "flat"),
        (FLAT, "all", pytest.approx(180, abs=3), 600, "flat"),
        (GAPS, "all", 60, 14400, "gap"),
        (GAPS, "all", 14460, 28740, "gap"),
        (MASKED, CHANNELS[0], 0, 120, "flat"),
    ]
    assert rows == [(name, *fault.values()) for name, faults in found["faults"].items() for fault in faults]
    assert found["faults"][CLEAN] == [] and json.loads(json.dumps(found)) == found


def test_only_read_time_counts_as_read(found):
    summary, status = found["signal_quality"], ictal.status(found["out"])
    assert summary["read_s"] == pytest.approx(600, abs=3) and list(summary["patients"]) == [
        *sorted(summary["patients"])
    ]
    assert summary["patients"]["gaps"] == dict(
        read_s=180, unread_s=28620, rhythmic_s=0, unread={"gap": 28620}, masked={}
    )
    assert "Hours read 0.17" in text_of(found)
    assert status["detections"]["hours"] == summary["read_s"] / 3600
    assert "0.2 h read, 8.1 h not read" in terminal.status(status)


def test_the_terminal_and_the_top_of_the_page_name_each_patient(found):
    printed, page = " ".join(terminal.detections(found).split()), text_of(found)
    top = page.partition("Where to look")[0]
    for said in ("gaps 3 min 8.0 h gap", "flat 3 min 7 min flat", "dead 0 s 60 s flat", f"{CHANNELS[0]} 2 min (flat)"):
        assert said in printed and said in top
    for text in (printed, page):
        assert "no detection in the 10 min of EEG that could be read" in text and "Nothing was found" not in text
    unread, masked = found["warnings"][:2]
    assert "not read" in unread and MASKED in masked and unread in top and "Warnings 0" not in top


def test_the_events_files_keep_the_whole_duration(found):
    assert Path(found["out"], "gaps/night_events.tsv").read_text().endswith("\t28800.00\n")
    notes = edfio.read_edf(Path(found["out"], "dead/night_annotations.edf")).annotations
    assert [tuple(note) for note in notes] == [(0, 60, "not read: flat")]


def test_clean_signal_gives_a_header_and_no_warning(ward, tmp_path):
    result = ictal.detect("default", ward / CLEAN, tmp_path)
    assert (tmp_path / NAME).read_text() == ",".join(HEADER) + "\n" and result["warnings"] == []
    assert "Nothing was found." in text_of(result) and "not read" not in text_of(result) + terminal.detections(result)


@pytest.mark.heavy
def test_the_file_follows_the_source_and_is_written_only_when_it_changes(tmp_path):
    source, marks = tmp_path / "in", tmp_path / "marks"

    def listed(folder=source):
        ictal.detect("default", folder, marks)
        return [row[0] for row in rows_of(marks)]

    write_flat(source / "a.edf", 40, 20, 40)
    assert listed() == ["a.edf"]
    before = stamps(marks)
    assert listed() == ["a.edf"] and not changed(before, marks)
    write_flat(source / "b.edf", 40, 0, 20)
    assert listed() == ["a.edf", "b.edf"]
    (source / "a.edf").unlink()
    (marks / NAME).unlink()
    assert listed() == ["b.edf"]
    write_flat(tmp_path / "other/c.edf", 40, 0, 20)
    assert listed(tmp_path / "other") == ["b.edf", "c.edf"]
    write_flat(source / "b.edf", 41, 0, 0)
    assert listed() == ["c.edf"]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    for name in ("=1+1.edf", 'é, "x".edf'):
        write_flat(tmp_path / "in" / name, 40, 20, 40)
    ictal.detect("default", tmp_path / "in", tmp_path / "marks")
    assert [row[0] for row in rows_of(tmp_path / "marks")] == ["./=1+1.edf", 'é, "x".edf']
    assert (tmp_path / "marks" / NAME).read_bytes().startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize("released", [False, True])
def test_someone_elses_file_is_not_overwritten(ward, tmp_path, released):
    marks = tmp_path / "marks"
    shutil.copytree(Path(__file__).parents[1] / "released/format-3/review/marks", marks) if released else marks.mkdir()
    (marks / NAME).write_text("mine")
    write_flat(tmp_path / "new.edf", 40, 20, 40)
    with pytest.raises(ictal.IctalError, match=f"{NAME} is not from `detect`"):
        ictal.detect("default", tmp_path / "new.edf", marks)
    assert (marks / NAME).read_text() == "mine"
    (marks / NAME).unlink()
    ictal.detect("default", tmp_path / "new.edf", marks)
    assert [row[0] for row in rows_of(marks)] == ["new.edf"]


def test_a_later_format_is_refused(ward, found, tmp_path):
    marks = shutil.copytree(found["out"], tmp_path / "marks")
    catalog = document(marks / "detections.json")
    catalog["settings"][NAME]["format"] += 1
    (marks / "detections.json").write_text(json.dumps(catalog))
    with pytest.raises(ictal.IctalError, match="upgrade ictal"):
        ictal.detect("default", ward, marks)


@pytest.mark.heavy
def test_against_labels_with_the_marks_inside_the_source(tmp_path):
    write_flat(tmp_path / FLAT, 600, 300, 600, rhythms=[(60, 100, 3, range(16))])
    write_flat(tmp_path / DEAD, 60, 0, 60)
    write_labels(tmp_path, {FLAT: [(60, 100), (500, 530)], DEAD: [(20, 40)]})
    result = ictal.detect("default", tmp_path, tmp_path / "marks")
    (model,) = result["metrics"]["models"].values()
    assert (model["total"]["seizures_found"], model["total"]["seizures"]) == (1, 3)
    assert model["total"]["hours"] * 3600 == pytest.approx(300, abs=3)
    assert "Some or all of this time was not read: flat" in text_of(result)
    assert "Not read, and in no rate: 6 min" in terminal.detections(result)

    scored = ictal.score(tmp_path, tmp_path / "marks", strict=True)
    total = scored["marks"]["marks"]["total"]
    assert (total["seizures_found"], total["hours"] * 3600, scored["warnings"]) == (1, pytest.approx(660), [])
    shutil.copy(tmp_path / "marks" / NAME, tmp_path)
    assert NAME not in json.dumps(ictal.inspect(tmp_path))


@pytest.mark.parametrize("seizures", [[], [(20, 40)]])
def test_a_source_of_which_nothing_can_be_read(tmp_path, seizures):
    write_flat(tmp_path / "in" / DEAD, 60, 0, 60)
    write_labels(tmp_path / "in", {DEAD: seizures})
    result = ictal.detect("default", tmp_path / "in", tmp_path / "marks")
    for text in (terminal.detections(result), text_of(result)):
        assert "Nothing was read, so nothing could be found" in text


def test_a_missed_seizure_in_a_gap_shows_no_other_times_traces(ward, tmp_path):
    shutil.copytree(ward / "gaps", tmp_path / "in/gaps")
    (tmp_path / "in/gaps/night_events.tsv").write_text("onset\tduration\teventType\n5000\t40\tsz\n")
    page = text_of(ictal.detect("default", tmp_path / "in", tmp_path / "marks"))
    assert "Seizure missed" in page and "the file has no signal at this time" in page


def test_inspect_finds_the_same_with_no_model(ward, found):
    judged = json.loads(CliRunner().invoke(app, ["inspect", str(ward), "--quality", "--json"]).stdout)
    assert {row["recording"]: row["faults"] for row in judged["recordings"]} == found["faults"]
    assert judged["signal_quality"] == found["signal_quality"]
    printed = terminal.inspection(judged)
    assert "\n".join(terminal.signal_quality(found["signal_quality"])) in printed and "No problems" not in printed
    plain = ictal.inspect(ward)
    assert plain["signal_quality"] is None and plain["recordings"][0]["faults"] is None


def test_a_signal_in_memory():
    signal = plain_eeg(0, 120)
    signal[:, 50 * 256 : 70 * 256] = np.nan
    result = ictal.detect_signal(signal, 256, CHANNELS)
    (fault,) = result.faults
    assert (fault["electrode"], fault["cause"]) == ("all", "missing samples")
    assert result.unread_s == fault["end_s"] - fault["start_s"] == 120 - result.read_s == pytest.approx(20, abs=4)
    assert not ((result.end_s > 50) & (result.start_s < 70)).any() and result.rhythmic == []
    assert any("not read" in warning and "missing samples" in warning for warning in result.warnings)


def test_good_signal_that_holds_no_window_is_not_read():
    signal = plain_eeg(0, 60)
    signal[:, np.arange(60 * 256) % (4 * 256) < 128] = np.nan
    result = ictal.detect_signal(signal, 256, CHANNELS)
    assert (len(result.scores), result.read_s, result.unread_s) == (0, 0, 60)
    assert {fault["cause"] for fault in result.faults} == {"missing samples", "too short"}


def test_a_run_shows_its_unread_hours_and_a_second_one_changes_nothing(warm_workers, tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    labels = write_lab(source)
    write_flat(source / FLAT, 300, 120, 298)
    write_flat(source / DEAD, 60, 0, 60)
    write_flat(source / "new/night.edf", 120, 60, 120)
    write_labels(source, labels | {FLAT: [(200, 240)], DEAD: [(20, 40)]})
    config = ictal.Config.load("trees", ["bands=[theta]", "model.trees=3"])
    result = ictal.run(source, out, config)
    (model,) = result["metrics"]["models"].values()
    assert model["total"]["unread_hours"] * 3600 == pytest.approx(240, abs=3)
    assert [model["patients"]["dead"][key] for key in ("hours", "seizures", "seizures_found")] == [0, 1, 0]
    for text in (" ".join(terminal.run(result).split()), text_of(result).partition("Patients against")[0]):
        assert "dead 0 s 60 s flat" in text and "flat 2 min 3 min flat" in text
    assert [row[:2] for row in rows_of(result["detections"]["out"])] == [("new/night.edf", "all")]
    before = stamps(out)
    ictal.run(source, out, config)
    assert not changed(before, out)
