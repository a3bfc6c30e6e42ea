"""Unread time counts in no hours and no rate, and a seizure in it is missed."""

from dataclasses import replace

import edfio
import numpy as np
import pytest

from ictal.scoring import Event, EventRule, choose_rule, collapsed, events_edf, operating_curve, summarise, tradeoff
from tests.scoring.made_up import metrics_under, track

RULE = EventRule(0.5)


def half_read(seizures=(), patient="a"):
    """An hour with one alarm, and then an hour that was not read."""
    score = np.full(600, 0.1)
    score[100:103] = 0.9
    return replace(track(score, seizures, duration_s=7200, patient=patient), unread=((3600.0, 7200.0),))


def never_read(seizures=(), patient="b", duration_s=600.4):
    return replace(track([], seizures, duration_s=duration_s, patient=patient), unread=((0.0, duration_s),))


def test_it_counts_in_no_hours_and_no_rate():
    found = metrics_under([half_read()], RULE)
    assert [found[key] for key in ("hours", "seizure_free_hours", "unread_hours")] == [1, 1, 1]
    assert found["false_alarms_per_day"] == summarise({"a": found})["seizure_free"]["false_alarms_per_day"] == 24


def test_a_seizure_in_it_is_missed():
    tracks = [half_read(((600.0, 620.0), (5000.0, 5060.0)))]
    found = metrics_under(tracks, RULE)
    assert (found["seizures_found"], found["seizures"]) == (1, 2)
    curve = operating_curve(tracks, RULE, "validation")
    assert (curve.points[-1].seizures_found, curve.seizures) == (1, 2) and curve.hours < 1


def test_the_search_for_a_rule_counts_as_the_metrics_do():
    tracks = [half_read(((2000.0, 2030.0),)), never_read(patient="a")]
    assert (0.5, 0, 24) in tradeoff(tracks, RULE)
    assert metrics_under(tracks, RULE)["false_alarms_per_day"] == 24


def test_a_budget_is_not_met_by_hours_that_were_not_read():
    found = half_read(((2000.0, 2030.0),))
    found = replace(found, score=np.where(found.label, 0.8, found.score))
    assert "could not be met" in choose_rule([found], 15, 90, 1, 0).chosen_by
    all_read = track(np.append(found.score, np.full(600, 0.1)), found.seizures)
    assert choose_rule([all_read], 15, 90, 1, 0).chosen_by == "a budget of 15 false alarms a day, on validation scores"


@pytest.mark.parametrize("duration_s", [0.5, 600, 600.4, 599.999])
def test_a_patient_of_whom_nothing_was_read_has_no_rate(duration_s):
    found = metrics_under([never_read(duration_s=duration_s)], RULE)
    assert (found["hours"], found["false_alarms_per_day"], found["auroc"]) == (0, None, None)
    assert summarise({"b": found})["seizure_free"] is None
    assert summarise({"a": metrics_under([half_read()], RULE), "b": found})["mean"]["false_alarms_per_day"] == 24


def test_recordings_with_no_window_break_nothing():
    empty = never_read(((100.0, 150.0),))
    assert metrics_under([empty], RULE)["event_sensitivity"] == 0
    assert tradeoff([empty], RULE) == [] and operating_curve([empty], RULE, "validation") is None
    assert choose_rule([empty], 8, 90).threshold == 0.5 and collapsed(empty.label, empty.label) is None
    both = [empty, half_read(((600.0, 620.0),))]
    assert operating_curve(both, choose_rule(both, None, 90), "validation").seizures == 2


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([], [(0, 10, "no seizure detected"), (10, 20, "not read"), (30, 70, "no seizure detected")]),
        ([Event(40, 50, 0.9)], [(10, 20, "not read"), (40, 10, "seizure detected (0.90)")]),
    ],
)
def test_annotations_never_call_it_free_of_seizures(events, expected):
    written = edfio.read_edf(events_edf(events, 100, None, [(10, 30, "not read")]))
    assert [tuple(note) for note in written.annotations] == expected
