"""Scoring marks that have no window scores, on a one-second grid, exactly as SzCORE's evaluation does."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ictal.intervals import Interval
from ictal.scoring.patients import Detections, Metrics, defined, event_metrics
from ictal.scoring.tracks import groups, whole_seconds
from ictal.scoring.windows import ratio

_SAMPLE = {"sensitivity": "sensitivity", "precision": "precision", "f1": "f1", "fpRate": "false_seconds_per_day"}
_EVENT = {name: f"event_{name}" for name in _SAMPLE} | {"fpRate": "false_alarms_per_day"}


def mask_of(intervals: Iterable[Sequence[float]], duration_s: float) -> np.ndarray:
    """Both ends are rounded down, so an interval within one second is lost."""
    mask = np.zeros(whole_seconds(duration_s), bool)
    for start_s, end_s in intervals:
        mask[int(start_s) : int(end_s)] = True
    return mask


def on_the_grid(intervals: Iterable[Sequence[float]], duration_s: float) -> tuple[Interval, ...]:
    seconds = np.flatnonzero(mask_of(intervals, duration_s))
    first, last = groups(seconds, np.diff(seconds) == 1)
    return tuple((float(start), float(end + 1)) for start, end in zip(first, last, strict=True))


def mark_metrics(detections: Detections) -> Metrics:
    """The metrics of one patient's recordings. Their seizures and events must be on the grid."""
    counts = np.zeros(4, np.int64)
    for track, events in detections:
        marks = mask_of(((event.start_s, event.end_s) for event in events), track.duration_s)
        counts += np.bincount(2 * mask_of(track.seizures or (), track.duration_s) + marks, minlength=4)
    quiet, false, missed, found = map(int, counts)
    return event_metrics(detections) | {
        "sensitivity": ratio(found, found + missed),
        "specificity": ratio(quiet, quiet + false),
        "precision": ratio(found, found + false),
        "f1": ratio(2 * found, 2 * found + false + missed),
        "false_seconds_per_day": ratio(false, int(counts.sum()) / 86400),
    }


def szcore_results(subjects: Mapping[str, Metrics]) -> dict[str, Metrics]:
    """Means and standard deviations over subjects, under the names that SzCORE's own evaluation writes."""
    results: dict[str, Metrics] = {}
    for block, names in (("sample_results", _SAMPLE), ("event_results", _EVENT)):
        results[block] = {}
        for theirs, ours in names.items():
            values = defined(subjects.values(), ours)
            mean, spread = (float(np.mean(values)), float(np.std(values))) if values else (None, None)
            results[block] |= {theirs: mean, f"{theirs}_std": spread}
    return results
