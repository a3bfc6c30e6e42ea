"""The intervals, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from ictal.scoring import compare, summarise


def patient(found=0, seizures=0, alarms=0, hours=1.0):
    return {
        "event_sensitivity": found / seizures if seizures else None,
        "event_precision": found / (found + alarms) if found + alarms else None,
        "event_f1": 2 * found / (found + alarms + seizures) if alarms + seizures else None,
        "false_alarms_per_day": alarms / hours * 24,
        "seizures": seizures,
        "seizures_found": found,
        "false_alarms": alarms,
        "hours": hours,
    }


def named(rows):
    return {f"p{number:02}": row for number, row in enumerate(rows)}


def garwood(count):
    return np.array([stats.chi2.ppf(0.025, 2 * count) if count else 0, stats.chi2.ppf(0.975, 2 * count + 2)]) / 2


@pytest.mark.parametrize("patients", [1, 6])
@pytest.mark.parametrize("alarms", [0, 3])
def test_the_same_count_in_every_patient_has_the_poisson_interval(patients, alarms):
    summary = summarise(named([patient(alarms=alarms, hours=0.2)] * patients))
    assert summary["interval"]["false_alarms_per_day"] == pytest.approx(garwood(alarms * patients) * 120 / patients)


@pytest.mark.parametrize("found", [0, 2, 3])
def test_the_same_share_in_every_patient_has_the_binomial_interval(found):
    interval = summarise(named([patient(found, 3, 1)] * 8))["interval"]
    low, high = stats.binomtest(8 * found, 32).proportion_ci()
    assert interval["event_sensitivity"] == pytest.approx(list(stats.binomtest(8 * found, 24).proportion_ci()))
    assert interval["event_precision"] == pytest.approx(list(stats.binomtest(8 * found, 8 * found + 8).proportion_ci()))
    assert interval["event_f1"] == pytest.approx([2 * low / (1 + low), 2 * high / (1 + high)])


def test_a_rates_interval_holds_the_mean_of_patients_with_unequal_hours():
    summary = summarise(named([patient(alarms=5, hours=0.1)] + [patient(alarms=40, hours=100)] * 3))
    low, high = summary["interval"]["false_alarms_per_day"]
    assert low < summary["mean"]["false_alarms_per_day"] < high


def test_a_metric_without_a_count_has_no_interval_rather_than_one_of_no_width():
    assert summarise(named([{"auroc": 1.0}] * 6))["interval"]["auroc"] is None


def test_a_difference_is_bootstrapped_as_scipy_does_it_with_undefined_values():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((2, 30)) < 0.3, np.nan, rng.random((2, 30)))
    values = values[:, ~np.isnan(values).all(0)]
    a, b = (named({"f1": None if np.isnan(value) else value} for value in side) for side in values)

    def gap(first, second, axis=-1):
        return np.nanmean(first, axis) - np.nanmean(second, axis)

    expected = stats.bootstrap(values, gap, paired=True, method="percentile", rng=1).confidence_interval
    pair = compare(a, b, "f1")
    assert pair["interval"] == pytest.approx(list(expected), abs=0.01)
    assert (pair["difference"], pair["patients"]) == (pytest.approx(gap(*values)), values.shape[1])


def test_two_detectors_without_an_alarm_may_still_differ():
    quiet = named([patient(hours=0.2)] * 6)
    most = garwood(0)[1] / 1.2 * 24
    assert compare(quiet, quiet, "false_alarms_per_day")["interval"] == pytest.approx([-most, most])


@pytest.mark.parametrize(("more", "fewer"), [(3, 0), (6, 0), (9, 3), (20, 5), (30, 20)])
def test_a_difference_in_rates_is_clear_when_the_exact_test_says_so(more, fewer):
    a = named(patient(alarms=7 + (number < more)) for number in range(more + fewer))
    b = named(patient(alarms=7 + (number >= more)) for number in range(more + fewer))
    low, high = compare(a, b, "false_alarms_per_day")["interval"]
    assert low < high and (low > 0) == (stats.binomtest(more, more + fewer).pvalue < 0.05)
