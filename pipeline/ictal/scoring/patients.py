"""Each patient's metrics, their means, and bootstrap intervals over patients."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from ictal.scoring.szcore import latencies, scored
from ictal.scoring.tracks import Event, Track, read_seconds
from ictal.scoring.windows import ratio, window_metrics

WINDOW_METRICS = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "precision", "f1", "auroc", "auprc")
EVENT_METRICS = ("event_sensitivity", "event_precision", "event_f1", "false_alarms_per_day", "latency_s")
METRICS = WINDOW_METRICS + EVENT_METRICS
COUNTS = (
    *("windows", "ictal_windows", "seizures", "seizures_found", "false_alarms", "hours"),
    *("seizure_free_alarms", "seizure_free_hours"),  # in the recordings that have no seizure
    "unread_hours",  # not included in the other hours
)
RESAMPLES = 10_000

Metrics = dict[str, float | None]
Detections = Sequence[tuple[Track, list[Event]]]


def event_metrics(detections: Detections) -> Metrics:
    seizures = found = false = free_alarms = 0
    seconds = free_s = 0.0
    delays: list[float] = []
    for track, events in detections:
        result = scored(track, events)
        seizures, found, false = seizures + result.refTrue, found + result.tp, false + result.fp
        seconds += read_seconds(track)
        delays += latencies(track, events)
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
    }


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
    return metrics | event_metrics(labelled) | {"unread_hours": sum(track.unread_s for track, _ in labelled) / 3600}


def _interval(values: Sequence[float]) -> list[float] | None:
    if len(values) < 2:
        return None
    rng, sample = np.random.default_rng(0), np.array(values)
    means = np.concatenate([rng.choice(sample, (100, len(sample))).mean(axis=1) for _ in range(RESAMPLES // 100)])
    return [float(bound) for bound in np.percentile(means, [2.5, 97.5])]


def defined(rows: Iterable[Metrics], key: str) -> list[float]:
    """The values of one metric, from the rows in which it is defined."""
    return [value for row in rows if (value := row[key]) is not None]


def _by_patient(patients: dict[str, Metrics], key: str) -> dict[str, float]:
    return {name: value for name in sorted(patients) if (value := patients[name].get(key)) is not None}


def summarise(patients: dict[str, Metrics]) -> dict[str, Any]:
    """Plain means over the patients for whom a metric is defined, their 95% intervals, and summed counts."""
    values = {key: list(_by_patient(patients, key).values()) for key in METRICS + COUNTS}
    return {
        "mean": {key: ratio(sum(values[key]), len(values[key])) for key in METRICS},
        "interval": {key: _interval(values[key]) for key in METRICS},
        "total": {key: sum(values[key]) if values[key] else None for key in COUNTS},
        "seizure_free": _seizure_free(patients),
        "patients": patients,
    }


def poisson_interval(count: float) -> tuple[float, float]:
    """Garwood's exact 95% interval for the mean of a count."""
    return float(gammaincinv(count, 0.025)) if count else 0.0, float(gammaincinv(count + 1, 0.975))


def _seizure_free(patients: dict[str, Metrics]) -> dict[str, Any] | None:
    """False alarms a day over all recordings without a seizure; None if there are none.

    The interval is the union of two: a bootstrap over patients, since alarms cluster in a few of them, and the
    Poisson interval, since the bootstrap's has no width when there are no alarms.
    """
    hours, alarms = (_by_patient(patients, key) for key in ("seizure_free_hours", "seizure_free_alarms"))
    rows = np.array([(alarms[name], hours[name] / 24) for name in hours if hours[name]])
    if not len(rows):
        return None
    count, days = map(float, rows.sum(0))
    rng = np.random.default_rng(0)
    drawn = np.array([rng.choice(rows, (100, len(rows))).sum(1) for _ in range(RESAMPLES // 100)])
    bounds = [*np.percentile(drawn[..., 0] / drawn[..., 1], [2.5, 97.5]), *np.divide(poisson_interval(count), days)]
    return {
        "patients": len(rows),
        "hours": days * 24,
        "false_alarms": count,
        "false_alarms_per_day": count / days,
        "interval": [float(min(bounds)), float(max(bounds))],
    }


def compare(a: dict[str, Metrics], b: dict[str, Metrics], metric: str) -> dict[str, Any] | None:
    """The mean of a minus b, its paired 95% interval, and how many patients have both; None if none has."""
    first, second = _by_patient(a, metric), _by_patient(b, metric)
    differences = [value - second[name] for name, value in first.items() if name in second]
    if not differences:
        return None
    return {"difference": float(np.mean(differences)), "interval": _interval(differences), "patients": len(differences)}
