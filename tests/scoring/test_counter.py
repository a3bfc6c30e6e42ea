import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.scoring import EventRule, events_of, flagged
from ictal.scoring.counter import Counter
from tests.scoring.made_up import awkward, metrics_under


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 5]), st.sampled_from([0, 30, 90, 200]))
def test_the_counts_equal_timescorings(seed, windows, merge_s):
    rng = np.random.default_rng(seed)
    tracks = [awkward(rng, patient) for patient in "abab"]
    counter = Counter(tracks, merge_s)
    thresholds, durations = np.array([0.1, 0.6, 0.9]), [0, 12]
    for threshold, row in zip(thresholds, counter.sweep(counter.smoothed(windows), thresholds, durations), strict=True):
        for least, counts in zip(durations, row, strict=True):
            for index in (0, 1):
                expected = metrics_under(tracks[index::2], EventRule(threshold, windows, least, merge_s))
                assert counter.seizures[index] == expected["seizures"]
                assert counts.found[index] == expected["seizures_found"]
                assert counts.false_alarms[index] == expected["false_alarms"]


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.integers(0, 10**6))
def test_with_partial_labels_only_clear_windows_make_false_alarms(seed):
    rng, rule = np.random.default_rng(seed), EventRule(0.6, 2, 5)
    tracks = [awkward(rng) for _ in range(3)]
    clear = [rng.random(len(track.score)) < 0.5 for track in tracks]
    false_alarms, overlapped = 0, []
    for track, rows in zip(tracks, clear, strict=True):
        flags = flagged(track, rule)
        false_alarms += sum(np.ceil((e.end_s - e.start_s) / 300) for e in events_of(track, flags & rows, 90))
        overlapped += [(flags & (track.start_s < end) & (track.end_s > onset)).any() for onset, end in track.seizures]
    counts = Counter(tracks, 90, np.concatenate(clear)).count(rule)
    assert (counts.false_alarms.sum(), counts.overlapped.tolist()) == (false_alarms, overlapped)
