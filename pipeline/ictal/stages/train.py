"""The final models, which learn from all labelled patients."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from ictal import engine
from ictal.config import Config
from ictal.engine.cluster import Cluster
from ictal.engine.worker import Report
from ictal.evaluation.cross_validation import fit_and_test, results_of, trials_of
from ictal.evaluation.search import searched
from ictal.model.cautions import of_threshold
from ictal.model.detector import Detector
from ictal.model.model_card import CARD, read_card
from ictal.model.model_folder import Thresholds, save_model
from ictal.model.scaler import Scaler
from ictal.outputs.receipts import TRAINING
from ictal.progress import log
from ictal.sampling.drawing import with_samples
from ictal.sampling.folds import final_split
from ictal.sampling.shards import Sample
from ictal.sampling.training_set import TrainingSet
from ictal.stages.select_channels import select_channels
from ictal.storage import Store
from ictal.training.decision import decide
from ictal.training.members import epochs_of, fit_estimator, on_ray_train
from ictal.training.needs import left_out, needs_of
from ictal.training.results import Fit, FoldResult, WorkerReport
from ictal.training.run import StageRun
from ictal.training.tracking import Tracker
from ictal.training.trial import Trial


@dataclass(frozen=True)
class FinalModel:
    """It waits in its trial's work folder."""

    decision: Thresholds
    epochs: Sequence[int] | None
    workers: Sequence[WorkerReport]
    loads: int


def train(out: Store, config: Config, cluster: Cluster) -> dict[str, str]:
    """Returns each model's folder."""
    run = StageRun.open(out, config, TRAINING)
    if run.is_due("train"):
        split = final_split(run.cohort.labels(), run.config, run.cohort.same_signal)
        channels = select_channels(out, config, cluster)["selected"] if config.selection.in_folds else None
        trials = trials_of(run.cohort, split, config.model_names, run.begin(cluster))
        settled = searched([trial.on_channels(channels) if channels else trial for trial in trials], cluster)
        fit = _in_one_trial if config.calibration_folds or config.sampling.hard_negatives else _refitted
        models = fit([trial for trial, _ in settled], cluster)

        run.withdraw()
        files, records = [], {}
        for (trial, search), model in zip(settled, models, strict=True):
            for note in left_out(trial, model.loads):
                log.warning("%s", note)
            made = trial.work.child(trial.key)
            for key in (made.read_json(CARD)["weights"], CARD):  # in this order, the folder is whole at every moment
                files.append(f"models/{trial.model}/{key}")
                run.folder.write(files[-1], made.read(key))
            record = asdict(model)
            records[trial.model] = record.pop("decision") | record | {"search": [asdict(each) for each in search]}
        run.folder.keep_only("models", files)
        run.finish(files, models=records, validation=split.folds[0].to_json()["validation"])
        card = read_card(run.folder.child(f"models/{config.main_model}"))
        for caution in () if card.segment else of_threshold(card, None):
            log.warning("%s: %s", card.model, caution)
    return {model: run.folder.path(f"models/{model}") for model in config.model_names}


def _in_one_trial(trials: Sequence[Trial], cluster: Cluster) -> list[FinalModel]:
    """Where fitting and scoring take turns."""
    results = results_of("train", partial(fit_and_test, keep=lambda _: True), FoldResult, trials, cluster)
    return [
        FinalModel(Thresholds(own.threshold, own.event_rule, own.curve), own.epochs, own.workers, own.loads)
        for own in results
    ]


def _refitted(trials: Sequence[Trial], cluster: Cluster) -> list[FinalModel]:
    """Once with validation patients, to settle epochs and thresholds, and then on everyone."""
    config = trials[0].config
    decisions = [decide([], config, trials[0].split)] * len(trials)
    if trials[0].fold.validation:
        results = results_of("calibrate", partial(fit_and_test, keep=lambda _: False), FoldResult, trials, cluster)
        decisions = [Thresholds(own.threshold, own.event_rule, own.curve) for own in results]
        trials = [trial.on_all(own.epochs) for trial, own in zip(trials, results, strict=True)]
    trials, networks = with_samples(trials, cluster), {}
    if neural := [trial for trial in trials if trial.architecture.has_networks]:
        log.info("train: %d model(s) on all patients, with %d Ray Train worker(s)", len(neural), config.train.workers)
        if config.train.workers > 1:  # or each worker would have to read all the shards
            scalers = engine.tasks.run_tasks(_scaler, neural)
            neural = [replace(trial, scaler=scaler) for trial, scaler in zip(neural, scalers, strict=True)]
        tracker = Tracker(trials[0].place.logs, config)
        for trial, fits in zip(neural, on_ray_train(neural), strict=True):
            networks[trial.model] = fits
            tracker(Report(f"{trial.model}_final", {}, epochs_of(trial, fits), done=True))
    fitted = [networks.get(trial.model, {}) for trial in trials]
    return engine.tasks.run_tasks(_finish, trials, fitted, decisions, memory=needs_of(trials).memory)


def _scaler(trial: Trial) -> Scaler:
    return TrainingSet(trial, Sample.of(trial.shards)).scaler


def _finish(trial: Trial, networks: dict[int, Fit], decision: Thresholds) -> FinalModel:
    """Add the classical members to the fitted networks, and write the model's folder."""
    training = TrainingSet(trial, Sample.of(trial.shards))
    estimator, fits = fit_estimator(training, networks)
    folder, cohort = trial.work.child(trial.key), trial.cohort
    save_model(folder, Detector((estimator,)), decision, trial.config, trial.model, cohort.segment, cohort.entries)
    return FinalModel(decision, trial.epochs, fits[0].workers, training.load_count)
