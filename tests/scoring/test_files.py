import csv
from datetime import datetime

import numpy as np
import pyedflib
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.scoring import Event, EventRule, events_edf, events_key, events_of, events_tsv, flagged
from tests.scoring.made_up import awkward, metrics_under

STARTED = datetime(2076, 11, 6, 13, 43, 4)
HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def test_the_tsv_is_szcores():
    row = "12.00\t18.00\tsz\t0.7500\tn/a\t2076-11-06 13:43:04\t3600.00\n"
    assert events_tsv([Event(12, 30, 0.75)], 3600, STARTED) == HEADER + row
    assert events_tsv([], 60.5, None) == HEADER + "0.00\t60.50\tbckg\tn/a\tn/a\tn/a\t60.50\n"


def as_mask(intervals, seconds):
    mask = np.zeros(seconds, bool)
    for start, end in intervals:
        mask[int(start) : int(end)] = True
    return Annotation(mask, 1)


def test_scoring_the_tsv_directly_gives_our_figures():
    for seed in range(200):
        recording, rule = awkward(np.random.default_rng(seed)), EventRule(0.8, merge_s=seed % 3 * 60)
        text = events_tsv(events_of(recording, flagged(recording, rule), rule.merge_s), recording.duration_s, None)
        rows = list(csv.DictReader(text.splitlines(), delimiter="\t"))
        seconds = int(float(rows[0]["recordingDuration"]))
        events = [(float(r["onset"]), float(r["onset"]) + float(r["duration"])) for r in rows if r["eventType"] == "sz"]
        ours = metrics_under([recording], rule)
        for detected in (as_mask(events, seconds), Annotation(events, 1, seconds)):
            direct = EventScoring(as_mask(recording.seizures, seconds), detected)
            assert (direct.refTrue, direct.tp) == (ours["seizures"], ours["seizures_found"])
            assert direct.fpRate == pytest.approx(ours["false_alarms_per_day"])


@pytest.mark.parametrize(
    ("recording", "key"),
    [("chb01/chb01_03.edf", "chb01/chb01_03"), ("s/eeg/s_run-1_eeg.EDF", "s/eeg/s_run-1"), ("a.b+.bdf", "a.b+")],
)
def test_the_key_keeps_folders_and_drops_endings(recording, key):
    assert events_key(recording) == f"{key}_events.tsv"


@pytest.mark.parametrize("started", [STARTED, None, datetime(1970, 1, 1, 8)])
@pytest.mark.parametrize("count", [0, 1, 300])
def test_an_independent_reader_loads_the_annotations(tmp_path, started, count):
    path = tmp_path / "events.edf"
    path.write_bytes(events_edf([Event(100 * n, 100 * n + 6, 0.9) for n in range(count)], 36000, started))
    with pyedflib.EdfReader(str(path)) as reader:
        expected = [(100 * n, 6, "seizure detected (0.90)") for n in range(count)]
        assert list(zip(*reader.readAnnotations(), strict=True)) == (expected or [(0, 36000, "no seizure detected")])
        assert (reader.getStartdatetime() == STARTED) == (started == STARTED)
    assert path.read_bytes()[8:88].strip() == b"X X X X"
