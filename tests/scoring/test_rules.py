import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from ictal.scoring import EventRule, choose_rule, enough_background, flagged, operating_curve, tradeoff, within_budget
from tests.scoring.made_up import awkward, detector, metrics_under, track

SEIZURES = ((900, 940), (2500, 2530))


def hours(seed=0, **kwargs):
    rng = np.random.default_rng(seed)
    return [detector(rng, SEIZURES, **kwargs) for _ in range(6)]


@pytest.mark.parametrize("bias", [-12, -3, 12])
def test_a_good_detector_gets_a_rule_that_holds_on_new_data_wherever_its_scores_crowd(bias):
    rule = choose_rule(hours(strength=6, bias=bias), None, 90)
    assert rule.chosen_by == "event F1"
    assert metrics_under(hours(1, strength=6, bias=bias), rule)["event_f1"] > 0.9
    assert EventRule(**json.loads(json.dumps(asdict(rule)))) == rule


def test_the_rule_beats_every_plain_threshold_on_noisy_scores():
    tracks = hours(strength=2)
    plain = max(metrics_under(tracks, EventRule(level))["event_f1"] for level in np.linspace(0.05, 0.95, 19))
    assert metrics_under(tracks, choose_rule(tracks, None, 90))["event_f1"] > plain


def test_a_larger_budget_finds_more_and_each_is_kept():
    tracks = hours(strength=1.2)
    tight, loose = (metrics_under(tracks, choose_rule(tracks, budget, 90)) for budget in (4, 60))
    assert tight["false_alarms_per_day"] <= 4 < loose["false_alarms_per_day"] <= 60
    assert tight["event_sensitivity"] < loose["event_sensitivity"]


def test_a_budget_out_of_reach_is_named():
    score = np.zeros(600)
    score[150:156], score[400:420] = 0.7, 0.9
    tracks = [track(score, ((900, 936),))]
    rule = choose_rule(tracks, 1, 90)
    assert "could not be met" in rule.chosen_by
    assert metrics_under(tracks, rule)["false_alarms"] == 0
    assert metrics_under(tracks, choose_rule(tracks, 60, 90))["seizures_found"] == 1


@pytest.mark.parametrize("budget", [0, 10, 60])
def test_a_budget_gives_the_same_rule_on_validation_and_out_of_fold_scores_and_in_detect(budget):
    tracks = hours(strength=1.2)
    rule = choose_rule(tracks, budget, 90)
    assert replace(choose_rule(tracks, budget, 90, scores="out-of-fold"), chosen_by=rule.chosen_by) == rule
    assert within_budget(rule, operating_curve(tracks, rule, "validation"), budget).threshold == rule.threshold


@pytest.mark.parametrize("budget", [None, 10])
def test_always_a_seizure_does_not_win(budget):
    rng = np.random.default_rng(0)
    tracks = [detector(rng, ((280, 310), (610, 640)), 900, strength=0, bias=3) for _ in range(8)]
    assert metrics_under(tracks, EventRule(0))["event_f1"] == 1
    rule = choose_rule(tracks, budget, 90)
    assert np.mean([flagged(recording, rule).mean() for recording in tracks]) < 0.2


def test_spliced_seizures_are_too_little_background_and_fall_back_to_window_f1():
    rng = np.random.default_rng(0)
    spliced = [detector(rng, tuple((at, at + 60) for at in range(0, 1200, 120)), 1200, strength=9)]
    assert not enough_background(spliced)
    assert not enough_background([detector(rng, ((60, 120),), 120) for _ in range(50)])
    assert enough_background([detector(rng, ((200, 260), (600, 660)), 900)])
    rule = choose_rule(spliced, 2, 90)
    assert rule.chosen_by.startswith("window F1")
    assert metrics_under(spliced, rule)["f1"] == 1


def test_without_seizures_the_threshold_is_a_half_or_what_the_budget_needs():
    quiet = [detector(np.random.default_rng(0), (), bias=-2.5)]
    assert choose_rule([], None, 30) == EventRule(0.5, merge_s=30, chosen_by="default (nothing to choose on)")
    assert choose_rule([track([0.9] * 600, None)], None, 90).threshold == 0.5
    assert choose_rule(quiet, None, 90).threshold == 0.5
    assert metrics_under(quiet, EventRule(0.5))["false_alarms"] > 0
    assert metrics_under(quiet, choose_rule(quiet, 0, 90))["false_alarms"] == 0


@pytest.mark.parametrize("seed", range(20))
def test_awkward_recordings_get_a_rule_whose_point_on_the_curve_is_the_reported_one(seed):
    rng = np.random.default_rng(seed)
    tracks = [awkward(rng), awkward(rng), track([0.5] * 20, ((30, 40),))]
    rule = choose_rule(tracks, None, 90)
    curve = tradeoff(tracks, rule)
    assert rule.threshold in [point[0] for point in curve]
    for threshold, *point in curve[::7]:
        expected = metrics_under(tracks, replace(rule, threshold=threshold))
        assert point == pytest.approx([expected["event_sensitivity"], expected["false_alarms_per_day"]])
