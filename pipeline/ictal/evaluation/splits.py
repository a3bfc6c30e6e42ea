"""A run's folds, by whichever protocol it has."""

from dataclasses import replace

from ictal.evaluation.chronological import chronological_split
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import Split, make_split


def splits_of(cohort: Cohort) -> list[Split]:
    """One for each repeat, with fold numbers that continue across the repeats."""
    config, labels, splits, first = cohort.config, cohort.labels(), [], 0
    for repeat in range(config.repeats):
        if config.protocol == "chronological":
            split = chronological_split(cohort)
        else:
            split = make_split(labels, config, config.seed + repeat, cohort.same_signal)
        splits.append(replace(split, folds=tuple(replace(fold, number=first + fold.number) for fold in split.folds)))
        first += len(split.folds)
    return splits
