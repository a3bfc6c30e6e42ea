"""A patient's model sees only what came before its test period, by the recordings' clocks and not by their names."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ictal
from ictal import Config, IctalError
from ictal.evaluation.splits import splits_of
from ictal.model.method import architecture_of
from ictal.outputs.catalog import Entry
from ictal.sampling.cohort import Cohort
from ictal.sampling.sampling import choose
from tests.stages.results import document, predictions
from tests.synthetic import write_labels, write_recording

MIDNIGHT = datetime(2076, 11, 6)  # as in CHB-MIT, the year has been moved
SETTINGS = ["protocol=chronological", "bands=[broadband]", "train.gpu_share=0"]


def entry(name, hour, seizures=((600, 660),), case="", duration_s=1800):
    started = hour if isinstance(hour, datetime | None) else MIDNIGHT + timedelta(hours=hour)
    timing = dict(duration_s=duration_s, spans=[(0, duration_s * 256)], started=started and started.isoformat())
    return Entry(name, name.split("/")[0], "", "", "", "", case, seizures=seizures, **timing)


def split_of(entries, *overrides):
    cohort = Cohort.of(Config.load("band-gcn", [*SETTINGS, *overrides]), None, entries)
    return cohort, splits_of(cohort)[0]


def clock_times(cohort, split, parts):
    """The start and end of the windows in `parts`, in seconds after midnight."""
    times = []
    for file in cohort.entries:
        own = np.array(file.times(cohort.config))
        inside = split.within(parts, file.patient, file.recording, own.shape[1])
        times.append(own[:, inside] + (file.start_time - MIDNIGHT).total_seconds())
    return np.concatenate(times, axis=1)


def names(split, parts):
    return sorted(name for name, g in split.groups.items() if split.within(parts, name.split("/")[0], name, 0).any())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("gap_s", "step_s"), [(0, 1), (100, 6), (3600, 2)])
def test_all_that_a_fold_learns_from_ends_a_gap_before_all_that_it_tests(seed, gap_s, step_s):
    rng = np.random.default_rng(seed)
    hours = np.cumsum(rng.choice([0.5, 0.5, 0.6, 3], 12))
    entries = [
        entry(f"p/{name}.edf", hour, [(s, s + 40) for s in np.sort(rng.choice(17, rng.integers(3), False)) * 100 + 50])
        for name, hour in zip(rng.permutation(12), hours, strict=True)
    ]
    cohort, split = split_of(entries, f"gap_s={gap_s}", f"features.step_s={step_s}")
    assert 1 <= len(split.folds) <= 5
    for fold in split.folds:
        seen, tested = (clock_times(cohort, split, parts) for parts in (fold.train | fold.validation, fold.test))
        assert seen[1].max() + gap_s <= tested[0].min()
        if fold.validation:
            validated = clock_times(cohort, split, fold.validation)
            assert clock_times(cohort, split, fold.train)[1].max() + gap_s <= validated[0].min()
    # From the first test window on, each window is tested once.
    tested = np.concatenate([clock_times(cohort, split, fold.test)[0] for fold in split.folds])
    every = clock_times(cohort, split, frozenset(("p", group) for group in range(99)))[0]
    np.testing.assert_array_equal(np.sort(tested), np.sort(every[every >= tested.min()]))
    for file in entries:  # and no seizure is cut in two
        groups, label = split.groups[file.recording], file.labels(cohort.config)
        assert not (label[1:] & label[:-1] & (np.diff(groups) != 0)).any() and not (groups[label] % 2).any()


def test_seizures_closer_than_the_gap_stay_on_one_side():
    _, split = split_of([entry("p/c.edf", 0), entry("p/b.edf", 0.5), entry("p/a.edf", 9)])
    (fold,) = split.folds
    assert names(split, fold.train) == ["p/b.edf", "p/c.edf"] and names(split, fold.test) == ["p/a.edf"]
    assert split.tested_from_s == {"p/b.edf": 1800, "p/c.edf": 1800}


@pytest.mark.parametrize(
    ("hour", "why"), [(None, "no valid start"), (datetime(1985, 1, 1), "anonymised"), (20.1, "overlap")]
)
def test_a_recording_whose_time_is_in_doubt_is_on_neither_side(hour, why):
    _, split = split_of([entry("p/a.edf", 0), entry("p/b.edf", 9), entry("p/c.edf", 20), entry("p/doubt.edf", hour)])
    assert all("p/doubt.edf" not in names(split, fold.train | fold.validation | fold.test) for fold in split.folds)
    assert why in split.notes[0] and "p/doubt.edf" in split.notes[0] and split.tested_from_s["p/doubt.edf"] == 1800


def test_without_clocks_only_a_lone_recording_has_an_order():
    with pytest.raises(IctalError, match=r"cannot be put in time order.*p/a\.edf.*protocol=per-patient"):
        split_of([entry("p/a.edf", None), entry("p/b.edf", None)])
    _, split = split_of([entry("p/a.edf", None, [(300, 360), (1500, 1560)]), entry("q/a.edf", 0)], "gap_s=600")
    assert len(split.folds) == 1 and split.tested_from_s["p/a.edf"] == 1230 and split.notes[0].endswith(": q")


def test_two_cases_of_one_person_are_not_put_in_order():
    _, split = split_of([entry(f"p/{case}{hour}.edf", hour, case=case) for case in "xy" for hour in (0, 9)])
    sides = [(names(split, fold.train), names(split, fold.test)) for fold in split.folds]
    assert sides == [(["p/x0.edf"], ["p/x9.edf"]), (["p/y0.edf"], ["p/y9.edf"])]


def test_a_first_period_without_background_is_joined_to_the_next():
    _, split = split_of([entry("p/a.edf", 0, [(0, 1800)]), entry("p/b.edf", 9), entry("p/c.edf", 20)])
    assert [names(split, fold.train) for fold in split.folds] == [["p/a.edf", "p/b.edf"]]


def test_later_labels_do_not_change_what_is_sampled_from_earlier_time():
    chosen = []
    for later in ([(600, 660)], [(600, 1500)]):
        cohort, split = split_of([entry("p/b.edf", 0), entry("p/a.edf", 9, later)])
        architecture = architecture_of(cohort.config, "broadband", cohort.names)
        chosen.append(choose(cohort.labels(), split, cohort.config, architecture, 0, True)["p/b.edf"].windows)
    assert len(chosen[0]) < 300
    np.testing.assert_array_equal(*chosen)


@pytest.mark.usefixtures("warm_workers")
def test_later_signal_changes_no_earlier_score_and_training_time_is_not_counted(tmp_path):
    corpus, out, run = tmp_path / "corpus", tmp_path / "out", tmp_path / "out/runs/band-gcn"
    labels = {"p/c.edf": [(120, 180)], "p/b.edf": [(60, 120), (780, 840)], "p/a.edf": [(300, 360)]}
    starts = {"p/c.edf": b"01.00.00", "p/b.edf": b"01.15.00", "p/a.edf": b"09.00.00"}

    def write(name, seed):
        write_recording(corpus / name, 900, labels[name], seed)
        data = (corpus / name).read_bytes().replace(b"01-JAN-2000", b"06-NOV-2020", 1)
        (corpus / name).write_bytes(data[:168] + b"06.11.20" + starts[name] + data[184:])

    for seed, name in enumerate(labels):
        write(name, 3 * seed)
    write_labels(corpus, labels)
    config = Config.load("band-gcn", [*SETTINGS, "gap_s=300", "folds=2", "train.epochs=10"])
    ictal.extract(corpus, out, config)
    metrics, before = ictal.evaluate(out, config), predictions(run)
    # The first period has two seizures, and the gap lies midway between the second and the third.
    total = metrics["models"]["broadband"]["total"]
    assert before.groupby("recording").start_s.min().to_dict() == {"p/a.edf": 0, "p/b.edf": 600}
    assert (total["seizures"], total["seizures_found"], total["unread_hours"]) == (2, 2, 0)
    assert total["hours"] * 3600 == pytest.approx(1200) and not metrics["leaky"]
    assert sorted(path.name for path in run.glob("events/*/*/*")) == ["a_events.tsv", "b_events.tsv"]
    page = Path(ictal.report(out)[0]).read_text()
    assert "at least 300 s between" in page and "The labels list" not in page

    thresholds = [trial["threshold"] for trial in document(run / "evaluation.json")["trials"]]
    write("p/a.edf", 99)
    ictal.extract(corpus, out, config)
    ictal.evaluate(out, config)
    after, earlier = predictions(run), before.recording == "p/b.edf"
    pd.testing.assert_frame_equal(after[earlier], before[earlier])
    assert (after.score != before.score)[~earlier].any()
    assert [trial["threshold"] for trial in document(run / "evaluation.json")["trials"]] == thresholds

    write("p/c.edf", 98)  # the check can fail: earlier signal does change the scores
    ictal.extract(corpus, out, config)
    ictal.evaluate(out, config)
    assert (predictions(run).score != before.score)[earlier].any()
