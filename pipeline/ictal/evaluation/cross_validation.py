"""A trial for each model and fold. A fold's test windows are read only when its fit and thresholds are final."""

import os
import time
from collections.abc import Collection, Iterator, Sequence
from functools import partial

import numpy as np

from ictal import engine
from ictal.engine.cluster import Cluster
from ictal.evaluation.sampled_test import sampled_counts
from ictal.model.detector import Detector
from ictal.model.model_card import read_card
from ictal.model.model_folder import load_detector
from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import TESTED_FROM, write_predictions
from ictal.scoring import Track, collapsed
from ictal.training.calibration import calibrate
from ictal.training.results import FoldResult
from ictal.training.trial import FitJob, Trial
from ictal.training.trial_runner import read_results, run_trials, write_result

# From this many bytes of test features, a separate task scores them, which can run on any idle core.
LATER_BYTES = 1 << 30


def cross_validate(label: str, trials: Sequence[Trial], cluster: Cluster) -> list[FoldResult]:
    later, tests = _with_long_tests(trials), []

    def start_test(key: str) -> None:
        if key in later:
            tests.append(engine.tasks.start(_test_later, later[key]))

    run_trials(label, partial(_fit_and_test, tested_later=set(later)), trials, cluster, start_test)
    engine.tasks.finish(tests)
    return read_results(FoldResult, trials)


def keeps_model(trial: Trial) -> bool:
    """Whether the fold's model is published, for the report and `explain`.

    Beside the main model, only networks are: a classifier may hold all its training windows.
    """
    return trial.repeat == 0 and (trial.model == trial.config.main_model or trial.architecture.has_networks)


def _with_long_tests(trials: Sequence[Trial]) -> dict[str, Trial]:
    """The trials whose test side a task scores, by key. Otherwise cores would be idle while the last trials run."""
    cohort, windows = trials[0].cohort, dict[str, float]()
    for entry in cohort.entries:
        windows[entry.patient] = windows.get(entry.patient, 0) + entry.duration_s / cohort.config.features.hop_s

    def test_bytes(trial: Trial) -> float:
        tested = sum(windows[name] for name in {name for name, _ in trial.fold.test})
        return tested * cohort.window_bytes(trial.architecture.inputs.columns)

    return {trial.key: trial for trial in trials if not cohort.segment and test_bytes(trial) >= LATER_BYTES}


def _fit_and_test(job: FitJob, tested_later: Collection[str]) -> FoldResult:
    """Fit, choose the thresholds within the training side, and only then score the test side."""
    trial, worker, began = job.trial, job.worker, time.perf_counter()
    resumed_at_epoch = sum(len(state["history"]) for state in worker.states.values())
    calibrated = calibrate(job, refit=trial.config.train.refit)
    thresholds, fits = calibrated.thresholds, calibrated.fits
    later = trial.key in tested_later and worker.device == "cpu"
    failure = None if later else _score_test_side(trial, calibrated.detector, thresholds.threshold)
    if keeps_model(trial) or later:
        calibrated.save(trial)
    leaked = trial.config.sampling.before_split
    fit_s = sum(fitted.seconds for fitted in fits)
    return FoldResult(
        threshold=thresholds.threshold,
        event_rule=thresholds.rule,
        collapsed=failure,
        oversampled_test=sampled_counts(job, calibrated.detector, thresholds.threshold) if leaked else {},
        class_counts=fits[0].class_counts,
        epochs=fits[0].epochs,
        history=next((member.history for member in fits[0].members if member.history), ()),
        fit_s=fit_s,
        score_s=time.perf_counter() - began - fit_s,
        calibration_folds=tuple(sorted({name for name, _ in fold.test}) for fold in calibrated.folds),
        workers=calibrated.workers,
        loads=calibrated.loads,
        tested=not later,
        resumed_at_epoch=resumed_at_epoch,
        node=worker.node,
        pid=os.getpid(),
        gpus=worker.gpus,
    )


def _test_later(trial: Trial) -> None:
    began, (result,) = time.perf_counter(), read_results(FoldResult, [trial])
    if not result.tested:
        failure = _score_test_side(trial, load_detector(read_card(trial.model_folder)), result.threshold)
        score_s = result.score_s + time.perf_counter() - began
        write_result(trial, result.model_copy(update={"collapsed": failure, "tested": True, "score_s": score_s}))


def _score_test_side(trial: Trial, detector: Detector, threshold: float) -> str | None:
    """Writes the predictions, a recording at a time. Returns what is wrong if the detector has collapsed."""
    labels, predicted = [np.zeros(0, bool)], [np.zeros(0, bool)]

    def tracks() -> Iterator[tuple[Entry, Track]]:
        for entry, track in trial.cohort.tracks(detector, trial.split, trial.fold.test):
            labels.append(np.asarray(track.label))
            predicted.append(track.score >= threshold)
            yield entry, track

    key, patients = f"{trial.key}.parquet", {name for name, _ in trial.fold.test}
    own = {entry.recording for entry in trial.cohort.entries if entry.patient in patients}
    from_s = {name: seconds for name, seconds in trial.split.tested_from_s.items() if name in own}
    footer = {TESTED_FROM: from_s} if from_s else {}
    write_predictions(trial.work, key, tracks(), threshold, trial.model, trial.fold.number, trial.repeat, **footer)
    return collapsed(np.concatenate(labels), np.concatenate(predicted))
