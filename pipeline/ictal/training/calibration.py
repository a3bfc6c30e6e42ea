"""Fitting a detector on a fold's training side, and choosing its thresholds on scores of data that it did not see."""

import time
from dataclasses import dataclass, replace

from ictal.model.detector import Detector, Estimator
from ictal.model.model_folder import Thresholds, save_model
from ictal.sampling.folds import Fold, Part, calibration_folds
from ictal.sampling.mining import mine
from ictal.sampling.shards import Sample
from ictal.sampling.training_set import ClassCounts
from ictal.scoring import Track
from ictal.storage import Store, fingerprint
from ictal.training.decision import decide
from ictal.training.members import fit_estimator
from ictal.training.results import Fit
from ictal.training.trial import FitJob, Trial


@dataclass(frozen=True)
class Fitted:
    estimator: Estimator
    members: list[Fit]
    class_counts: ClassCounts
    loads: int
    seconds: float = 0

    @property
    def epochs(self) -> list[int]:
        return [member.epochs for member in self.members]


@dataclass(frozen=True)
class Calibrated:
    thresholds: Thresholds
    fits: list[Fitted]
    folds: tuple[Fold, ...] = ()  # the calibration folds, if the scores were out-of-fold

    @property
    def detector(self) -> Detector:
        """The mean of the calibration folds' fits, or else the last fit."""
        return Detector(tuple(fitted.estimator for fitted in (self.fits if self.folds else self.fits[-1:])))

    @property
    def loads(self) -> int:
        return max(fitted.loads for fitted in self.fits)

    def save(self, trial: Trial) -> None:
        """Write the model into the trial's work folder."""
        cohort, seen = trial.cohort, {name for name, _ in trial.fold.train | trial.fold.validation}
        entries = [entry for entry in cohort.entries if entry.patient in seen]
        folder = trial.work.child(trial.key)
        save_model(folder, self.detector, self.thresholds, trial.config, trial.model, cohort.segment, entries)


def calibrate(job: FitJob, refit: bool = False) -> Calibrated:
    """With `refit`, a last fit also trains on the validation data. Calibration folds have trained on it already."""
    trial = job.trial
    if folds := calibration_folds_of(job):
        fits = [_fit(replace(job.with_trial(fold=fold), calibration_fold=k)) for k, fold in enumerate(folds)]
        tracks = [track for fit, fold in zip(fits, folds, strict=True) for track in _scored(trial, fit, fold.test)]
        return Calibrated(decide(tracks, trial.config, trial.split, out_of_fold=True), fits, folds)
    first = _fit(job)
    thresholds = decide(_scored(trial, first, trial.fold.validation), trial.config, trial.split)
    refits = [_fit(job.for_refit(first.epochs), first)] if refit and trial.fold.validation else []
    return Calibrated(thresholds, [first, *refits])


def calibration_folds_of(job: FitJob) -> tuple[Fold, ...]:
    trial = job.trial
    if not trial.config.calibration_folds:
        return ()
    sample = Sample.of(job.shards)
    seizures = sample.label & sample.within(trial.fold.train | trial.fold.validation)
    pairs = set(zip(sample.patient[seizures].tolist(), sample.group[seizures].tolist(), strict=True))
    ictal = {(sample.patients[index], group) for index, group in pairs}
    stops_early = trial.architecture.has_networks and trial.config.train.patience is not None
    return calibration_folds(trial.fold, trial.split, ictal, trial.config, trial.seed, stops_early)


def with_hard_negatives(job: FitJob, miner: Fitted | None = None) -> FitJob:
    """If `sampling.hard_negatives` is set, `miner` finds them. Without one, a first fit is made for that."""
    trial = job.trial
    if not (ratio := trial.config.sampling.hard_negatives):
        return job
    miner = miner or _fit_once(job)
    count = max(round(ratio * miner.class_counts["sampled"]["seizure"]), 1)
    mined = mine(trial.cohort, trial.split, Detector((miner.estimator,)), trial.fold.train, count, mined_file(job))
    return replace(job, mined=mined)


def mined_file(job: FitJob) -> Store:
    return job.trial.work.child(f"mined/{job.trial.key}/{fingerprint(job.fit_name(0))}")


def _fit(job: FitJob, miner: Fitted | None = None) -> Fitted:
    began = time.perf_counter()
    return replace(_fit_once(with_hard_negatives(job, miner)), seconds=time.perf_counter() - began)


def _fit_once(job: FitJob) -> Fitted:
    training = job.training_set()
    return Fitted(*fit_estimator(job, training), training.counts, training.load_count)


def _scored(trial: Trial, fitted: Fitted, parts: frozenset[Part]) -> list[Track]:
    return [track for _, track in trial.cohort.tracks(Detector((fitted.estimator,)), trial.split, parts)]
