import json

import numpy as np
import pytest
from scipy import stats

from ictal.scoring import Event, Match, compare, events_of, match, patient_metrics, summarise
from ictal.scoring.comparing import comparisons
from ictal.scoring.patients import EVENT_METRICS
from ictal.scoring.szcore import latencies
from tests.scoring.made_up import awkward, track

HOUR = track(np.zeros(600), ((100, 130), (1000, 1400), (3000, 3020)))
EVENTS = [Event(90, 120, 0.9), Event(1020, 1390, 0.8), Event(2000, 2006, 0.6), Event(2050, 2056, 0.7)]


def of(detections):
    return patient_metrics(HOUR.label, HOUR.score, HOUR.score > 0.5, detections)


def test_a_match_worked_out_by_hand():
    found = ((100, 130), (1000, 1300), (1300, 1400))
    assert match(HOUR, EVENTS) == Match(found, ((3000, 3020),), (Event(2000, 2056, 0.7),))
    assert latencies(HOUR, EVENTS) == (-10, 20)


def test_counts_are_summed_over_labelled_recordings():
    found = of([(HOUR, EVENTS), (track(np.zeros(600)), EVENTS[:1]), (track(np.zeros(600), None), EVENTS)])
    assert [found[key] for key in EVENT_METRICS] == pytest.approx([3 / 4, 3 / 5, 6 / 9, 24, 5])
    assert [found[key] for key in ("seizures", "seizures_found", "false_alarms", "hours")] == [4, 3, 2, 2]
    assert json.loads(json.dumps(summarise({"a": found}), allow_nan=False))["patients"]["a"] == found


def test_without_a_timeline_event_metrics_are_null():
    assert {of(None)[key] for key in EVENT_METRICS} == {None}


def test_a_match_has_the_scorers_counts():
    for seed in range(100):
        recording = awkward(np.random.default_rng(seed))
        events = events_of(recording, recording.score > 0.8, 30)
        matched, counts = match(recording, events), of([(recording, events)])
        assert len(matched.found) == counts["seizures_found"] == counts["seizures"] - len(matched.missed)
        assert len(matched.false_alarms) == counts["false_alarms"]


def test_means_skip_undefined_values_and_intervals_agree_with_scipy():
    values = np.random.default_rng(0).beta(5, 2, 20)
    patients = {f"p{n}": {"auroc": value, "windows": 2} for n, value in enumerate(values)}
    summary = summarise(patients | {"none": {"auroc": None, "f1": 0.5, "windows": 1}})
    expected = stats.bootstrap((values,), np.mean, method="percentile", rng=1).confidence_interval
    assert summary["mean"]["auroc"] == pytest.approx(values.mean())
    assert summary["interval"]["auroc"] == pytest.approx(list(expected), abs=0.005)
    assert (summary["mean"]["f1"], summary["interval"]["f1"], summary["total"]["windows"]) == (0.5, None, 41)
    assert summarise(dict(reversed(patients.items())))["interval"] == summarise(patients)["interval"]


def test_pairing_shows_a_small_steady_gain_among_very_different_patients():
    a = {f"p{n}": {"auroc": 0.5 + n / 25} for n in range(10)}
    b = {name: {"auroc": row["auroc"] - 0.01} for name, row in reversed(a.items())} | {"other": {"auroc": 0}}
    gain, means = pytest.approx(0.01), pytest.approx([0.68, 0.67])
    assert compare(a, b, "auroc") == {"means": means, "difference": gain, "interval": None, "patients": 10}
    assert comparisons({"a": a, "b": b}, ["auroc"], (), True)[0]["verdict"] == "a is better"
    assert compare(a, b, "f1") is None
