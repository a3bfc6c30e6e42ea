import numpy as np

from ictal.reporting import examples, timelines
from ictal.reporting.failures import Failure
from tests.reporting import made_up


def scored(name, seizures, peaks, duration_s=3600.0):
    """Scores of 0, but for a window at each of `peaks`."""
    entry = made_up.entry(f"{name}.edf", name[0], seizures, duration_s)
    track = made_up.track(entry, np.random.default_rng(0))
    track.score[:] = [peaks.get(start_s, 0) for start_s in track.start_s]
    return made_up.marked(entry, track)


def strips(*recordings):
    return timelines.timelines(recordings, timelines.outcomes_of(recordings))


def test_marks_lie_where_they_happened_and_quiet_recordings_have_no_strip():
    (strip,), left_out = strips(scored("a", [[600, 660]], {612: 0.9, 1800: 0.8}), scored("b", [], {}))
    assert (strip.labels, strip.detections) == ("M100 0H110", "M102 0H104M300 0H302")
    assert (strip.false_alarms, left_out) == ("M300 0H302", 0)


def test_one_window_in_a_day_still_shows():
    (strip,), _ = strips(scored("a", None, {86394: 1}, 86400.0))
    assert strip.detections == "M598 0H600"
    assert f"-{timelines.SCORE_HEIGHT}" in strip.score
    assert strip.outcome is None


def test_beyond_the_limit_recordings_with_seizures_stay(monkeypatch):
    monkeypatch.setattr(timelines, "MOST_TIMELINES", 1)
    (strip,), left_out = strips(scored("a", [], {60: 1, 600: 1}), scored("b", [[600, 660]], {}))
    assert (strip.recording, left_out) == ("b.edf", 1)


def test_the_worst_patient_has_an_example_even_with_no_miss_and_no_false_alarm():
    recordings = [scored("a1", [[600, 660]], {1200: 0.9}), scored("b1", [[600, 660]], {612: 0.9, 660: 0.4, 900: 0.3})]
    failed = [Failure("b", ["AUROC 0.600"], {"auroc": 1.3})]
    last = examples.choose(recordings, timelines.outcomes_of(recordings), 1, failed)[-1]
    assert (last.kind, last.entry.recording, last.start_s) == (examples.BACKGROUND, "b1.edf", 900)


def test_examples_are_the_strongest_of_each_kind_from_different_patients():
    recordings = [
        scored("a1", [[600, 660], [2000, 2010]], {612: 0.7, 1200: 0.99, 3000: 0.98}),
        scored("b1", [[600, 700]], {1200: 0.6}),
        scored("c1", None, {300: 0.8}),
    ]
    chosen = examples.choose(recordings, timelines.outcomes_of(recordings), 2)
    assert [(example.kind, example.entry.recording, example.start_s) for example in chosen] == [
        (examples.FOUND, "a1.edf", 600),
        (examples.MISSED, "b1.edf", 600),
        (examples.MISSED, "a1.edf", 2000),
        (examples.FALSE_ALARM, "a1.edf", 1200),
        (examples.FALSE_ALARM, "b1.edf", 1200),
        (examples.DETECTION, "c1.edf", 300),
    ]
    assert chosen[0].peak_s == 615
