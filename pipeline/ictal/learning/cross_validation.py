"""A trial for each model and fold, run through the engine. Only `fit_and_test` touches a fold's test windows."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from ictal import engine
from ictal.config.loading import with_row
from ictal.engine.cluster import Cluster
from ictal.engine.worker import Worker
from ictal.learning.calibration import calibrate
from ictal.learning.cohort import Cohort
from ictal.learning.folds import Split
from ictal.learning.method import architecture_of
from ictal.learning.model_folder import save_model
from ictal.learning.results import FoldResult
from ictal.learning.sampling import Choice, Sample, choose, gather, joined
from ictal.learning.trial import Trial, scaling_of
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_files import read_features
from ictal.outputs.predictions import write_predictions
from ictal.progress import log, progress
from ictal.scoring import collapsed
from ictal.storage import Store, concurrently, fingerprint

R = TypeVar("R")
RECORDINGS_A_TASK = 16


def trials_of(cohort: Cohort, split: Split, models: Sequence[str], work: Store, repeat: int = 0) -> list[Trial]:
    config = with_row(cohort.config, {})
    return [
        Trial(config, model, cohort, split, fold, repeat, work, f"{model}_fold-{fold.number:03}")
        for model in models
        for fold in split.folds
    ]


def results_of(
    label: str, function: Callable[[Trial, Sample], R], kind: type[R], trials: Sequence[Trial], cluster: Cluster
) -> list[R]:
    """`function`'s result for each trial, from the work folder if an earlier run left it there."""
    work = trials[0].work
    finished = {file.key for file in work.list()}
    missing = [trial for trial in trials if f"{trial.key}.json" not in finished]
    if len(missing) < len(trials):
        log.info("%s: %d of %d trials were already done", label, len(trials) - len(missing), len(trials))
    if missing:
        calls = [partial(_on_a_node, function, trial) for trial in with_samples(missing, cluster)]
        networks = any(trial.architecture.has_networks for trial in missing)
        engine.tune.run_trials(label, calls, scaling_of(trials[0].config), networks, work)
    return TypeAdapter(list[kind]).validate_python(concurrently(lambda own: work.read_json(f"{own.key}.json"), trials))  # type: ignore[valid-type]


def _on_a_node(function: Callable[[Trial, Sample], Any], trial: Trial, worker: Worker) -> None:
    result = function(replace(trial, device=worker.device), engine.tasks.fetch(trial.sample))
    trial.work.write_json(
        f"{trial.key}.json", asdict(result) | {"node": worker.node, "pid": os.getpid(), "gpus": worker.gpus}
    )


def fit_and_test(trial: Trial, sample: Sample, keep: Callable[[Trial], bool]) -> FoldResult:
    """Fit, settle the thresholds within the training side, and only then score the test side, if there is one.

    `keep` says whether the model is saved. One that is saved with nothing to test is final, and learns from everyone.
    """
    cohort, fold, began = trial.cohort, trial.fold, time.perf_counter()
    calibrated = calibrate(trial, sample, refit=trial.config.train.refit if fold.test else keep(trial))
    detector, decision, fits = calibrated.detector, calibrated.decision, calibrated.fits
    tracks, failure = list(cohort.tracks(detector, trial.split, fold.test)), None
    if tracks:
        write_predictions(
            trial.work, f"{trial.key}.parquet", tracks, decision.threshold, trial.model, fold.number, trial.repeat
        )
        label = np.concatenate([track.label for _, track in tracks if track.label is not None])
        failure = collapsed(label, np.concatenate([track.score for _, track in tracks]) >= decision.threshold)
    if keep(trial):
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
    )


def with_samples(trials: Sequence[Trial], cluster: Cluster) -> list[Trial]:
    """Read the training windows once for each kind of input. The cluster keeps the latest, for the next stage."""
    cohort, split, seed = trials[0].cohort, trials[0].split, trials[0].seed
    config = cohort.config
    drawn = fingerprint(seed, config.protocol if split.groups else None, len(split.folds) * bool(split.groups))
    if drawn not in cluster.shared:
        cluster.shared.clear()
    samples = cluster.shared.setdefault(drawn, {})
    models = {model: architecture_of(config, model, cohort.names) for model in config.model_names}
    keys = {trial.model: models[trial.model].inputs.key for trial in trials}
    # Where models share an input, the one with the longest context sets what is read, whichever of them are due.
    readers = {models[model].inputs.key: model for model in sorted(models, key=lambda model: models[model].context)}
    if missing := {key: model for key, model in readers.items() if key in keys.values() and key not in samples}:
        labels, step = cohort.labels(), RECORDINGS_A_TASK
        with progress("sample", len(missing)) as advance:
            for key, model in missing.items():
                choices = choose(labels, split, config, models[model], seed, capped=cohort.segment is None)
                chosen = [(entry, choices[entry.recording]) for entry in cohort.entries if entry.recording in choices]
                shares = (chosen[first : first + step] for first in range(0, len(chosen), step))
                read = partial(_read, replace(cohort, entries=()), model)
                samples[key] = engine.tasks.share(joined(engine.tasks.run_tasks(read, shares)))
                advance()
    return [replace(trial, sample=samples[keys[trial.model]]) for trial in trials]


def _read(cohort: Cohort, model: str, chosen: Sequence[tuple[Entry, Choice]]) -> Sample:
    own, perturbed = architecture_of(cohort.config, model, cohort.names), cohort.config.sampling.perturbed
    read = partial(read_features, cohort.folder, columns=own.inputs.columns, perturbed=perturbed)
    return joined([gather(read(entry), choice, own) for entry, choice in chosen])
