"""What Optuna proposes, with no trial behind it."""

import itertools

import pytest

from ictal.engine.search import Space, _Optuna

GRID = [{"a": a, "b": b} for a, b in itertools.product((1, 2, 3, 4), ("x", "y", "z", None))]


def proposals(rows, ranges, count, seed=0, score=lambda settings: float(settings.get("a") == 2)):
    study, tried = _Optuna(Space(rows, ranges, count, seed, optuna=True)), []
    for _ in range(count):
        tried.append(study.ask())
        study.tell(score(tried[-1]))
    return tried, study.study


@pytest.mark.parametrize("rows", [GRID, GRID[:7], [{"a": 1}, {"b": "x"}, {"a": 2, "b": "y"}]])
@pytest.mark.parametrize("ranges", [{}, {"rate": (1e-4, 1e-1, True), "layers": (1, 3, False)}])
def test_each_combination_comes_once_before_any_comes_twice(rows, ranges):
    tried, study = proposals(rows, ranges, 2 * len(rows))
    used = [rows.index({key: value for key, value in row.items() if key not in ranges}) for row in tried]
    assert sorted(used[: len(rows)]) == sorted(used[len(rows) :]) == list(range(len(rows)))
    assert all(
        type(row[key]) is type(low) and low <= row[key] <= high
        for row in tried
        for key, (low, high, _) in ranges.items()
    )
    if rows is GRID:  # it learns each score for the settings that were run, and not for those that it first proposed
        assert [trial.params for trial in study.trials if trial.value is not None] == tried


def test_a_seed_decides_the_order_and_the_scores_guide_it():
    rows = [{"a": a, "b": b} for a in range(4) for b in range(15)]
    tried = proposals(rows, {}, 20)[0]
    assert tried == proposals(rows, {}, 20)[0] != proposals(rows, {}, 20, seed=1)[0]
    assert sum(row["a"] == 2 for row in tried[10:]) >= 6  # by chance, 2 or 3


def test_ranges_alone_and_a_candidate_without_a_score():
    tried, _ = proposals([], {"rate": (0.1, 0.2, False)}, 3, score=lambda settings: None)
    assert len({row["rate"] for row in tried}) == 3
