"""Which of two detectors is called better, by `score` and on a run's page."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest

import ictal
from ictal.evaluation import metrics
from ictal.model.cautions import of_training
from ictal.model.model_card import read_card
from ictal.outputs.detections import read_catalog
from ictal.outputs.metrics import MetricsFile
from ictal.reporting import summaries, terminal
from ictal.reporting.page import run_page
from ictal.reporting.rendering import figure
from ictal.scoring import EventRule
from ictal.scoring.comparing import comparisons
from ictal.scoring.patients import METRICS, RATES
from ictal.stages import score as score_stage
from ictal.storage import Store
from tests.reporting import made_up
from tests.reporting.made_up import cohort, entry, write_run
from tests.reporting.test_page import ONE_BAND, text_of
from tests.stages.test_score import write_events

SEIZURES = [(600, 40), (1600, 40), (2600, 40)]
RELEASED = Path(__file__).parents[1] / "released"


def scored(folder, sets, durations, out=None):
    """`sets` has each patient's events, for `ref` and for each set of marks."""
    for name, patients in sets.items():
        for number, (events, duration_s) in enumerate(zip(patients, durations, strict=True)):
            write_events(folder / f"{name}/sub-{number:02}/sub-{number:02}_events.tsv", events, duration_s)
    return ictal.score(*(folder / name for name in sets), out=out)


def verdicts(result, a, b):
    return {row["metric"]: row["verdict"] for row in result["comparisons"] if (row["a"], row["b"]) == (a, b)}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    sets = {
        "ref": [SEIZURES] * 8 + [[]] * 8,
        "noisy": [SEIZURES] * 8 + [[(900, 10)]] * 8,
        "careful": [SEIZURES[:2]] * 8 + [[]] * 8,
        "always": [[(0, 3600)]] * 16,
        "never": [[]] * 16,
    }
    folder = tmp_path_factory.mktemp("example")
    return scored(folder, sets, [3600] * 16, folder / "out")


def test_alarms_in_people_with_no_seizure_count_in_the_verdict(example):
    assert [example["marks"][name]["mean"]["event_f1"] for name in ("noisy", "careful")] == pytest.approx([0.5, 0.8])
    assert verdicts(example, "noisy", "careful") == {
        "event_sensitivity": "noisy is better",
        "false_alarms_per_day": "careful is better",
        "event_f1": "careful is better",
        "f1": "careful is better",
    }
    assert [row["patients"] for row in example["comparisons"][:4]] == [8, 16, 16, 16]
    page = text_of(Path(example["report"]).read_text())
    assert "noisy − careful Event F1 careful is better 0.500 − 0.800 −0.300" in page
    assert " 16 careful is better" in " ".join(summaries.scores(example).split())


def test_one_answer_to_everything_does_not_win_and_the_verdict_says_why(example):
    always = "always calls 100% of the background a seizure"
    assert verdicts(example, "careful", "always")["event_sensitivity"] == f"no winner: {always}"
    assert verdicts(example, "noisy", "never")["false_alarms_per_day"] == "no winner: never finds no seizure"
    assert {row["better"] for row in example["comparisons"]} == {"noisy", "careful", None}
    assert example["notes"][0].startswith(always)


def test_a_leaky_set_does_not_win_and_only_it_is_flagged(tmp_path):
    write_run(Store.at(tmp_path), with_seizures(2), ONE_BAND, "protocol=shuffled")
    sets = {"ref": [SEIZURES] * 8, "runs/band-gcn/events/seen": [SEIZURES] * 8, "fair": [[SEIZURES[0], (1100, 9)]] * 8}
    result = scored(tmp_path, sets, [3600] * 8, tmp_path / "out")
    assert set(verdicts(result, "seen", "fair").values()) == {"no winner: seen is LEAKY"}
    page = text_of(Path(result["report"]).read_text())
    assert "seen LEAKY" in page and "fair LEAKY" not in page and "Marks LEAKY" not in page


def test_without_background_no_event_metric_has_a_winner(tmp_path):
    sets = {"ref": [[(40, 30)]] * 9, "all": [[(0, 120)]] * 9, "some": [[(40, 30)]] * 2 + [[]] * 7}
    found = verdicts(scored(tmp_path, sets, [120] * 9), "all", "some")
    assert found["event_sensitivity"] == found["event_f1"] == "too little background to tell"
    assert "all is better" not in found.values()


@pytest.mark.parametrize("seed", range(6))
def test_a_verdict_agrees_with_the_figures_and_never_favours_a_trivial_detector(tmp_path, seed):
    rng = np.random.default_rng(seed)
    durations = rng.integers(900, 3000, rng.integers(10, 18)).tolist()
    labels = [[(int(at), 30) for at in rng.integers(0, end - 30, rng.choice([0, 1, 2, 3]))] for end in durations]

    def detector(recall, alarms):
        return [
            [seizure for seizure in seizures if rng.random() < recall]
            + [(int(at), 5) for at in rng.integers(0, end - 5, rng.poisson(alarms))]
            for seizures, end in zip(labels, durations, strict=True)
        ]

    trivial = (
        [[(0, end)] for end in durations],
        [[(0, int(end * 0.85))] for end in durations],
        [[(at, 1) for at in range(0, end - 1, 80)] for end in durations],  # the scorer merges these into one alarm
    )[seed % 3]
    sets = {"ref": labels, "a": detector(rng.uniform(0.7, 1), 2), "trivial": trivial, "b": detector(rng.random(), 0.1)}
    result = scored(tmp_path, sets, durations)
    blocks = result["marks"]
    others = [metric for metric in METRICS if metric not in score_stage.COMPARED]
    rows = result["comparisons"] + comparisons({name: blocks[name]["patients"] for name in blocks}, others, (), True)
    assert any(row["better"] for row in rows)
    for row in rows:
        metric, pair = row["metric"], (row["a"], row["b"])
        means = {name: blocks[name]["mean"][metric] for name in pair}
        assert row["means"] == list(means.values()) and row["difference"] == means[row["a"]] - means[row["b"]]
        assert row["better"] in (None, (min if metric in RATES else max)(means, key=means.get))
        assert row["better"] != "trivial"
        counted = {p for name in pair for p, own in blocks[name]["patients"].items() if own.get(metric) is not None}
        assert row["patients"] == len(counted)
    intervals = [row["interval"] for row in rows] + [i for block in blocks.values() for i in block["interval"].values()]
    assert all(low < high for low, high in filter(None, intervals))


def test_an_earlier_releases_comparisons_and_intervals_are_computed_again(example):
    new = ("background_hours", "marked_background_hours")
    models = {}
    for name in ("noisy", "careful", "always"):
        block = json.loads(json.dumps(example["marks"][name]))
        block["patients"] = {p: {k: v for k, v in row.items() if k not in new} for p, row in block["patients"].items()}
        models[name] = block
    models["careful"]["interval"]["false_alarms_per_day"] = [0.0, 0.0]
    wrong = {"a": "noisy", "b": "careful", "difference": 0.2, "interval": [0.2, 0.2], "patients": 8}
    stored = metrics.document("external", models, False, True, False, []).to_json()
    stored["comparisons"] = [wrong | {"metric": metric} for metric in ("event_f1", "event_sensitivity")]
    document = MetricsFile.model_validate(stored)
    assert (document.comparisons[0].difference, document.comparisons[0].better) == (pytest.approx(-0.3), "careful")
    assert document.comparisons[-1].verdict.startswith("no winner: always calls 100%")
    assert document.models["careful"].interval["false_alarms_per_day"] == pytest.approx([0, 3.689 * 24 / 16], abs=0.01)


def with_seizures(patients):
    return [entry(f"p{n}/a.edf", f"p{n}", [[300.0, 360.0]], 1200.0) for n in range(patients)]


def test_runs_get_a_verdict_only_if_it_is_fair(tmp_path, monkeypatch):
    monkeypatch.setattr(made_up, "RULE", EventRule(0.8))
    out = Store.at(tmp_path)
    write_run(out, with_seizures(14), ONE_BAND, skill=0)
    write_run(out, with_seizures(15), ONE_BAND, "name=good", skill=9)
    write_run(out, with_seizures(14), ONE_BAND, "name=mixed", "protocol=shuffled", skill=9)
    monkeypatch.setattr(made_up, "RULE", EventRule(0.0))
    write_run(out, with_seizures(14), ONE_BAND, "name=always", skill=3)
    page = run_page(out, "band-gcn")
    top = text_of(page.partition('id="verdict"')[2].partition("</div>")[0])
    assert ictal.compare(tmp_path)["verdict"] in top and "good is best by AUROC on 14 patients" in top
    section = page.partition('id="runs"')[2].partition("<h2")[0]
    table = text_of(section)
    assert "14 patients good is better" in table and "Left out of good: 1 recording of p14" in table
    assert "<details" not in section and not any(f"{name} is better" in table for name in ("mixed", "always"))
    for why in ("mixed is LEAKY", "always calls 100% of the background"):
        assert f"no winner: {why}" in table


def test_a_runs_models_are_compared_by_the_figures_on_its_page(tmp_path):
    stored = write_run(out := Store.at(tmp_path), cohort(6, 8), "bands=[alpha,theta]")
    first, second = (model["mean"]["event_f1"] for model in stored["models"].values())
    assert stored["comparisons"][-1]["difference"] == first - second
    page = run_page(out, "band-gcn")
    cell = text_of(page.partition('id="models"')[2].partition("</table>")[0].rpartition("<td")[2].partition(">")[2])
    assert cell.startswith(figure(first - second, "event_f1", "+")) and cell.endswith("no clear difference")
    assert "No lead is clear on 3 patients" in page.partition('id="verdict"')[2].partition("</div>")[0]


def test_recordings_without_a_seizure_have_no_seizures_found(tmp_path):
    free = write_run(out := Store.at(tmp_path), cohort(3, 4), ONE_BAND)["models"]["alpha"]["seizure_free"]
    table = text_of(run_page(out, "band-gcn").partition('id="corpora">')[2].partition("</table>")[0])
    assert table.startswith("Recordings without a seizure") and "found" not in table
    assert f"alpha {free['patients']} " in table and f"{free['false_alarms']:.0f} in 0.67 h" in table


def test_what_the_terminal_says_under_a_runs_figures_is_on_its_page(tmp_path):
    stored = write_run(out := Store.at(tmp_path), with_seizures(2), ONE_BAND, "protocol=shuffled", collapsed="alpha")
    notes, page = terminal.metrics(stored).splitlines()[3:], text_of(run_page(out, "band-gcn"))
    assert len(notes) == 2 and all(note in page for note in notes)


def test_what_train_warned_of_is_on_the_runs_page(tmp_path):
    out = Store.at(shutil.copytree(RELEASED / "format-3/out", tmp_path / "out"))
    (warning,) = of_training(read_card(out.child("runs/band-gcn/models/theta")))
    assert warning in text_of(run_page(out, "band-gcn"))
    key = "runs/band-gcn/training.json"
    out.write_json(key, out.read_json(key) | {"warnings": ["theta saw 1 in 3 windows"]})
    assert "Warning: theta saw 1 in 3 windows" in text_of(run_page(out, "band-gcn"))


def test_every_warning_of_score_is_on_its_page(tmp_path, caplog):
    write_events(tmp_path / "ref/sub-09/sub-09_events.tsv", [], 0)
    write_events(tmp_path / "marks/other_events.tsv", [], 60)
    with caplog.at_level(logging.WARNING, "ictal"):
        result = scored(tmp_path, {"ref": [[(40, 30)]], "marks": [[(500, 9)]]}, [120], tmp_path / "out")
    page = text_of(Path(result["report"]).read_text()).replace(" : ", ": ").lower()
    said = [*caplog.messages, *result["notes"]]
    assert len(said) == 4 and all(line.lower() in page for line in said)


def test_detect_warns_of_a_leak_on_its_page_when_nothing_is_labelled(tmp_path):
    model = Store.at(shutil.copytree(RELEASED / "format-3/out/runs/band-gcn/models/theta", tmp_path / "model"))
    ictal.detect(model.url, RELEASED / "format-3/night.edf", tmp_path / "first")
    (seen,) = read_catalog(Store.at(tmp_path / "first")).entries.values()
    model.write_json("model.json", model.read_json("model.json") | {"trained_on": [seen.digest]})
    result = ictal.detect(model.url, RELEASED / "format-3/night.edf", tmp_path / "marks")
    page = text_of(Path(result["report"]).read_text())
    assert result["metrics"] is None and result["warnings"][-1].startswith("LEAKY")
    assert all(warning in page for warning in result["warnings"])
