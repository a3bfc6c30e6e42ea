"""What oversampling did in a run, for its metrics and their notes."""

from collections.abc import Mapping, Sequence
from typing import Any

from ictal.config import Config
from ictal.evaluation.sampled_test import metrics_of
from ictal.grouping import grouped
from ictal.scoring.patients import Metrics
from ictal.training.results import FoldResult

MOSTLY_SEIZURES = 2 / 3


def by_patient(folds: Sequence[FoldResult]) -> dict[str, Metrics]:
    """The metrics on the oversampled test sides of one repeat's folds."""
    counts = grouped(pair for fold in folds for pair in fold.oversampled_test.items())
    return {patient: metrics_of(counts[patient]) for patient in sorted(counts)}


def notes(config: Config, folds: Sequence[FoldResult], block: Mapping[str, Any]) -> list[str]:
    """Of the main model, whose part of `metrics.json` is `block`."""
    sampled, made = (
        {kind: sum(fold.class_counts[step][kind] for fold in folds) for kind in ("seizure", "background")}
        for step in ("sampled", "oversampled")
    )
    share, found = sampled["seizure"] / sum(sampled.values()), []
    made_before = sum(counts.made for fold in folds for counts in fold.oversampled_test.values())
    if made_before and (accuracy := block["oversampled_test"]["mean"]["balanced_accuracy"]) is not None:
        found.append(
            "LEAKY: seizure windows were oversampled before the split. The metrics count real windows only. On the "
            f"oversampled test side, as a paper would count, {config.main_model}'s balanced accuracy is {accuracy:.3f}."
        )
    elif config.sampling.oversample != "none" and made == sampled and share >= 0.5:
        found.append(f"SMOTE made no windows, since seizures are already {share:.0%} of the training windows.")
    if config.sampling.perturbed and share > MOSTLY_SEIZURES:
        found.append(
            f"With their perturbed copies, seizures are {share:.0%} of the training windows; "
            "sampling.balanced=true limits them to half."
        )
    return found
