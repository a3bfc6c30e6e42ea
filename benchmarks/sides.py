"""The side of the detector's first event in each of Siena's seizures, against the side that the clinicians gave."""

import csv
import logging
from pathlib import Path

import ictal
from ictal.corpus import Signal, list_corpus, open_signal
from ictal.stays.sides import onset_of
from ictal.storage import Store

SIDES = {"L": "left", "R": "right"}
OUTCOMES = ("right", "wrong", "both", "unclear", "not detected")


def clinicians_sides(subject_info: Path) -> dict[str, str]:
    """By patient, for those whose seizures start on one side."""
    rows = csv.DictReader(subject_info.read_text().splitlines(), skipinitialspace=True)
    return {f"sub-{row['patient_id']}": side for row in rows if (side := SIDES.get(row["lateralization"]))}


def stated_sides(signal: Signal) -> list[str]:
    """For each labelled seizure of a recording without gaps."""
    samples = signal.read(0, 0, signal.spans[0].samples)[signal.present]
    channels = [name for name in signal.channels if name not in signal.missing_channels]
    events = ictal.detect_signal(samples, signal.rate, channels).events
    sides = []
    for start_s, end_s in signal.seizures or ():
        event = next((event for event in events if event["start_s"] < end_s and event["end_s"] > start_s), None)
        sides.append(onset_of(signal, event["start_s"], event["end_s"]).side if event else "not detected")
    return sides


def measure(siena: str | Path, subject_info: str | Path) -> dict[str, float]:
    logging.getLogger("ictal").setLevel(logging.ERROR)
    config, expected = ictal.Config(), clinicians_sides(Path(subject_info))
    counts = dict.fromkeys(OUTCOMES, 0.0)
    for recording in list_corpus(Store.at(siena), config.source).recordings:
        if recording.patient in expected:
            for side in stated_sides(open_signal(recording, config.channels, config.source)):
                verdict = "right" if side == expected[recording.patient] else "wrong"
                counts[verdict if side in SIDES.values() else side] += 1
    return counts
