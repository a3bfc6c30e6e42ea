"""Choosing hyperparameters and channels inside each fold, by its validation side alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ictal import engine
from ictal.config.loading import with_row
from ictal.engine.cluster import Cluster
from ictal.engine.worker import Worker
from ictal.errors import IctalError
from ictal.evaluation.sampled_test import metrics_of, sampled_counts
from ictal.model.method import probability
from ictal.model.signal_detector import detector_from
from ictal.sampling.crop_set import CropSet
from ictal.scoring import choose_threshold
from ictal.scoring.windows import window_metrics
from ictal.training.members import fit_estimator
from ictal.training.needs import needs_of
from ictal.training.results import Candidate, ChannelSelection, RankedChannel, SelectionStep, ValidationScore
from ictal.training.tracking import Tracker
from ictal.training.trial import FitJob, Trial
from ictal.training.trial_runner import jobs_for, read_results, run_trials


def search_settings(trials: Sequence[Trial], cluster: Cluster) -> list[tuple[Trial, list[Candidate]]]:
    """Each trial with its best settings, and the scores of all its candidates."""
    first, config = trials[0], trials[0].cohort.config
    if not config.candidates:
        return [(trial, []) for trial in trials]
    jobs, tune = jobs_for(trials, cluster), config.tune
    scheduled = tune.scheduler == "asha" and first.architecture.has_networks
    if scheduled:  # the scheduler needs each epoch as it ends, but Ray Train's workers report only after the fit
        jobs = [job.with_trial(config=with_row(job.trial.config, {"train.workers": 1})) for job in jobs]
    space = engine.search.Space(
        rows=config.search,
        ranges={key: (limits.low, limits.high, limits.log) for key, limits in tune.ranges.items()},
        budget=config.candidates,
        seed=first.seed,
        optuna=tune.searcher == "optuna",
        judged_by="validation_auroc" if scheduled else None,
        grace_epochs=tune.grace_epochs,
    )
    objectives = {f"search/{job.trial.key}": partial(_score_candidate, job) for job in jobs}
    tuned = []
    searches = engine.search.run_searches("search", objectives, space, needs_of(jobs), first.work, Tracker(first))
    for trial, rows in zip(trials, searches.values(), strict=True):
        best = max(rows, key=lambda row: (not row.stopped, row.score))
        table = [
            Candidate(settings=row.settings, validation_auroc=row.score, chosen=row is best, stopped=row.stopped)
            for row in rows
        ]
        tuned.append((replace(trial, config=with_row(config, best.settings)), table))
    return tuned


def _score_candidate(job: FitJob, name: str, settings: Mapping[str, Any], worker: Worker) -> float:
    candidate = job.with_trial(key=name, config=with_row(job.trial.config, settings))
    return _fit_and_validate(replace(candidate, worker=worker)).auroc


def choose_channels(trials: Sequence[Trial], cluster: Cluster) -> dict[tuple[str, int], ChannelSelection]:
    """By model and fold. It ranks the channels by a fit on each one alone, and then adds them in that order.

    All models get the main model's selection, unless `selection.each_model` is set.
    """
    config, every = trials[0].config, trials
    trials = [trial for trial in every if config.selection.each_model or trial.model == config.main_model]
    rankers = {_ranked_by(trial): trial for trial in reversed(trials)}
    features, channels = trials[0].config.features, list(dict.fromkeys(trials[0].cohort.channels))
    if getattr(features, "correlation", False):
        raise IctalError("channels cannot be selected with features.correlation, which uses all of them")
    if not features.per_channel:
        raise IctalError(f"channels cannot be selected on {features.kind} features, which mix them")
    if features.remove_ecg:
        raise IctalError("channels cannot be selected with features.remove_ecg, which uses all of them")
    alone = [
        replace(trial.on_channels([name]), key=f"rank/{trial.key}_{trial.cohort.channels.index(name)}", ranking=True)
        for trial in rankers.values()
        for name in channels
    ]
    run_trials("rank channels", partial(_fit_and_validate, test=True), alone, cluster)
    scores, rankings = iter(read_results(ValidationScore, alone)), {}
    for key in rankers:
        ranked = [RankedChannel(channel=name, **next(scores).model_dump(exclude={"auroc"})) for name in channels]
        rankings[key] = tuple(sorted(ranked, key=lambda row: -row.balanced_accuracy))
    selecting = [replace(trial, key=f"select/{trial.key}") for trial in trials]
    run_trials("select channels", partial(_add_channels, rankings=rankings), selecting, cluster)
    chosen = {
        (trial.model, trial.fold.number): selection.model_copy(update={"ranking": rankings[_ranked_by(trial)]})
        for trial, selection in zip(trials, read_results(ChannelSelection, selecting), strict=True)
    }
    keys = ((trial.model, trial.fold.number) for trial in every)
    return {(model, fold): chosen.get((model, fold)) or chosen[config.main_model, fold] for model, fold in keys}


def _ranked_by(trial: Trial) -> tuple[str, int]:
    """Models with the same inputs share a fold's ranking."""
    return trial.architecture.inputs.key, trial.fold.number


def _fit_and_validate(job: FitJob, test: bool = False) -> ValidationScore:
    training, trial = job.training_set(), job.trial
    if (training.validation if isinstance(training, CropSet) else training.validation_label) is None:
        raise IctalError(
            f"fold {job.trial.fold.number} has no validation windows of both classes, "
            "which a search or a channel selection needs; add more patients with seizures"
        )
    estimator = fit_estimator(job, training)[0]
    detector = detector_from([estimator])
    if isinstance(training, CropSet):  # it has no sample, so all of the validation side is scored
        tracks = [track for _, track in trial.cohort.tracks(detector, trial.split, trial.fold.validation)]
        label = np.concatenate([np.asarray(track.label) for track in tracks])
        ranked = score = np.concatenate([track.score for track in tracks])
    else:
        label, ranked = np.asarray(training.validation_label), training.validation_log_odds(estimator.log_odds)
        score = probability(ranked)
    threshold = choose_threshold(label, score, "balanced_accuracy")
    metrics = window_metrics(label, ranked, score >= threshold)
    tested = sampled_counts(job, detector, threshold) if test and job.shards else {}
    return ValidationScore(
        auroc=metrics["auroc"] or 0,
        balanced_accuracy=metrics["balanced_accuracy"] or 0,
        test_balanced_accuracy=metrics_of(tested.values())["balanced_accuracy"],
    )


def _add_channels(job: FitJob, rankings: Mapping[tuple[str, int], Sequence[RankedChannel]]) -> ChannelSelection:
    """A channel is kept only if validation accuracy rises."""
    trial, kept, steps, best = job.trial, list[str](), [], 0.0
    for channel in (row.channel for row in rankings[_ranked_by(trial)]):
        if len(kept) == trial.config.selection.max_channels or best == 1:
            break
        score = _fit_and_validate(replace(job, trial=trial.on_channels([*kept, channel])), test=True)
        better, figures = score.balanced_accuracy > best, score.model_dump(exclude={"auroc"})
        steps.append(SelectionStep(channel=channel, channels=len(kept) + 1, kept=better, **figures))
        if better:
            kept, best = [*kept, channel], score.balanced_accuracy
    return ChannelSelection(selected=kept, steps=steps)
