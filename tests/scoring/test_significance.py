import itertools

import numpy as np
import pytest
from scipy import stats

from ictal.scoring.comparing import comparisons
from ictal.scoring.significance import holm, signed_rank, with_tests


def patients(values):
    return {f"p{n:02}": {"auroc": value} for n, value in enumerate(values)}


def test_holm_is_the_closed_form_of_bonferroni():
    p = np.array([0.04, 0.001, 0.03, 0.03, 0.6, 0.011, 0.9])
    subsets = [list(subset) for size in range(1, 8) for subset in itertools.combinations(range(7), size)]
    closed = [max(min(1, len(subset) * p[subset].min()) for subset in subsets if n in subset) for n in range(7)]
    assert holm(p) == pytest.approx(closed, abs=1e-15)


@pytest.mark.parametrize("count", [3, 6, 9, 13, 14, 20, 80])
def test_the_test_is_scipys_with_ties_and_undefined_values(count):
    a, b = np.random.default_rng(count).integers(0, 5, (2, count)) / 4
    found = signed_rank(patients([*a, None, 0.5]), patients([*b, 0.5]), "auroc")
    assert found["p"] == stats.wilcoxon(a, b).pvalue
    apart = np.random.default_rng(count).random((2, count))
    assert signed_rank(*map(patients, apart), "auroc")["p"] == pytest.approx(stats.wilcoxon(*apart).pvalue, abs=1e-15)
    assert (found["paired"], found["a_higher"], found["b_higher"]) == (count, sum(a > b), sum(a < b))


def test_equal_figures_and_single_patients_give_no_evidence():
    assert signed_rank(patients([0.5] * 9), patients([0.5] * 9), "auroc")["p"] == 1
    assert signed_rank(patients([0.9]), patients([0.5]), "auroc")["p"] is None


def test_a_lead_that_holds_for_one_pair_can_be_lost_among_many():
    base = np.linspace(0.6, 0.7, 6)
    models = {f"m{n}": patients(base + n * (0.05 + base / 100)) for n in range(3)}
    for names, better in ((("m0", "m1"), {"m1"}), (models, {None})):
        chosen = {name: models[name] for name in names}
        rows = with_tests(comparisons(chosen, ["auroc"], (), True), chosen)
        assert {row["p"] for row in rows} == {2 / 2**6} and {row["better"] for row in rows} == better
