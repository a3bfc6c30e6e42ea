"""Fitting a detector on a fold's training side, and choosing its thresholds on scores of data that it did not see."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.config import Config
from ictal.model.detector import Detector, Estimator
from ictal.model.model_folder import Thresholds
from ictal.model.signal_detector import detector_from
from ictal.sampling.crop_plan import plan_crops
from ictal.sampling.folds import Fold, Split, calibration_folds
from ictal.sampling.mining import mine
from ictal.sampling.parts import Part, Parts
from ictal.sampling.shards import drawn_sample
from ictal.sampling.training_set import ClassCounts
from ictal.scoring import EventRule, Track, choose_rule, choose_threshold, operating_curve
from ictal.scoring.curve import with_rule
from ictal.scoring.tracks import stretches
from ictal.storage import Store, fingerprint
from ictal.training.members import fit_estimator
from ictal.training.results import Fit, WorkerReport
from ictal.training.trial import FitJob, Trial


@dataclass(frozen=True)
class Fitted:
    """The result of one `FitJob`."""

    estimator: Estimator
    members: list[Fit]
    class_counts: ClassCounts
    loads: int  # see `Load`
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
        return detector_from([fitted.estimator for fitted in (self.fits if self.folds else self.fits[-1:])])

    @property
    def loads(self) -> int:
        return max(fitted.loads for fitted in self.fits)

    @property
    def workers(self) -> tuple[WorkerReport, ...]:
        return self.fits[-1].members[0].workers

    def save(self, trial: Trial) -> None:
        seen = {name for name, _ in trial.fold.train | trial.fold.validation}
        trained_on = [entry for entry in trial.cohort.entries if entry.patient in seen]
        trial.save_model(self.detector, self.thresholds, trained_on)


def calibrate(job: FitJob, refit: bool = False) -> Calibrated:
    """With `refit`, a last fit also trains on the validation data. Calibration folds have trained on it already."""
    trial = job.trial
    if folds := calibration_folds_of(job):
        fits = [_mine_and_fit(replace(job.with_trial(fold=fold), calibration_fold=k)) for k, fold in enumerate(folds)]
        tracks = [track for fit, fold in zip(fits, folds, strict=True) for track in _tracks(trial, fit, fold.test)]
        return Calibrated(choose_thresholds(tracks, trial.config, trial.split, out_of_fold=True), fits, folds)
    first = _mine_and_fit(job)
    thresholds = choose_thresholds(_tracks(trial, first, trial.fold.validation), trial.config, trial.split)
    refits = [_mine_and_fit(job.for_refit(first.epochs), first)] if refit and trial.fold.validation else []
    return Calibrated(thresholds, [first, *refits])


def calibration_folds_of(job: FitJob) -> tuple[Fold, ...]:
    trial = job.trial
    if not trial.config.calibration_folds:
        return ()
    ictal = _with_seizures(job, trial.fold.train | trial.fold.validation)
    stops_early = trial.architecture.has_networks and trial.config.train.patience is not None
    return calibration_folds(trial.fold, trial.split, ictal, trial.config, trial.seed, stops_early)


def _with_seizures(job: FitJob, parts: Parts) -> set[Part]:
    """Those of the parts that have a seizure window to train on."""
    trial = job.trial
    if trial.architecture.takes_crops:
        plans = {part: plan_crops(trial.cohort, trial.split, frozenset([part]), trial.architecture) for part in parts}
        return {part for part, plan in plans.items() if plan.seconds(ictal=True)}
    sample = drawn_sample(job.shards)
    seizures = sample.label & sample.within(parts)
    pairs = set(zip(sample.patient[seizures].tolist(), sample.group[seizures].tolist(), strict=True))
    return {(sample.patients[index], group) for index, group in pairs}


def with_hard_negatives(job: FitJob, miner: Fitted | None = None) -> FitJob:
    """If `sampling.hard_negatives` is set, `miner` finds them. Without one, a first fit is made for that."""
    trial = job.trial
    if not (ratio := trial.config.sampling.hard_negatives):
        return job
    miner = miner or _fit(job)
    count = max(round(ratio * miner.class_counts["sampled"]["seizure"]), 1)
    mined = mine(trial.cohort, trial.split, Detector((miner.estimator,)), trial.fold.train, count, mined_file(job))
    return replace(job, mined=mined)


def mined_file(job: FitJob) -> Store:
    return job.trial.work.child(f"mined/{job.trial.key}/{fingerprint(job.fit_name(0))}")


def _mine_and_fit(job: FitJob, miner: Fitted | None = None) -> Fitted:
    began = time.perf_counter()
    return replace(_fit(with_hard_negatives(job, miner)), seconds=time.perf_counter() - began)


def _fit(job: FitJob) -> Fitted:
    training = job.training_set()
    return Fitted(*fit_estimator(job, training), training.counts, training.load_count)


def _tracks(trial: Trial, fitted: Fitted, parts: Parts) -> list[Track]:
    return [track for _, track in trial.cohort.tracks(detector_from([fitted.estimator]), trial.split, parts)]


def choose_thresholds(tracks: Sequence[Track], config: Config, split: Split, out_of_fold: bool = False) -> Thresholds:
    """The window threshold and the event rule, from held-out windows at their true class balance."""
    label = np.concatenate([np.zeros(0, bool), *(track.label for track in tracks if track.label is not None)])
    score = np.concatenate([np.zeros(0), *(track.score for track in tracks)])
    by, events = config.threshold, config.events
    threshold = float(choose_threshold(label, score, by) if isinstance(by, str) else by)
    if not tracks:
        return Thresholds(threshold, EventRule(threshold, merge_s=events.merge_s))
    if not split.contiguous:  # scattered windows make no events
        best = choose_threshold(label, score, "f1")
        return Thresholds(threshold, EventRule(best, merge_s=events.merge_s, chosen_by="window F1"))
    recordings = [part for track in tracks for part in _continuous_parts(track)] if split.groups else tracks
    scores = "out-of-fold" if out_of_fold else "validation"
    budget = events.false_alarms_per_day
    rule = choose_rule(recordings, budget, events.merge_s, events.smooth_windows, events.min_duration_s, scores)
    curve = operating_curve(recordings, rule, scores)
    return Thresholds(threshold, rule, curve and with_rule(curve, recordings, rule))


def _continuous_parts(track: Track) -> Iterator[Track]:
    """Each continuous part of a partly held-out recording as a separate recording, with only its seizures."""
    stretch = stretches(track)
    for number in np.unique(stretch):
        inside = stretch == number
        start_s, end_s = track.start_s[inside], track.end_s[inside]
        zero, length = start_s[0], end_s[-1] - start_s[0]
        shifted = [(max(start - zero, 0), min(end - zero, length)) for start, end in track.seizures or ()]
        seizures = tuple((start, end) for start, end in shifted if end > start)
        label = None if track.label is None else track.label[inside]
        yield Track(start_s - zero, end_s - zero, track.score[inside], label, length, seizures, track.patient)
