"""Fitting a detector on a fold's training side, and settling its operating points on scores that it did not learn."""

import time
from dataclasses import dataclass, replace

from ictal.learning.decision import Decision, decide
from ictal.learning.detector import Detector, Estimator
from ictal.learning.folds import Fold, Split, calibration_folds
from ictal.learning.job import Job, Windows
from ictal.learning.members import Fit, NetworkFitter, fit_estimator
from ictal.learning.mining import mine
from ictal.learning.sampling import Pool
from ictal.learning.study import Study
from ictal.scoring import Track


@dataclass(frozen=True)
class Bench:
    """What a trial has to work with."""

    study: Study
    split: Split
    pool: Pool
    fit_networks: NetworkFitter
    device: str = "cpu"


@dataclass(frozen=True)
class Fitted:
    estimator: Estimator
    members: list[Fit]
    class_counts: dict[str, dict[str, int]]
    seconds: float


@dataclass(frozen=True)
class Calibrated:
    detector: Detector
    decision: Decision
    first: Fitted  # the fit whose epochs and class counts stand for the others'
    fit_s: float
    folds: tuple[Fold, ...] = ()  # if the scores were out-of-fold


def calibrate(bench: Bench, job: Job, refit: bool) -> Calibrated:
    """`refit` asks for a last fit that takes in the validation side. Out-of-fold scores leave no need for one."""
    if folds := _calibration_folds(bench, job):
        fits = [_fit(bench, replace(job, fold=fold, calibration_fold=k)) for k, fold in enumerate(folds)]
        tracks = [track for own, fold in zip(fits, folds, strict=True) for track in _scored(bench, own, fold.test)]
        detector = Detector(tuple(own.estimator for own in fits))
        decision = decide(tracks, job.config, bench.split, out_of_fold=True)
        return Calibrated(detector, decision, fits[0], sum(own.seconds for own in fits), folds)
    fits = [_fit(bench, job)]
    decision = decide(_scored(bench, fits[0], job.fold.validation), job.config, bench.split)
    if refit and job.fold.validation:
        fits.append(_fit(bench, job.on_all([member.epochs for member in fits[0].members]), fits[0]))
    return Calibrated(Detector((fits[-1].estimator,)), decision, fits[0], sum(own.seconds for own in fits))


def _calibration_folds(bench: Bench, job: Job) -> tuple[Fold, ...]:
    if not job.config.calibration_folds:
        return ()
    pool = bench.pool
    seizures = pool.examples.label & pool.within(job.fold.train | job.fold.validation)
    ictal = set(zip(pool.patient[seizures].tolist(), pool.group[seizures].tolist(), strict=True))
    stops_early = job.design.has_networks and job.config.train.patience is not None
    return calibration_folds(job.fold, bench.split, ictal, job.config, job.seed, stops_early)


def _fit(bench: Bench, job: Job, miner: Fitted | None = None) -> Fitted:
    """With `sampling.hard_negatives`, a first fit finds them, unless there is an earlier one to do so."""
    began = time.perf_counter()
    if ratio := job.config.sampling.hard_negatives:
        miner = miner or _fit_once(bench, job)
        count = max(round(ratio * miner.class_counts["sampled"]["seizure"]), 1)
        job = replace(job, mined=mine(bench.study, bench.split, Detector((miner.estimator,)), job.fold.train, count))
    return replace(_fit_once(bench, job), seconds=time.perf_counter() - began)


def _fit_once(bench: Bench, job: Job) -> Fitted:
    windows = Windows(job, bench.pool)
    return Fitted(*fit_estimator(job, windows, bench.fit_networks, bench.device), windows.counts, 0)


def _scored(bench: Bench, fitted: Fitted, parts: frozenset[tuple[str, int]]) -> list[Track]:
    return [track for _, track in bench.study.tracks(Detector((fitted.estimator,)), bench.split, parts)]
