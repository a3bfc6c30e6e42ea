"""Testing on a fold's share of the sample, as a paper does that builds one data set and then splits it."""

from collections.abc import Iterable

import numpy as np

from ictal.model.detector import Detector
from ictal.model.method import probability
from ictal.sampling.shards import Sample
from ictal.scoring.patients import Metrics
from ictal.scoring.windows import window_metrics
from ictal.training.results import SampledCounts
from ictal.training.trial import FitJob

AT_ONCE = 1024  # examples in memory


def sampled_counts(job: FitJob, detector: Detector, threshold: float) -> dict[str, SampledCounts]:
    """By patient. Synthetic windows and perturbed copies are tested only if they were made before the split."""
    trial, sample = job.trial, Sample.of(job.shards)
    tested = np.flatnonzero(sample.within(trial.fold.test) & (trial.config.sampling.before_split | ~sample.perturbed))
    called = np.zeros(len(tested), bool)
    for first in range(0, len(tested), AT_ONCE):
        at = slice(first, first + AT_ONCE)
        examples = sample.examples(tested[at], trial.chosen_channels)
        called[at] = probability(detector.log_odds(examples.x, examples.present, examples.rows)) >= threshold
    counts = {}
    for patient in np.unique(sample.patient[tested]):
        own = sample.patient[tested] == patient
        outcomes = np.bincount(2 * sample.label[tested[own]] + called[own], minlength=4).tolist()
        made = int(sample.perturbed[tested[own]].sum())
        counts[sample.patients[patient]] = SampledCounts(outcomes=outcomes, made=made)
    return counts


def metrics_of(counts: Iterable[SampledCounts]) -> Metrics:
    """Of the summed counts. They hold no scores, so AUROC and AUPRC are None."""
    total = sum((np.array(part.outcomes) for part in counts), np.zeros(4, int))
    label, called = (np.repeat(values, total) for values in ([False, False, True, True], [False, True, False, True]))
    counted: Metrics = {"auroc": None, "auprc": None, "windows": len(label), "ictal_windows": int(label.sum())}
    return window_metrics(label, called.astype(float), called) | counted
