"""A run's folds, by whichever protocol it has."""

from dataclasses import replace

from ictal.config.settings import LEAKY_PROTOCOLS, NEW_PATIENT_PROTOCOLS
from ictal.errors import IctalError
from ictal.evaluation.chronological import chronological_split
from ictal.progress import some
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import Split, final_split, make_split


def splits_of(cohort: Cohort) -> list[Split]:
    """One for each repeat, with fold numbers that continue across the repeats."""
    config, splits, first = cohort.config, [], 0
    for seed in range(config.seed, config.seed + config.repeats):
        fine_tuned = cohort.start and config.protocol not in LEAKY_PROTOCOLS
        split = _of_unseen_patients(cohort, seed) if fine_tuned else _split(cohort, seed)
        splits.append(replace(split, folds=tuple(replace(fold, number=first + fold.number) for fold in split.folds)))
        first += len(split.folds)
    return splits


def split_for_training(cohort: Cohort) -> Split:
    """The final model's. If it can, it validates on patients whom the starting weights have not seen."""
    labels = cohort.unseen.labels()
    if sum(any(label.any() for label in recordings.values()) for recordings in labels.values()) > 1:
        return _also_trained(final_split(labels, cohort.config, cohort.same_signal), cohort)
    doubt = "the thresholds may be too strict, as they were chosen on patients whom the starting weights have seen"
    notes = (doubt,) if cohort.start and cohort.start.patients else ()
    return replace(final_split(cohort.labels(), cohort.config, cohort.same_signal), notes=notes)


def _split(cohort: Cohort, seed: int) -> Split:
    if cohort.config.protocol == "chronological":
        return chronological_split(cohort)
    return make_split(cohort.labels(), cohort.config, seed, cohort.same_signal)


def _of_unseen_patients(cohort: Cohort, seed: int) -> Split:
    assert cohort.start
    try:
        if not cohort.unseen.entries:
            raise IctalError("no patient is left to test")
        split = _split(cohort.unseen, seed)
    except IctalError as error:
        if not cohort.start.patients:
            raise
        raise IctalError(
            f"the weights of train.start_from have seen {some(sorted(cohort.start.patients))}, who cannot be tested. "
            f"Without them: {error}. `ictal train` fine-tunes without a test"
        ) from None
    split = replace(split, notes=(*split.notes, *cohort.start.notes))
    return _also_trained(split, cohort) if cohort.config.protocol in NEW_PATIENT_PROTOCOLS else split


def _also_trained(split: Split, cohort: Cohort) -> Split:
    """With the patients whom the starting weights have seen on the training side of every fold."""
    seen = cohort.start.patients if cohort.start else ()
    parts = {(entry.patient, 0) for entry in cohort.entries if entry.patient in seen}
    return replace(split, folds=tuple(replace(fold, train=fold.train | parts) for fold in split.folds))
