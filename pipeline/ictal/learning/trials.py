"""What one trial does. Each kind returns plain JSON, and only `test` touches the fold's test windows."""

import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ictal.errors import IctalError
from ictal.learning.calibration import Bench, calibrate
from ictal.learning.job import Job, Windows
from ictal.learning.members import fit_estimator
from ictal.learning.model_folder import save_model
from ictal.models.design import probability
from ictal.outputs.predictions import write_predictions
from ictal.scoring import choose_threshold, collapsed
from ictal.scoring.windows import window_metrics
from ictal.storage import Store

Result = dict[str, Any]


def judge(bench: Bench, job: Job) -> Result:
    """How well a candidate does on the validation windows."""
    windows = Windows(job, bench.pool)
    if (examples := windows.validation) is None:
        raise IctalError(
            f"fold {job.fold.number} has no validation windows of both classes, "
            "which a search or a channel selection needs; it takes more patients with seizures"
        )
    estimator, _ = fit_estimator(job, windows, bench.fit_networks, bench.device)
    log_odds = estimator.log_odds(examples.x, examples.present, examples.rows)
    score = probability(log_odds)
    predicted = score >= choose_threshold(examples.label, score, "balanced_accuracy")
    metrics = window_metrics(examples.label, log_odds, predicted)
    return {name: metrics[name] for name in ("auroc", "balanced_accuracy")}


def select(bench: Bench, job: Job, ranking: Sequence[int]) -> Result:
    """Progressive selection: add channels in rank order, and keep each only if validation accuracy rises."""
    kept: list[int] = []
    steps, best = [], 0.0
    for channel in ranking:
        if len(kept) == job.config.selection.max_channels or best == 1:
            break
        accuracy = judge(bench, replace(job, chosen_channels=tuple(sorted([*kept, channel]))))["balanced_accuracy"]
        step = {"channel": job.stored_channels[channel], "channels": len(kept) + 1, "balanced_accuracy": accuracy}
        steps.append(step | {"kept": accuracy > best})
        if accuracy > best:
            kept, best = [*kept, channel], accuracy
    return {"selected": [job.stored_channels[channel] for channel in kept], "steps": steps}


def test(bench: Bench, job: Job, store: Store, key: str, repeat: int, keep_model: bool) -> Result:
    """Fit, settle the thresholds within the training side, and only then score the test side, if there is one."""
    study, began = bench.study, time.perf_counter()
    # A model that is kept with nothing to test is a final one, which learns from everyone.
    calibrated = calibrate(bench, job, refit=job.config.train.refit if job.fold.test else keep_model)
    detector, decision, fits = calibrated.detector, calibrated.decision, calibrated.first.members
    tracks, failure = list(study.tracks(detector, bench.split, job.fold.test)), None
    if tracks:
        write_predictions(store, f"{key}.parquet", tracks, decision.threshold, job.model, job.fold.number, repeat)
        label = np.concatenate([track.label for _, track in tracks if track.label is not None])
        failure = collapsed(label, np.concatenate([track.score for _, track in tracks]) >= decision.threshold)
    if keep_model:
        seen = {name for name, _ in job.fold.train | job.fold.validation}
        entries = [entry for entry in study.entries if entry.patient in seen]
        save_model(store.child(key), detector, decision, job.config, job.model, study.segment, entries)
    return {
        "threshold": decision.threshold,
        "event_rule": asdict(decision.rule),
        "curve": asdict(decision.curve) if decision.curve and not job.fold.test else None,
        "calibration_folds": [fold.to_json()["test"] for fold in calibrated.folds],
        "collapsed": failure,
        "class_counts": calibrated.first.class_counts,
        "epochs": [fit.epochs for fit in fits],
        "history": next((fit.history for fit in fits if fit.history), ()),
        "fit_s": calibrated.fit_s,
        "score_s": time.perf_counter() - began - calibrated.fit_s,
    }
