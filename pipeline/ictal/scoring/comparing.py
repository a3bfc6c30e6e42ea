"""Comparing two detectors on the same patients: the difference of their figures, and which one is better."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ictal.scoring.counter import MOST_BACKGROUND_IN_ALARM
from ictal.scoring.patients import EVENT_METRICS, RATES, Metrics, defined, mean_of
from ictal.scoring.uncertainty import COUNTED, bootstrap, denominator, poisson_interval, spanning

FEWEST_COMPARED = 5  # with fewer patients, a bootstrap interval is too narrow
MOST_BACKGROUND_FLAGGED = 0.5  # for a win on a metric of windows or seconds
UNCLEAR = "no clear difference"
Patients = Mapping[str, Metrics]


def comparisons(
    models: Mapping[str, Patients], metrics: Sequence[str], leaky: Collection[str], events_meaningful: bool
) -> list[dict[str, Any]]:
    """For each pair and metric, `compare`'s result with `better`, a name or None, and the `verdict` in words."""
    rows = []
    for (a, b), metric in itertools.product(itertools.combinations(models, 2), metrics):
        if (pair := compare(models[a], models[b], metric)) is None:
            continue
        ahead = a if (pair["difference"] > 0) != (metric in RATES) else b
        if metric in EVENT_METRICS and not events_meaningful:
            doubt = "too little background to tell"
        elif min(len(defined(models[name].values(), metric)) for name in (a, b)) < FEWEST_COMPARED:
            doubt = "too few patients to tell"
        elif not _is_clear(pair, metric):
            doubt = UNCLEAR
        else:
            fault = "is LEAKY" if ahead in leaky else disqualified(models[ahead], metric, events_meaningful)
            doubt = f"no winner: {ahead} {fault}" if fault else ""
        verdict = {"better": None if doubt else ahead, "verdict": doubt or f"{ahead} is better"}
        rows.append({"a": a, "b": b, "metric": metric} | pair | verdict)
    return rows


def compare(a: Patients, b: Patients, metric: str) -> dict[str, Any] | None:
    """The two means over the patients that both were tested on, `a`'s minus `b`'s, and its paired 95% interval.

    Each mean is over the patients for whom that side's metric is defined, as in `summarise`. Those can differ: a person
    with no seizure has an F1 only if there is an alarm. `patients` counts those in either mean. None if one is empty.
    """
    shared = [(a[name], b[name]) for name in sorted(a.keys() & b.keys())]
    pairs = [pair for pair in shared if defined(pair, metric)]
    first, second = (mean_of([pair[side] for pair in pairs], metric) for side in (0, 1))
    if first is None or second is None:
        return None
    values = np.array([[row.get(metric) for row in pair] for pair in pairs], float)
    known = ~np.isnan(values)
    resampled = bootstrap(np.stack([np.nan_to_num(values), known], axis=2).reshape(-1, 4))
    gaps = np.where(known, values, [first, second]) @ [1, -1]  # their mean is the difference
    interval = spanning(resampled, _count_interval(pairs, gaps, metric))
    return {"means": [first, second], "difference": first - second, "interval": interval, "patients": len(pairs)}


def _count_interval(pairs: Sequence[tuple[Metrics, Metrics]], gaps: np.ndarray, metric: str) -> list[float] | None:
    """The interval that the events on which the two differ allow. Those in favour of each are a Poisson count.

    The two exact intervals are combined by Zou and Donner's method, MOVER.
    """
    if metric not in COUNTED or not (whole := sum(denominator(metric, row) for pair in pairs for row in pair) / 2):
        return None
    events = np.array([sum(abs((a.get(key) or 0) - (b.get(key) or 0)) for key in COUNTED[metric][0]) for a, b in pairs])
    more, fewer = float(events[gaps > 0].sum()), float(events[gaps < 0].sum())
    per_event = float(np.abs(gaps).mean()) / (more + fewer) if more + fewer else 1 / whole
    (more_low, more_high), (fewer_low, fewer_high) = poisson_interval(more), poisson_interval(fewer)
    low = float(gaps.mean()) - per_event * math.hypot(more - more_low, fewer_high - fewer)
    high = float(gaps.mean()) + per_event * math.hypot(more_high - more, fewer - fewer_low)
    return [low, high] if metric in RATES else [max(low, -1.0), min(high, 1.0)]


def _is_clear(pair: Mapping[str, Any], metric: str) -> bool:
    """Whether the means differ as they are shown, and the whole interval is on the same side of zero."""
    first, second = (round(mean, 1 if metric in RATES else 3) for mean in pair["means"])
    # There is no interval if every resample has the same difference.
    return first != second and all(bound * pair["difference"] > 0 for bound in pair["interval"] or ())


def disqualified(patients: Patients, metric: str, events_meaningful: bool) -> str | None:
    """Why a good figure in this metric shows no skill: the detector nearly always gives the same answer."""
    rows = list(patients.values())
    specificity = mean_of(rows, "specificity")
    shares = [] if specificity is None else [1 - specificity]
    # Short marks that are close together merge into one event, so the events can cover much more than the marks.
    timed = [(row.get("marked_background_hours") or 0, hours) for row in rows if (hours := row.get("background_hours"))]
    if timed and events_meaningful:
        marked, hours = np.transpose(timed)
        shares += [float(marked.sum() / hours.sum()), float(np.mean(marked / hours))]
    if (share := max(shares, default=0)) > (
        MOST_BACKGROUND_IN_ALARM if metric in EVENT_METRICS else MOST_BACKGROUND_FLAGGED
    ):
        return f"calls {share:.0%} of the background a seizure"
    if metric == "false_alarms_per_day" and mean_of(rows, "event_sensitivity") == 0:
        return "finds no seizure"
    return None
