"""Files that follow one another give what the uncut recording gives."""

import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import ictal
from ictal.corpus.recording import Recording
from ictal.errors import Unavailable
from tests.stays.made_up import LEFT, NIGHT, RIGHT, described, eeg, scores, table, write, write_cut

SEIZURES = [(100, 140, LEFT), (285, 330, RIGHT)]  # the second runs over midnight


@pytest.fixture(scope="module", params=[256, 500])
def uncut(request, tmp_path_factory):
    rate, folder = request.param, tmp_path_factory.mktemp("uncut")
    signal = eeg(420, SEIZURES, rate=rate)
    signal[:, 200 * rate : 230 * rate] = 0
    write(folder / "ward/bed/all.edf", signal, NIGHT, rate)
    return signal, rate, ictal.detect("default", folder / "ward", folder / "marks"), scores(folder / "marks")


@pytest.mark.parametrize("seed", range(3))
def test_cutting_anywhere_changes_no_score_and_no_event(uncut, seed, tmp_path):
    signal, rate, whole, whole_scores = uncut
    rng = np.random.default_rng(seed)
    in_seizure, anywhere = rng.integers(2 * 287, 2 * 328), rng.integers(1, 2 * 420, 3)
    cuts_s = np.unique([in_seizure, in_seizure + 1 + seed, *anywhere]) / 2  # one file is shorter than a window
    write_cut(tmp_path / "ward/bed", signal, cuts_s.tolist(), rate=rate, record_s=0.5)
    cut = ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
    np.testing.assert_array_equal(scores(tmp_path / "marks"), whole_scores)
    assert described(cut) == described(whole) and [row["side"] for row in cut["found"]] == ["left", "right"]
    assert cut["signal_quality"] == whole["signal_quality"] and whole["signal_quality"]["unread_s"] >= 30
    assert not any("joined" in warning or "alone" in warning for warning in cut["warnings"])


def test_each_events_file_has_its_part_of_an_event(uncut, tmp_path):
    signal, rate, whole, _ = uncut
    first, second = write_cut(tmp_path / "ward/bed", signal, [300], rate=rate)
    write(second, signal[:, 300 * rate :], NIGHT + timedelta(seconds=300), rate, order=range(17, -1, -1))
    ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
    before, after = (pd.read_csv(tmp_path / f"marks/bed/{path.stem}_events.tsv", sep="\t") for path in (first, second))
    event = whole["found"][1]
    assert (before.onset[1], before.onset[1] + before.duration[1]) == (event["start_s"], 300)
    assert after[["onset", "duration"]].to_numpy().tolist() == [[0, event["start_s"] + event["duration_s"] - 300]]
    assert before.channels[1] == after.channels[0] == ",".join(event["electrodes"]) != ""
    assert event["start"].startswith("2025-01-14T23:59:4") and event["end"].startswith("2025-01-15T00:00:")
    evening, night = table(tmp_path / "marks", "hours")
    assert (evening["hour"], evening["events"], night["events"]) == ("2025-01-14T23:00:00", 2, 0)
    assert night["seizure_minutes"] == pytest.approx(after.duration[0] / 60, abs=1e-4)


@pytest.mark.heavy
def test_a_new_file_rescores_only_what_it_reaches_and_gives_what_one_run_gives(tmp_path):
    signal = eeg(3 * 3600 + 600, [(3590, 3640, LEFT), (10780, 10830, RIGHT)])
    write(tmp_path / "whole/bed/all.edf", signal, NIGHT)
    whole = ictal.detect("default", tmp_path / "whole", tmp_path / "whole-marks")
    paths, bed = write_cut(tmp_path / "all", signal, [3600, 7200, 10800]), tmp_path / "ward/bed"
    bed.mkdir(parents=True)

    def after_arrival_of(*numbers):
        for number in numbers:
            shutil.move(paths[number], bed)
        result = ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
        return [[path.name for path in paths].index(name.removeprefix("bed/")) for name in result["read"]], result

    _, early = after_arrival_of(1, 2)
    assert after_arrival_of(3)[0] == [2, 3]
    read, result = after_arrival_of(0)  # late
    assert read == [0, 1] and after_arrival_of()[0] == []
    np.testing.assert_array_equal(scores(tmp_path / "marks"), scores(tmp_path / "whole-marks"))
    assert described(result) == described(whole) and [row["provisional"] for row in result["found"]] == [False, True]
    assert [row["id"] for row in early["found"]] == [row["id"] for row in result["found"]]
    assert early["found"][0]["start"] != result["found"][0]["start"] and not result["newly_found"]


def test_a_file_that_fails_while_it_is_read_costs_no_other_its_marks(uncut, tmp_path, monkeypatch):
    signal, rate, whole, _ = uncut
    write_cut(tmp_path / "ward/bed", signal, [120, 360], rate=rate)
    read = Recording.read

    def changing(recording, start, stop, file=None):
        if recording.id == "bed/00360.0.edf" and stop - start > 200_000:
            raise Unavailable("it has changed since it was listed")
        return read(recording, start, stop, file)

    with monkeypatch.context() as patch:
        patch.setattr(Recording, "read", changing)
        result = ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
    assert list(result["skipped"]) == ["bed/00360.0.edf"] and len(result["found"]) == 2
    assert described(ictal.detect("default", tmp_path / "ward", tmp_path / "marks")) == described(whole)


def test_another_budget_joins_the_parts_too_and_scores_nothing(uncut, tmp_path):
    signal, rate, whole, _ = uncut
    write_cut(tmp_path / "ward/bed", signal, [301], rate=rate)
    ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
    result = ictal.detect("default", tmp_path / "ward", tmp_path / "marks", false_alarms_per_day=26)
    assert not result["read"] and len(result["found"]) == 2 and described(result) != described(whole)
    assert described(ictal.detect("default", tmp_path / "ward", tmp_path / "marks")) == described(whole)


def test_an_event_that_loses_its_middle_file_becomes_two(tmp_path):
    _, middle, _ = write_cut(tmp_path / "ward/bed", eeg(260, [(100, 160, LEFT)]), [124, 134])
    (whole,) = ictal.detect("default", tmp_path / "ward", tmp_path / "marks")["found"]
    middle.unlink()
    first, second = ictal.detect("default", tmp_path / "ward", tmp_path / "marks")["found"]
    assert first["id"] == whole["id"] != second["id"] and (first["end"][11:], second["start_s"]) == ("23:57:04", 0)
