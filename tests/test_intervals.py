import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.intervals import difference, overlaps, union

INTERVAL = st.tuples(st.integers(0, 40), st.integers(1, 20)).map(lambda pair: (pair[0], sum(pair)))


def mask(intervals):
    seconds = np.zeros(60, bool)
    for start, end in intervals:
        seconds[start:end] = True
    return seconds


def runs(seconds):
    return [tuple(run) for run in np.flatnonzero(np.diff(seconds, prepend=False, append=False)).reshape(-1, 2)]


@settings(derandomize=True, database=None, deadline=None)
@given(INTERVAL, st.lists(INTERVAL, max_size=5))
def test_they_agree_with_masks(interval, others):
    assert list(union(others)) == runs(mask(others))
    assert difference(interval, others) == runs(mask([interval]) & ~mask(others))
    assert overlaps(interval, others) == (mask([interval]) & mask(others)).any()


def test_intervals_exactly_the_given_distance_apart_stay_apart():
    assert union([(189, 200), (0, 10), (100, 101)], 90) == ((0, 10), (100, 200))
