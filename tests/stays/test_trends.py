import numpy as np
from scipy.signal import welch

import ictal
from ictal.outputs.trend_files import CELL_S, HZ, read_trends, trends_key
from ictal.storage import Store
from tests.stays.made_up import LEFT, RIGHT, eeg, write_cut


def test_the_trends_are_each_hemispheres_spectrum_and_amplitude_with_nothing_where_nothing_was_read(tmp_path):
    signal = eeg(150)
    time = np.arange(signal.shape[1]) / 256
    signal[LEFT] += 300 * np.sin(2 * np.pi * 10 * time + np.sin(time))
    signal[:, 105 * 256 :] = 0
    write_cut(tmp_path / "ward/bed", signal + 200, [30])
    ictal.detect("default", tmp_path / "ward", tmp_path / "marks")
    trends = read_trends(marks := Store.at(tmp_path / "marks"), "bed/00030.0.edf")

    second_cell = signal[RIGHT, (30 + CELL_S) * 256 : (30 + 2 * CELL_S) * 256]
    expected = welch(second_cell, 256, nperseg=256, noverlap=0)[1].mean(0)[HZ]
    np.testing.assert_allclose(trends.power[1, 1, 1:], expected[1:], rtol=0.05)
    assert HZ[trends.power[1, 0].argmax()] == 10
    np.testing.assert_allclose(trends.aeeg[1, 0], 600, rtol=0.05)
    assert trends.aeeg[1, 1].max() < 60 and len(trends.score) == 8
    assert all(np.isnan(values[6:]).all() and np.isfinite(values[:4]).all() for values in vars(trends).values())

    marks.write(trends_key("bed/00030.0.edf"), b"damaged")
    assert read_trends(marks, "bed/00030.0.edf") is None
