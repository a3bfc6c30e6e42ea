"""95% intervals: a bootstrap over patients, widened to what the number of events behind a figure allows.

The bootstrap alone has no width when all patients have the same figure, as when none has a false alarm.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import betaincinv, gammaincinv

RESAMPLES, AT_ONCE = 10_000, 100
Counts = Mapping[str, float | None]
# For each metric of events: the counts that a detector can change in it, and those that its denominator adds up.
COUNTED = {
    "event_sensitivity": (("seizures_found",), ("seizures",)),
    "event_precision": (("seizures_found", "false_alarms"), ("seizures_found", "false_alarms")),
    "event_f1": (("seizures_found", "false_alarms"), ("seizures", "false_alarms")),
    "false_alarms_per_day": (("false_alarms",), ("hours",)),
}


def bootstrap(rows: np.ndarray) -> list[float] | None:
    """The percentile interval of a ratio of sums, or of one such ratio minus another.

    A row is a patient, with a numerator and a denominator for each ratio. A resample in which a denominator is zero is
    left out.
    """
    if len(rows) < 2:
        return None
    rng = np.random.default_rng(0)
    drawn = (rng.integers(len(rows), size=(AT_ONCE, len(rows))) for _ in range(RESAMPLES // AT_ONCE))
    sums = np.concatenate([[column[patients].sum(1) for column in rows.T] for patients in drawn], axis=1)
    sums = sums[:, sums[1::2].all(0)]
    first, *second = sums[::2] / sums[1::2]
    return [float(bound) for bound in np.percentile(first - sum(second), [2.5, 97.5])]


def poisson_interval(count: float) -> tuple[float, float]:
    """Garwood's exact interval for the mean of a count."""
    return float(gammaincinv(count, 0.025)) if count else 0.0, float(gammaincinv(count + 1, 0.975))


def binomial_interval(share: float, trials: float) -> tuple[float, float]:
    """Clopper and Pearson's exact interval for a share."""
    hits, misses = share * trials, (1 - share) * trials
    low = float(betaincinv(hits, misses + 1, 0.025)) if hits > 0 else 0.0
    return low, float(betaincinv(hits + 1, misses, 0.975)) if misses > 0 else 1.0


def denominator(metric: str, counts: Counts) -> float:
    """The events that a share is of, or the days that a rate is over."""
    total = sum(counts.get(key) or 0 for key in COUNTED[metric][1])
    return total / 24 if metric == "false_alarms_per_day" else total


def count_interval(metric: str, mean: float | None, total: Counts) -> Sequence[float] | None:
    """The exact interval for the summed counts, placed around the mean over patients. None for other metrics."""
    if mean is None or metric not in COUNTED or not (whole := denominator(metric, total)):
        return None
    if metric == "false_alarms_per_day":
        count = total.get("false_alarms") or 0
        return [bound * (mean / count if count else 1 / whole) for bound in poisson_interval(count)]
    if metric == "event_f1":  # F1 is 2 J / (1 + J), where J is the share of found seizures among all events
        return [2 * bound / (1 + bound) for bound in binomial_interval(mean / (2 - mean), whole)]
    return binomial_interval(mean, whole)


def spanning(*intervals: Sequence[float] | None) -> list[float] | None:
    """The shortest interval that holds them all. None if it has no width, which would claim certainty."""
    bounds = [bound for interval in intervals for bound in interval or ()]
    return [min(bounds), max(bounds)] if bounds and not math.isclose(min(bounds), max(bounds), abs_tol=1e-12) else None
