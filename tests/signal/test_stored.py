"""The signal as `extract` stores it."""

import duckdb
import edfio
import numpy as np
import pytest
from scipy import signal as sp

from ictal import Config, IctalError
from ictal.corpus import list_corpus, open_signal
from ictal.features import blocks, extraction
from ictal.outputs.feature_files import read_features
from ictal.storage import Store
from ictal.synthetic import CHANNELS, edf_bytes
from tests.signal.made_up import small, stored
from tests.synthetic import plain_eeg, write_labels


def written(folder, samples):
    (folder / "p1").mkdir(parents=True)
    (folder / "p1/a.edf").write_bytes(edf_bytes(samples, CHANNELS))
    write_labels(folder, {"p1/a.edf": [(20.5, 31)]})
    return folder


def computed(source, config):
    (recording,) = list_corpus(Store.at(source), config.source).recordings
    return list(blocks(open_signal(recording, config.channels, config.source), config))


@pytest.mark.parametrize("rate", [64, 100, 256])
def test_rhythms_in_the_band_keep_their_size_and_time_and_the_others_go(tmp_path, rate):
    def in_band(low, high, hz):
        spectrum = np.fft.rfft(plain_eeg(0, 60)) * [low <= step / 60 <= high for step in range(60 * 128 + 1)]
        return np.fft.irfft(spectrum, 60 * hz) * hz / 256

    source = written(tmp_path / "eeg", 300 + in_band(1.2, 24, 256) + in_band(0, 0.05, 256) + in_band(45, 70, 256))
    (block,) = computed(source, small(f"features.rate_hz={rate}", "features.high_hz=27"))
    inner = slice(4 * rate, -4 * rate)
    np.testing.assert_allclose(block.waveform.values[:, inner], in_band(1.2, 24, rate)[:18, inner], atol=1)


@pytest.mark.parametrize(("window_s", "step_s"), [(1, 1), (0.25, 0.25), (4, 0.5), (32, 7)])
def test_stored_blocks_are_those_that_detect_computes_wherever_blocks_end(tmp_path, monkeypatch, window_s, step_s):
    samples = plain_eeg(0, 230)
    samples[3, 100 * 256 : 120 * 256] = 0
    source, config = written(tmp_path / "eeg", samples), small(f"features.{window_s=}", f"features.{step_s=}")
    (whole,) = computed(source, config)
    monkeypatch.setattr(extraction, "BLOCK_S", 75)
    cohort = stored(source, tmp_path / "out", config)
    read, live = list(read_features(cohort.folder, cohort.entries[0], ())), computed(source, config)
    assert len(read) == len(live) >= 3
    for ours, theirs in zip(read, live, strict=True):
        assert (ours.span, ours.first) == (theirs.span, theirs.first)
        for name in ("start_s", "end_s", "present", "read"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
        np.testing.assert_array_equal(ours.waveform.values, theirs.waveform.values)
    values = np.hstack([block.waveform.values for block in read])
    np.testing.assert_allclose(values, whole.waveform.values, atol=1 / 8)  # a value may round the other way
    assert not whole.waveform.good[3, 102:118].any() and not values[3, 102 * 64 : 118 * 64].any()
    assert whole.waveform.good[3, :95].all() and whole.waveform.good[4].all()


def test_another_reader_gets_seconds_with_their_labels(tmp_path):
    source = written(tmp_path / "eeg", plain_eeg(0, 70))
    cohort = stored(source, tmp_path / "out", small())
    rows = duckdb.sql(f"select start_s, label, signal from '{cohort.folder.path('p1/a.edf.parquet')}'").fetchall()
    assert [row[0] for row in rows] == list(range(70))
    assert [row[0] for row in rows if row[1]] == list(range(20, 31))
    second = np.reshape(rows[40][2], (18, 64)) / 8
    np.testing.assert_array_equal(second, computed(source, small())[0].waveform.values[:, 40 * 64 : 41 * 64])


@pytest.mark.parametrize(("rate", "recorded_hz"), [(64, 100), (128, 128), (256, 256)])
def test_it_is_smaller_than_the_edf_whatever_the_window(tmp_path, rate, recorded_hz):
    samples = sp.resample_poly(4 * plain_eeg(0, 300), recorded_hz, 256, axis=1)
    signals = [
        edfio.EdfSignal(row, recorded_hz, label=name, physical_dimension="uV", physical_range=(-1600, 1600))
        for name, row in zip(CHANNELS, samples, strict=True)
    ]
    source = written(tmp_path / "eeg", plain_eeg(0, 1))
    edfio.Edf(signals).write(source / "p1/a.edf")
    config = small(f"features.rate_hz={rate}", "features.window_s=30", "features.step_s=0.25")
    size = stored(source, tmp_path / "out", config).folder.stat("p1/a.edf.parquet").size
    assert size < (source / "p1/a.edf").stat().st_size


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("features.step_s=0.75", "0.25, 0.5 or a whole number"),
        ("features.high_hz=40", "below half of rate_hz"),
        ("train.freeze=encoder", "start_from is not set"),
    ],
)
def test_settings_that_cannot_work_are_refused(setting, message):
    with pytest.raises(IctalError, match=message):
        Config.load("unet", [setting])
