"""A made-up ward: plain EEG with strong spike-waves, written as files that have a clock."""

from datetime import datetime, timedelta
from itertools import pairwise

import edfio
import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from ictal.outputs.detections import read_catalog
from ictal.storage import Store
from ictal.synthetic import CHANNELS
from tests.synthetic import plain_eeg

LEFT, RIGHT = range(8), range(8, 16)
NIGHT = datetime(2025, 1, 14, 23, 55)


def eeg(seconds, seizures=(), seed=0, rate=256):
    """Each seizure is (start, end, channels)."""
    signal = plain_eeg(seed, seconds)[:18]
    for start, end, focus in seizures:  # it slows down, and reaches each channel a little later
        time = np.arange((end - start) * 256) / 256
        phase = 2 * np.pi * 6 * (time - 0.15 * time**2 / (end - start)) + 0.5 * np.array(focus)[:, None]
        signal[focus, start * 256 : end * 256] += 100 * np.sin(phase) + 50 * np.sin(2 * phase) + 30 * np.sin(3 * phase)
    return signal if rate == 256 else resample_poly(signal, rate, 256, axis=1)


def write(path, signal, started, rate=256, record_s=1, order=range(18)):
    """All files have the same calibration, so that cutting a signal changes no sample."""
    limits = {"physical_dimension": "uV", "physical_range": (-1500, 1500)}
    signals = [edfio.EdfSignal(signal[row], rate, label=CHANNELS[row], **limits) for row in order]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=started.date()),
        starttime=started.time(),
        data_record_duration=record_s,
        annotations=[] if started.microsecond else None,
    ).write(path)


def write_cut(folder, signal, cuts_s, started=NIGHT, rate=256, record_s=1):
    """A file from each cut to the next, named by its first second. Returns the paths."""
    edges, paths = [0, *cuts_s, signal.shape[1] / rate], []
    for start_s, end_s in pairwise(edges):
        paths.append(folder / f"{start_s:07.1f}.edf")
        part = signal[:, round(start_s * rate) : round(end_s * rate)]
        write(paths[-1], part, started + timedelta(seconds=start_s), rate, record_s)
    return paths


def table(marks, name):
    return pd.read_csv(marks / f"{name}.csv", keep_default_na=False).to_dict("records")


def scores(marks):
    """Every window's score, in the order of the files' names."""
    return np.asarray(pd.read_parquet(marks / "predictions").sort_values(["recording", "start_s"]).score)


def described(result):
    """The events, without what depends on the files' names."""
    return [{key: row[key] for key in row if key not in ("recording", "start_s", "id")} for row in result["found"]]


def decide(marks, recording, start_s, end_s, verdict):
    store = Store.at(marks)
    entry = read_catalog(store).entries[recording]
    change = {"kind": "mark", "id": f"at {start_s}", "start_s": start_s, "end_s": end_s, "verdict": verdict}
    decision = {"recording": recording, "digest": entry.digest, "checksum": entry.checksum, "at": "", "change": change}
    store.write_json(f"review/{len(store.list('review')):020}-0.json", {"format": 1} | decision)
