"""Each patient's metrics, and their means over patients with intervals."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ictal.intervals import Interval, difference
from ictal.scoring.szcore import AFTER_S, BEFORE_S, latencies, scored
from ictal.scoring.tracks import Event, Track, read_seconds
from ictal.scoring.uncertainty import Counts, bootstrap, count_interval, poisson_interval, spanning
from ictal.scoring.windows import ratio, window_metrics

WINDOW_METRICS = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "precision", "f1", "auroc", "auprc")
EVENT_METRICS = ("event_sensitivity", "event_precision", "event_f1", "false_alarms_per_day", "latency_s")
METRICS = WINDOW_METRICS + EVENT_METRICS
RATES = ("false_alarms_per_day", "latency_s")  # the metrics that are not shares; lower is better
COUNTS = (
    *("windows", "ictal_windows", "seizures", "seizures_found", "false_alarms", "hours"),
    *("seizure_free_alarms", "seizure_free_hours"),  # in the recordings that have no seizure
    *("background_hours", "marked_background_hours"),  # outside the seizures' tolerance; and in merged events
    "unread_hours",  # not included in the other hours
)

Metrics = dict[str, float | None]
Detections = Sequence[tuple[Track, list[Event]]]


def event_metrics(detections: Detections) -> Metrics:
    seizures = found = false = free_alarms = 0
    seconds = free_s = background_s = marked_s = 0.0
    delays: list[float] = []
    for track, events in detections:
        result = scored(track, events)
        seizures, found, false = seizures + result.refTrue, found + result.tp, false + result.fp
        seconds += read_seconds(track)
        delays += latencies(track, events)
        tolerated = [(onset - BEFORE_S, end + AFTER_S) for onset, end in result.ref.events]
        in_alarm_s = _seconds_outside(result.hyp.events, tolerated)
        marked_s += in_alarm_s
        background_s += max(_seconds_outside([(0, track.duration_s)], tolerated) - track.unread_s, in_alarm_s)
        if not track.seizures:
            free_alarms, free_s = free_alarms + result.fp, free_s + read_seconds(track)
    return {
        "event_sensitivity": ratio(found, seizures),
        "event_precision": ratio(found, found + false),
        "event_f1": ratio(2 * found, found + false + seizures),
        "false_alarms_per_day": ratio(false, seconds / 86400),
        "latency_s": ratio(sum(delays), len(delays)),
        "seizures": seizures,
        "seizures_found": found,
        "false_alarms": false,
        "hours": seconds / 3600,
        "seizure_free_alarms": free_alarms,
        "seizure_free_hours": free_s / 3600,
        "background_hours": background_s / 3600,
        "marked_background_hours": marked_s / 3600,
    }


def _seconds_outside(intervals: Iterable[Interval], others: Sequence[Interval]) -> float:
    return float(sum(end - start for interval in intervals for start, end in difference(interval, others)))


def patient_metrics(
    label: np.ndarray, score: np.ndarray, predicted: np.ndarray, detections: Detections | None
) -> Metrics:
    """One patient's metrics and counts; None where undefined. Unlabelled recordings are ignored."""
    labelled = [(track, events) for track, events in detections or () if track.seizures is not None]
    metrics: Metrics = dict.fromkeys(METRICS + COUNTS)
    metrics |= window_metrics(label, score, predicted)
    metrics |= {"windows": len(label), "ictal_windows": int(np.count_nonzero(label))}
    if not labelled:
        return metrics
    unread_s = sum(track.unread_s - track.untested_s for track, _ in labelled)
    return metrics | event_metrics(labelled) | {"unread_hours": unread_s / 3600}


def defined(rows: Iterable[Metrics], key: str) -> list[float]:
    """The values of one metric, from the rows in which it is defined."""
    return [value for row in rows if (value := row.get(key)) is not None]


def mean_of(rows: Iterable[Metrics], key: str) -> float | None:
    return ratio(sum(values := defined(rows, key)), len(values))


def summarise(patients: dict[str, Metrics]) -> dict[str, Any]:
    """Plain means over the patients for whom a metric is defined, their 95% intervals, and summed counts."""
    rows = [patients[name] for name in sorted(patients)]
    mean = {key: mean_of(rows, key) for key in METRICS}
    total = {key: sum(values) if (values := defined(rows, key)) else None for key in COUNTS}
    resampled = {key: bootstrap(np.array([(value, 1) for value in defined(rows, key)])) for key in METRICS}
    return {
        "mean": mean,
        "interval": widened(resampled, mean, total),
        "total": total,
        "seizure_free": _seizure_free(rows),
        "patients": patients,
    }


def widened(intervals: Mapping[str, list[float] | None], mean: Counts, total: Counts) -> dict[str, list[float] | None]:
    """Each metric's interval, widened to hold the exact one of its counts."""
    return {key: spanning(interval, count_interval(key, mean.get(key), total)) for key, interval in intervals.items()}


def _seizure_free(patients: Sequence[Metrics]) -> dict[str, Any] | None:
    """False alarms a day, pooled over all recordings without a seizure; None if there are none."""
    rows = [
        (row["seizure_free_alarms"] or 0, hours / 24) for row in patients if (hours := row.get("seizure_free_hours"))
    ]
    if not rows:
        return None
    count, days = map(float, np.sum(rows, axis=0))
    return {
        "patients": len(rows),
        "hours": days * 24,
        "false_alarms": count,
        "false_alarms_per_day": count / days,
        "interval": spanning(bootstrap(np.array(rows)), [bound / days for bound in poisson_interval(count)]),
    }
