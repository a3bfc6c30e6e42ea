"""Fitting a detector on a fold's training side, and settling its operating points on scores that it did not learn."""

import time
from dataclasses import dataclass, replace

from ictal.model.detector import Detector, Estimator
from ictal.model.model_folder import Thresholds
from ictal.sampling.folds import Fold, Part, calibration_folds
from ictal.sampling.mining import mine
from ictal.sampling.shards import Sample
from ictal.sampling.training_set import TrainingSet
from ictal.scoring import Track
from ictal.storage import fingerprint
from ictal.training.decision import decide
from ictal.training.members import fit_estimator
from ictal.training.results import ClassCounts, Fit
from ictal.training.trial import Trial


@dataclass(frozen=True)
class Fitted:
    estimator: Estimator
    members: list[Fit]
    class_counts: ClassCounts
    loads: int
    seconds: float


@dataclass(frozen=True)
class Calibrated:
    detector: Detector
    decision: Thresholds
    fits: list[Fitted]
    folds: tuple[Fold, ...]  # if the scores were out-of-fold


def calibrate(trial: Trial, sample: Sample, refit: bool) -> Calibrated:
    """`refit` asks for a last fit that takes in the validation side. Out-of-fold scores leave no need for one."""
    if folds := _calibration_folds(trial, sample):
        fits = [_fit(replace(trial, fold=fold, calibration_fold=k), sample) for k, fold in enumerate(folds)]
        tracks = [track for own, fold in zip(fits, folds, strict=True) for track in _scored(trial, own, fold.test)]
        decision = decide(tracks, trial.config, trial.split, out_of_fold=True)
    else:
        fits = [_fit(trial, sample)]
        decision = decide(_scored(trial, fits[0], trial.fold.validation), trial.config, trial.split)
        if refit and trial.fold.validation:
            fits.append(_fit(trial.on_all([member.epochs for member in fits[0].members]), sample, fits[0]))
    return Calibrated(Detector(tuple(own.estimator for own in (fits if folds else fits[-1:]))), decision, fits, folds)


def _calibration_folds(trial: Trial, sample: Sample) -> tuple[Fold, ...]:
    if not trial.config.calibration_folds:
        return ()
    seizures = sample.label & sample.within(trial.fold.train | trial.fold.validation)
    pairs = set(zip(sample.patient[seizures].tolist(), sample.group[seizures].tolist(), strict=True))
    ictal = {(sample.patients[place], group) for place, group in pairs}
    stops_early = trial.architecture.has_networks and trial.config.train.patience is not None
    return calibration_folds(trial.fold, trial.split, ictal, trial.config, trial.seed, stops_early)


def _fit(trial: Trial, sample: Sample, miner: Fitted | None = None) -> Fitted:
    """With `sampling.hard_negatives`, a first fit finds them, unless there is an earlier one to do so."""
    began = time.perf_counter()
    if ratio := trial.config.sampling.hard_negatives:
        miner = miner or _fit_once(trial, sample)
        count = max(round(ratio * miner.class_counts["sampled"]["seizure"]), 1)
        file = trial.work.child(f"mined/{trial.key}/{fingerprint(trial.fit_name(0))}")
        mined = mine(trial.cohort, trial.split, Detector((miner.estimator,)), trial.fold.train, count, file)
        trial = replace(trial, mined=mined)
    return replace(_fit_once(trial, sample), seconds=time.perf_counter() - began)


def _fit_once(trial: Trial, sample: Sample) -> Fitted:
    training = TrainingSet(trial, sample)
    return Fitted(*fit_estimator(training), training.counts, training.load_count, 0)


def _scored(trial: Trial, fitted: Fitted, parts: frozenset[Part]) -> list[Track]:
    return [track for _, track in trial.cohort.tracks(Detector((fitted.estimator,)), trial.split, parts)]
