"""A trial for each model and fold, run through the engine. Only `_test` touches a fold's test windows."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from ictal import engine
from ictal.config.loading import with_row
from ictal.engine.cluster import Cluster
from ictal.engine.worker import Report, Worker
from ictal.model.detector import Detector
from ictal.model.model_card import read_card
from ictal.model.model_folder import load_detector, save_model
from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import write_predictions
from ictal.progress import log
from ictal.sampling.cohort import Cohort
from ictal.sampling.drawing import with_samples
from ictal.sampling.folds import Split
from ictal.sampling.shards import Sample
from ictal.scoring import Track, collapsed
from ictal.storage import concurrently
from ictal.training.calibration import calibrate
from ictal.training.needs import needs_of
from ictal.training.results import FoldResult
from ictal.training.tracking import Tracker
from ictal.training.trial import Trial, Workplace

R = TypeVar("R")
# With this many bytes of features to test on, a task scores them, on a core that has no trial left to run.
LATER_BYTES = 1 << 30


def trials_of(cohort: Cohort, split: Split, models: Sequence[str], place: Workplace, repeat: int = 0) -> list[Trial]:
    config = with_row(cohort.config, {})
    return [
        Trial(config, model, cohort, split, fold, repeat, place, f"{model}_fold-{fold.number:03}")
        for model in models
        for fold in split.folds
    ]


def results_of(
    label: str, function: Callable[[Trial, Sample], R], kind: type[R], trials: Sequence[Trial], cluster: Cluster
) -> list[R]:
    """`function`'s result for each trial, from the work folder if an earlier run left it there."""
    work, tracker = trials[0].work, Tracker(trials[0].place.logs, trials[0].config)
    finished = {file.key for file in work.list()}
    missing = [trial for trial in trials if f"{trial.key}.json" not in finished]
    if len(missing) < len(trials):
        log.info("%s: %d of %d trials were already done", label, len(trials) - len(missing), len(trials))
    later = {trial.key: trial for trial in trials if trial.tests_later}
    tests = [engine.tasks.start(_test_later, trial) for key, trial in later.items() if f"{key}.json" in finished]

    def listener(report: Report) -> None:
        tracker(report)
        if report.done and report.trial in later:
            tests.append(engine.tasks.start(_test_later, later[report.trial]))

    if missing:
        missing = with_samples(missing, cluster)
        calls = {trial.key: partial(_on_a_node, function, trial) for trial in missing}
        engine.tune.run_trials(label, calls, needs_of(missing), work, listener)
    engine.tasks.finish(tests)
    return TypeAdapter(list[kind]).validate_python(concurrently(lambda own: work.read_json(f"{own.key}.json"), trials))  # type: ignore[valid-type]


def _on_a_node(function: Callable[[Trial, Sample], Any], trial: Trial, worker: Worker) -> None:
    place = {"node": worker.node, "pid": os.getpid(), "gpus": worker.gpus}
    place["resumed_at_epoch"] = sum(len(state["history"]) for state in worker.states.values())
    result = function(replace(trial, worker=worker), Sample.of(trial.shards))
    trial.work.write_json(f"{trial.key}.json", asdict(result) | place)


def with_long_tests_apart(trials: Sequence[Trial]) -> list[Trial]:
    """A few long trials would otherwise leave cores idle while the last one runs."""
    cohort, windows = trials[0].cohort, dict[str, float]()
    for entry in cohort.entries:
        windows[entry.patient] = windows.get(entry.patient, 0) + entry.duration_s / cohort.config.features.hop_s

    def test_bytes(trial: Trial) -> float:
        tested = sum(windows[name] for name in {name for name, _ in trial.fold.test})
        return tested * cohort.window_bytes(trial.architecture.inputs.columns)

    return [replace(trial, tests_later=not cohort.segment and test_bytes(trial) >= LATER_BYTES) for trial in trials]


def fit_and_test(trial: Trial, sample: Sample, keep: Callable[[Trial], bool]) -> FoldResult:
    """Fit, settle the thresholds within the training side, and only then score the test side, if there is one.

    `keep` says whether the model is saved. One that is saved with nothing to test is final, and learns from everyone.
    """
    cohort, fold, began = trial.cohort, trial.fold, time.perf_counter()
    calibrated = calibrate(trial, sample, refit=trial.config.train.refit if fold.test else keep(trial))
    detector, decision, fits = calibrated.detector, calibrated.decision, calibrated.fits
    later = trial.tests_later and trial.worker.device == "cpu"
    failure = _test(trial, detector, decision.threshold) if fold.test and not later else None
    if keep(trial) or later:
        seen = {name for name, _ in fold.train | fold.validation}
        entries = [entry for entry in cohort.entries if entry.patient in seen]
        save_model(trial.work.child(trial.key), detector, decision, trial.config, trial.model, cohort.segment, entries)
    fit_s = sum(own.seconds for own in fits)
    return FoldResult(
        decision.threshold,
        decision.rule,
        failure,
        fits[0].class_counts,
        epochs=[member.epochs for member in fits[0].members],
        history=next((member.history for member in fits[0].members if member.history), ()),
        fit_s=fit_s,
        score_s=time.perf_counter() - began - fit_s,
        curve=None if fold.test else decision.curve,
        calibration_folds=tuple(sorted({name for name, _ in own.test}) for own in calibrated.folds),
        workers=fits[-1].members[0].workers,
        loads=max(own.loads for own in fits),
        tested=not later,
    )


def _test_later(trial: Trial) -> None:
    began, result = time.perf_counter(), trial.work.read_json(f"{trial.key}.json")
    if not result["tested"]:
        failure = _test(trial, load_detector(read_card(trial.work.child(trial.key))), result["threshold"])
        result.update(collapsed=failure, tested=True, score_s=result["score_s"] + time.perf_counter() - began)
        trial.work.write_json(f"{trial.key}.json", result)


def _test(trial: Trial, detector: Detector, threshold: float) -> str | None:
    """Writes the predictions, a recording at a time. Returns what is wrong if the detector has collapsed."""
    labels, answers = [np.zeros(0, bool)], [np.zeros(0, bool)]

    def tracks() -> Iterator[tuple[Entry, Track]]:
        for entry, track in trial.cohort.tracks(detector, trial.split, trial.fold.test):
            labels.append(np.asarray(track.label))
            answers.append(track.score >= threshold)
            yield entry, track

    key = f"{trial.key}.parquet"
    write_predictions(trial.work, key, tracks(), threshold, trial.model, trial.fold.number, trial.repeat)
    return collapsed(np.concatenate(labels), np.concatenate(answers))
