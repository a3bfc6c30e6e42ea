import numpy as np
import pandas as pd
import pytest

from ictal.scoring import Event, EventRule, events_of, flagged, on_second_grid, smooth
from tests.scoring.made_up import track


@pytest.mark.parametrize("windows", [1, 2, 3, 5, 31])
def test_smoothing_is_a_centred_mean_on_each_side_of_a_gap(windows):
    score = np.random.default_rng(0).random(20)
    gapped = track(score, start_s=np.arange(20) * 6 + 100 * (np.arange(20) >= 12))
    expected = [pd.Series(part).rolling(windows, center=True, min_periods=1).mean() for part in np.split(score, [12])]
    np.testing.assert_allclose(smooth(gapped, windows), np.concatenate(expected))


def test_short_runs_are_dropped_and_a_gap_ends_a_run():
    gapped = track([1, 0, 1, 1, 0, 1, 1], start_s=[0, 6, 12, 18, 24, 30, 50])
    assert flagged(gapped, EventRule(1.0, min_duration_s=12)).tolist() == [0, 0, 1, 1, 0, 0, 0]


def test_events_merge_but_not_across_a_gap():
    gapped = track([0.6, 0, 0.8, 0.9], start_s=[0, 6, 12, 30])
    assert events_of(gapped, gapped.score > 0.5, 90) == [Event(0, 18, 0.7), Event(30, 36, 0.9)]
    assert len(events_of(gapped, gapped.score > 0.5, 6)) == 3


def test_overlapping_windows_never_give_overlapping_events():
    dense = track([1, 0, 1], window_s=10, step_s=3)
    assert events_of(dense, dense.score > 0.5, 0) == [Event(0, 16, 1)]


def test_a_recording_without_windows_has_no_events():
    empty = track([], duration_s=3)
    assert events_of(empty, flagged(empty, EventRule(0.5, 3, 10)), 90) == []


def test_each_covered_second_has_its_mean_score_and_its_own_label():
    label, score = on_second_grid(track([0.2, 0.4, 1], ((2.5, 3),), window_s=2, start_s=[0, 1, 10]))
    assert label.tolist() == [False, False, True, False, False]
    np.testing.assert_allclose(score, [0.2, 0.3, 0.4, 1, 1])
