"""Cross-validation: a Tune trial for each model and fold, then events and metrics."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ictal.config import Config
from ictal.config.settings import LEAKY_PROTOCOLS
from ictal.engine.cluster import Cluster
from ictal.engine.worker import Gpus
from ictal.evaluation import balance, metrics
from ictal.evaluation.assessment import assess
from ictal.evaluation.cross_validation import cross_validate, keeps_model
from ictal.evaluation.search import choose_channels, search_settings
from ictal.evaluation.splits import splits_of
from ictal.grouping import grouped
from ictal.outputs.metrics import METRICS_FILE, MetricsFile
from ictal.outputs.publishing import publish
from ictal.outputs.receipts import EVALUATION, Receipt
from ictal.outputs.recognition import signal_ids
from ictal.progress import log, some
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import Split
from ictal.scoring.background import is_enough
from ictal.storage import Store, concurrently, json_text
from ictal.training.needs import fits_per_trial, memory_notes
from ictal.training.results import Candidate, ChannelSelection, FoldResult
from ictal.training.stage_run import StageRun
from ictal.training.trial import Trial, Workplace, trials_of

MANY_PATIENTS = 50


@dataclass(frozen=True)
class TestedFold:
    trial: Trial
    search: list[Candidate]
    selection: ChannelSelection | None
    result: FoldResult

    def to_json(self) -> dict[str, Any]:
        trial = self.trial
        identity = {"model": trial.model, "fold": trial.fold.number, "repeat": trial.repeat}
        chosen = {
            "search": [candidate.model_dump() for candidate in self.search],
            "selection": self.selection and self.selection.model_dump(),
        }
        return identity | {"predictions": f"predictions/{trial.key}.parquet"} | chosen | self.result.model_dump()


def evaluate(out: Store, config: Config, cluster: Cluster) -> dict[str, Any]:
    run = StageRun.open(out, config, EVALUATION)
    if run.is_due("evaluate", partial(_from_predictions, run, cluster)):
        began, splits = time.perf_counter(), splits_of(run.cohort)
        for note in _notes(run.cohort, splits):
            log.warning("%s", note)
        _log_number_of_fits(run.config, splits)
        place = run.start(cluster)
        tested = []
        for repeat, split in enumerate(splits):
            tested += _evaluate_repeat(trials_of(run.cohort, split, config.model_names, place, repeat), cluster)
        _publish(run, cluster, splits, tested, began)
        run.clear_work()
    return run.folder.read_json(METRICS_FILE, MetricsFile.FORMAT)


def _notes(cohort: Cohort, splits: Sequence[Split]) -> list[str]:
    return [*dict.fromkeys(note for split in splits for note in split.notes), *_duplicate_notes(cohort)]


def _log_number_of_fits(config: Config, splits: Sequence[Split]) -> None:
    folds, models = sum(len(split.folds) for split in splits), len(config.model_names)
    # Each channel is fitted alone, and at most once more as it is added.
    selections = config.selection.in_folds * (models if config.selection.each_model else 1)
    fits = folds * (models * fits_per_trial(config) + selections * 2 * len(set(config.channels)))
    log.info("evaluate: %d folds of %d model(s), at most %d fits", folds, models, fits)
    patients, capped = len(splits[0].folds), config.max_validation_patients and config.sampling.max_windows
    if config.protocol == "leave-one-patient-out" and patients > MANY_PATIENTS and not capped:
        log.warning(
            "leaving each of %d patients out takes %d fits, each on nearly everyone. --set protocol=patient-k-fold "
            "also tests every patient unseen, in %d; or bound each fit with max_validation_patients and "
            "sampling.max_windows",
            *(patients, fits, fits * config.folds // patients),
        )


def _duplicate_notes(cohort: Cohort) -> list[str]:
    signal = signal_ids(cohort.entries)
    first = {signal[entry.recording]: entry for entry in reversed(cohort.entries)}
    within_patients = cohort.config.protocol in ("chronological", "per-patient", "time-k-fold")
    duplicates = [
        f"{original.recording} = {entry.recording}"
        for entry in cohort.entries
        if (original := first[signal[entry.recording]]).patient != entry.patient
        or (within_patients and original is not entry)
    ]
    advice = "remove the copies, or join the patients with source.same_person"
    return [f"POSSIBLE LEAK: the same signal appears twice ({some(duplicates)}); {advice}"] if duplicates else []


def _evaluate_repeat(trials: Sequence[Trial], cluster: Cluster) -> list[TestedFold]:
    config, repeat, chosen = trials[0].cohort.config, trials[0].repeat, dict[tuple[str, int], ChannelSelection]()
    if config.selection.in_folds:
        chosen = choose_channels(trials, cluster)
        trials = [trial.on_channels(chosen[trial.model, trial.fold.number].selected) for trial in trials]
    tuned = search_settings(trials, cluster)
    label = "evaluate" if config.repeats == 1 else f"evaluate, repeat {repeat + 1} of {config.repeats}"
    results = cross_validate(label, [trial for trial, _ in tuned], cluster)
    return [
        TestedFold(trial, search, chosen.get((trial.model, trial.fold.number)), result)
        for (trial, search), result in zip(tuned, results, strict=True)
    ]


def _from_predictions(run: StageRun, cluster: Cluster, receipt: Receipt) -> dict[str, str]:
    """`_texts` of a finished evaluation, with no fit."""
    stored, splits = run.folder.child("predictions"), splits_of(run.cohort)
    place, tested = Workplace(stored, stored, stored, Gpus()), []
    records = {record["predictions"]: record for record in receipt.to_json()["trials"]}
    for repeat, split in enumerate(splits):
        for trial in trials_of(run.cohort, split, run.config.model_names, place, repeat):
            record = records[f"predictions/{trial.key}.parquet"]
            result = FoldResult.model_validate({key: record[key] for key in FoldResult.model_fields if key in record})
            tested.append(TestedFold(trial, [], None, result))
    return _texts(run, cluster, splits, tested)


def _texts(run: StageRun, cluster: Cluster, splits: list[Split], tested: list[TestedFold]) -> dict[str, str]:
    """The events files, the folds and the metrics, by key."""
    config, cohort, notes = run.config, run.cohort, _notes(run.cohort, splits)
    results = assess([(fold.trial, fold.result) for fold in tested], cluster)
    texts, models = dict[str, str](), {}
    for (model, repeat), result in results.items():
        prefix = f"events/{model}" + (f".repeat-{repeat}" if repeat else "")
        texts |= {f"{prefix}/{key}": text for key, text in result.events.items()}
    for model in config.model_names:
        folds = [fold for fold in tested if fold.trial.model == model]
        collapsed = [{"fold": fold.trial.fold.number, "how": how} for fold in folds if (how := fold.result.collapsed)]
        repeats = [results[model, repeat].patients for repeat in range(len(splits))]
        models[model] = metrics.summary(repeats, bool(config.source.corpora)) | {"collapsed_folds": collapsed}
        notes = [*notes, *memory_notes(folds[0].trial, max(fold.result.loads for fold in folds))]
        if config.sampling.before_split:
            by_repeat = grouped((fold.trial.repeat, fold.result) for fold in folds).values()
            models[model]["oversampled_test"] = metrics.summary([balance.by_patient(part) for part in by_repeat])
    of_main = [fold.result for fold in tested if fold.trial.model == config.main_model]
    notes += balance.notes(config, of_main, models[config.main_model])
    meaningful = any(is_enough(result.clear_s, result.scored_s) for result in results.values())
    leaky = config.protocol in LEAKY_PROTOCOLS or bool(cohort.start and not cohort.start.all_patients)
    document = metrics.document(config.protocol, models, leaky, meaningful, cohort.segment is not None, notes)
    listed = [fold.to_json() | {"repeat": repeat} for repeat, split in enumerate(splits) for fold in split.folds]
    return texts | {"folds.json": json_text(listed), METRICS_FILE: json_text(document.to_json())}


def _publish(run: StageRun, cluster: Cluster, splits: list[Split], tested: list[TestedFold], began: float) -> None:
    """Compute the metrics, and replace the run's results with these."""
    work, texts = tested[0].trial.work, _texts(run, cluster, splits, tested)
    copies = {f"predictions/{fold.trial.key}.parquet": f"{fold.trial.key}.parquet" for fold in tested}
    kept = tuple(f"{fold.trial.key}/" for fold in tested if keeps_model(fold.trial))
    copies |= {f"fold-models/{file.key}": file.key for file in work.list() if file.key.startswith(kept)}

    def write(folder: Store) -> None:
        concurrently(lambda key: folder.copy(work, copies[key], key), copies)
        concurrently(lambda key: folder.write(key, texts[key]), texts)

    def sign(folder: Store, /, **more: Any) -> None:
        files, trials = [*copies, *texts], [fold.to_json() for fold in tested]
        run.write_receipt(folder, files, trials=trials, wall_s=time.perf_counter() - began, **more)

    publish(run.folder, write, sign)
