import subprocess
import sys

import numpy as np
import pytest

from ictal.config import RATE
from ictal.errors import BadRecording, IctalError
from ictal.features import blocks, extraction, highest_hz, value_names, window_labels, window_times
from tests.features.signals import METHODS, Memory, configure, eeg, extract


@pytest.mark.parametrize("kind", METHODS)
def test_blocks_tile_each_span_as_the_layout_says(kind, monkeypatch):
    monkeypatch.setattr(extraction, "BLOCK_S", 12)
    signal = Memory(eeg(3, 31.7), eeg(3, 0.9), eeg(3, 10), present=[1, 0, 1])
    config = configure(kind, channels=signal.channels)
    computed, names = list(blocks(signal, config)), value_names(config)

    window, hop = config.features.window_s, config.features.hop_s
    starts = [span.start_s + np.arange(0, span.samples / RATE - window + 1e-9, hop) for span in signal.spans]
    start_s, end_s = window_times(signal.spans, config)
    np.testing.assert_allclose([start_s, end_s - window], [np.concatenate(starts)] * 2, atol=1e-9)
    np.testing.assert_array_equal(np.hstack([(block.start_s, block.end_s) for block in computed]), (start_s, end_s))
    assert [span for span, _, _ in signal.reads] == [block.span for block in computed]
    for block in computed:
        assert block.start_s[0] == starts[block.span][block.first]
        assert list(block.columns) == list(names)
        for name, values in block.columns.items():
            assert values.shape == (len(block.start_s), 3, len(names[name]))
            assert values.dtype == np.float32 and values.flags.c_contiguous
            assert values[:, 0].any() and not values[:, 1].any()


@pytest.mark.parametrize("kind", ["welch", "transforms", "emd"])
def test_unfiltered_sets_do_not_depend_on_the_block_size(kind, monkeypatch):
    x, config = eeg(2, 30), configure(kind, {"window_s": 2.25390625, "step_s": 2})
    whole = extract(x, config)
    monkeypatch.setattr(extraction, "BLOCK_S", 7)
    for name, values in extract(x, config).items():
        np.testing.assert_allclose(values, whole[name], rtol=1e-5, atol=1e-2 if name == "gft" else 0)
        assert values.shape[2] == len(value_names(config)[name])


def test_a_long_recording_is_read_by_the_hour_with_little_to_spare():
    signal = Memory(np.zeros((1, 3 * 3600 * RATE), np.float32))
    assert [len(block.start_s) for block in blocks(signal, configure("bands"))] == [600] * 3
    assert max(stop - start for _, start, stop in signal.reads) < 1.02 * 3600 * RATE


@pytest.mark.parametrize("kind", METHODS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, 3e38])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_samples_that_are_no_eeg_make_a_bad_recording_where_quality_is_not_judged(kind, bad):
    x = eeg(2, 12)
    x[1, 700] = bad
    with pytest.raises(BadRecording, match=r"p1/a\.edf: samples between 0 s and"):
        extract(x, configure(kind))


def test_a_segment_needs_the_transforms():
    with pytest.raises(IctalError, match="--config gft"):
        extract(Memory(eeg(1, 16), segment_rate=200), configure("bands"))


def test_a_window_is_ictal_if_any_of_it_overlaps_a_seizure():
    start_s = np.arange(0.0, 36, 6)
    labels = window_labels(start_s, start_s + 6, [(6, 12), (23.9, 24.1)])
    assert labels.tolist() == [False, True, False, True, True, False]
    assert not window_labels(start_s, start_s + 6, None).any()


def test_the_highest_frequency_is_the_top_of_the_bands():
    assert [highest_hz(configure(kind)) for kind in METHODS] == [40, 24, 50, 0, 26, 0]


def test_importing_loads_no_heavy_library():
    code = "import sys, ictal.features; sys.exit(' '.join({'numba', 'scipy', 'pywt'} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", code], check=True)
