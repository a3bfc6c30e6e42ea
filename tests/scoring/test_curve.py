from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from ictal.scoring import EventRule, Track, events_of, flagged, operating_curve, summarise, within_budget
from ictal.scoring.curve import with_rule
from ictal.scoring.szcore import scored

RULE = EventRule(0.5)


def track(score, seizures=(), patient="p"):
    start_s = 6.0 * np.arange(len(score))
    return Track(start_s, start_s + 6, np.asarray(score), None, 6.0 * len(score), tuple(seizures), patient)


def noise(rng, hours, **more):
    return track(1 / (1 + np.exp(-rng.normal(-4, 1.5, 600 * hours))), **more)


def alarms(tracks, rule):
    return sum(
        scored(recording, events_of(recording, flagged(recording, rule), rule.merge_s)).fp for recording in tracks
    )


@pytest.mark.parametrize("rule", [RULE, EventRule(0.5, 3, 10)])
def test_each_point_has_the_alarms_that_szcore_counts(rule):
    rng = np.random.default_rng(0)
    tracks = [noise(rng, 2, seizures=[(600, 660)], patient="a"), noise(rng, 3, patient="b")]
    tracks[0].score[100:110] = 0.6
    curve = operating_curve(tracks, rule, "validation")
    assert (curve.patients, curve.seizures, curve.hours) == (2, 1, pytest.approx(5 - 330 / 3600))
    assert curve.points[0].false_alarms == 0 and len(curve.points) > 10
    for point in curve.points[:10]:
        assert alarms(tracks, replace(rule, threshold=point.threshold)) == point.false_alarms
    assert [point.seizures_found for point in curve.points] == [point.threshold <= 0.6 for point in curve.points]


@pytest.mark.heavy
def test_a_budget_holds_on_new_recordings_on_average():
    rng, rates = np.random.default_rng(1), []
    for _ in range(60):
        rule = within_budget(RULE, operating_curve([noise(rng, 3)], RULE, "validation"), 24)
        rates.append(alarms([noise(rng, 12)], rule) * 2)
    assert np.mean(rates) == pytest.approx(24, rel=0.2)


def test_one_alarm_does_not_find_a_whole_cluster():
    score = np.full(1200, 0.01) + np.arange(1200) * 1e-6
    score[100:103] = 0.9
    curve = operating_curve([track(score, [(600, 618), (640, 660), (680, 700)])], RULE, "validation")
    assert (curve.points[0].seizures_found, curve.seizures) == (1, 3)


def test_a_threshold_that_was_chosen_otherwise_gets_its_own_figures():
    tracks, rule = [noise(np.random.default_rng(2), 3, seizures=[(600, 660), (6000, 6060)])], EventRule(0.45)
    tracks[0].score[100:110], tracks[0].score[1000:1010] = 0.4501, 0.4499
    point = with_rule(operating_curve(tracks, rule, "validation"), tracks, rule).described(0.45)
    assert (point["seizures_found"], point["false_alarms"]) == (1, alarms(tracks, rule))


def test_there_is_no_curve_without_background():
    assert operating_curve([track(np.linspace(0, 1, 40), [(60, 120)])], RULE, "validation") is None


def test_the_interval_of_false_alarms_has_width_with_none_and_widens_if_they_cluster():
    def interval(counts):
        patients = {f"p{i}": {"seizure_free_hours": 6, "seizure_free_alarms": n} for i, n in enumerate(counts)}
        return summarise(patients)["seizure_free"]["interval"]

    assert interval([0] * 4) == pytest.approx([0, chi2.ppf(0.975, 2) / 2])
    assert interval([5] * 4) == pytest.approx([chi2.ppf(0.025, 40) / 2, chi2.ppf(0.975, 42) / 2])
    assert interval([20, 0, 0, 0]) == [0, 60]
    assert summarise({"p": {"seizure_free_hours": 0, "seizure_free_alarms": 0}})["seizure_free"] is None
