"""Fitting all the members of a model into an estimator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ictal.learning.detector import Estimator
from ictal.learning.job import Job, Windows
from ictal.models.design import Classifier, Weights


@dataclass(frozen=True)
class Fit:
    weights: Weights
    epochs: int = 0
    history: tuple[dict[str, float], ...] = ()
    examples_seen: int = 0  # by this worker


NetworkFitter = Callable[[Job, Windows], dict[int, Fit]]


def fit_estimator(
    job: Job, windows: Windows, fit_networks: NetworkFitter, device: str = "cpu"
) -> tuple[Estimator, list[Fit]]:
    """Networks go to `fit_networks`, which may be Ray Train; classical members are fitted here."""
    members = job.design.members
    fits = dict(fit_networks(job, windows)) if job.design.has_networks else {}
    for index, member in enumerate(members):
        if isinstance(member, Classifier):
            train, last = windows.train, windows.train.rows[:, -1]
            own = slice(None) if np.array_equal(last, np.arange(len(train.x))) else last  # a slice makes no copy
            fits[index] = Fit(member.fit(train.x[own], train.present[own], train.label, job.member_seed(index)))
    ordered = [fits[index] for index in range(len(members))]
    weights = tuple(fit.weights for fit in ordered)
    return Estimator(job.design, job.channels, windows.scaler, weights, device), ordered
