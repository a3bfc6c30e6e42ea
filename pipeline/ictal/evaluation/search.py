"""What is chosen inside each fold, on its validation side alone: hyperparameters and channels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ictal import engine
from ictal.config.loading import with_row
from ictal.engine.cluster import Cluster
from ictal.engine.worker import Worker
from ictal.errors import IctalError
from ictal.evaluation.cross_validation import results_of
from ictal.model.method import probability
from ictal.sampling.drawing import with_samples
from ictal.sampling.shards import Sample
from ictal.sampling.training_set import TrainingSet
from ictal.scoring import choose_threshold
from ictal.scoring.windows import window_metrics
from ictal.training.members import fit_estimator
from ictal.training.needs import needs_of
from ictal.training.results import Candidate, RankedChannel, Selection, SelectionStep, ValidationScore
from ictal.training.tracking import Tracker
from ictal.training.trial import Trial


def searched(trials: Sequence[Trial], cluster: Cluster) -> list[tuple[Trial, list[Candidate]]]:
    """Each trial with the settings that did best, and how all of them did."""
    first, config = trials[0], trials[0].cohort.config
    if not config.candidates:
        return [(trial, []) for trial in trials]
    sampled, tune = with_samples(trials, cluster), config.tune
    judged = tune.scheduler == "asha" and first.architecture.has_networks
    if judged:  # the scheduler must hear of each epoch as it ends, and Ray Train's workers tell only afterwards
        sampled = [replace(trial, config=with_row(trial.config, {"train.workers": 1})) for trial in sampled]
    space = engine.search.Space(
        config.search,
        {key: (own.low, own.high, own.log) for key, own in tune.ranges.items()},
        config.candidates,
        first.seed,
        tune.searcher == "optuna",
        "validation_auroc" if judged else None,
        tune.grace_epochs,
    )
    objectives = {f"search/{trial.key}": partial(_try, trial) for trial in sampled}
    tracker, settled = Tracker(first.place.logs, first.config), []
    found = engine.search.run_searches("search", objectives, space, needs_of(sampled), first.work, tracker)
    for trial, tried in zip(trials, found.values(), strict=True):
        best = max(tried, key=lambda own: (not own.stopped, own.score))
        table = [Candidate(own.settings, own.score, own is best, own.stopped) for own in tried]
        settled.append((replace(trial, config=with_row(config, best.settings)), table))
    return settled


def _try(trial: Trial, name: str, settings: Mapping[str, Any], worker: Worker) -> float:
    candidate = replace(trial, key=name, config=with_row(trial.config, settings), worker=worker)
    return _validate(candidate, Sample.of(trial.shards)).auroc


def selections(trials: Sequence[Trial], cluster: Cluster) -> dict[int, Selection]:
    """By fold: rank the channels alone, and then add them in that order."""
    features, channels = trials[0].config.features, list(dict.fromkeys(trials[0].cohort.channels))
    if not features.per_channel:
        raise IctalError(f"channels cannot be selected on {features.kind} features, which mix them")
    if features.remove_ecg:
        raise IctalError("channels cannot be selected with features.remove_ecg, which uses all of them")
    alone = [
        replace(trial.on_channels([name]), key=f"rank/{trial.key}_{trial.cohort.channels.index(name)}", ranking=True)
        for trial in trials
        for name in channels
    ]
    scores, rankings = iter(results_of("rank channels", _validate, ValidationScore, alone, cluster)), {}
    for trial in trials:
        ranked = [RankedChannel(name, next(scores).balanced_accuracy) for name in channels]
        rankings[trial.fold.number] = tuple(sorted(ranked, key=lambda each: -each.balanced_accuracy))
    steps = [replace(trial, key=f"select/{trial.key}") for trial in trials]
    found = results_of("select channels", partial(_select, rankings=rankings), Selection, steps, cluster)
    return {fold: replace(own, ranking=rankings[fold]) for fold, own in zip(rankings, found, strict=True)}


def _validate(trial: Trial, sample: Sample) -> ValidationScore:
    training = TrainingSet(trial, sample)
    if (label := training.validation_label) is None:
        raise IctalError(
            f"fold {trial.fold.number} has no validation windows of both classes, "
            "which a search or a channel selection needs; it takes more patients with seizures"
        )
    log_odds = training.validation_log_odds(fit_estimator(training)[0].log_odds)
    score = probability(log_odds)
    metrics = window_metrics(label, log_odds, score >= choose_threshold(label, score, "balanced_accuracy"))
    return ValidationScore(metrics["auroc"] or 0, metrics["balanced_accuracy"] or 0)


def _select(trial: Trial, sample: Sample, rankings: Mapping[int, Sequence[RankedChannel]]) -> Selection:
    """A channel is kept only if validation accuracy rises."""
    kept: list[str] = []
    steps, best = [], 0.0
    for channel in (each.channel for each in rankings[trial.fold.number]):
        if len(kept) == trial.config.selection.max_channels or best == 1:
            break
        accuracy = _validate(trial.on_channels([*kept, channel]), sample).balanced_accuracy
        steps.append(SelectionStep(channel, len(kept) + 1, accuracy, accuracy > best))
        if accuracy > best:
            kept, best = [*kept, channel], accuracy
    return Selection(kept, steps)
