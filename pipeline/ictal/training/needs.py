"""Estimates for trials: the memory to request from Ray, and the number of fits to announce."""

from collections.abc import Sequence

from ictal.config import Config
from ictal.config.settings import NEW_PATIENT_PROTOCOLS
from ictal.engine.worker import Needs, Scaling
from ictal.training.trial import FitJob, Trial

PROCESS_BYTES = 700 << 20  # a worker with torch loaded, and the windows that it is processing
TRACK_BYTES = 100  # for each window whose score is held while the thresholds are chosen
CROPS_BYTES = 800 << 20  # a step's activations, the validation crops, and an hour of signal while it is scored
COPIES = 3  # that a classifier in scikit-learn's style may make of its windows
TREE_SHARE = 1 / 4  # of a window's size, at most, that XGBoost keeps


def needs_of(jobs: Sequence[FitJob]) -> Needs:
    """An upper estimate for the largest job. With several workers, the memory is for each."""
    train, by_model = jobs[0].trial.config.train, {job.trial.model: job for job in jobs}.values()
    scaling = Scaling(train.workers, train.gpu_share, train.checkpoint_s, jobs[0].trial.place.gpus)
    return Needs(scaling, any(job.trial.architecture.has_networks for job in by_model), max(map(_memory, by_model)))


def _memory(job: FitJob) -> int:
    trial, config, architecture = job.trial, job.trial.config, job.trial.architecture
    patients, sample = len({entry.patient for entry in trial.cohort.entries}), float(job.nbytes)
    validating = config.validation_fraction
    if config.max_validation_patients and config.protocol in NEW_PATIENT_PROTOCOLS:
        validating = min(validating, config.max_validation_patients / patients)
    if config.sampling.max_windows and job.shards:
        trained = config.sampling.max_windows * architecture.context * job.shards[0].window_bytes
        sample = min(sample, trained + validating * sample)
    sample *= 1 if config.sampling.oversample == "none" else 2
    share = 1 / config.train.workers if architecture.has_networks else TREE_SHARE
    held = min(sample * share, config.train.memory_gb * 1e9) if architecture.streams else 0
    if architecture.takes_crops:
        held = CROPS_BYTES
    held = held or COPIES * min(sample, config.train.memory_gb * 1e9)
    windows = sum(entry.duration_s for entry in trial.cohort.entries) / config.features.hop_s
    scored = windows * (1 if config.calibration_folds else validating)
    return int(PROCESS_BYTES + held + TRACK_BYTES * scored)


def fits_per_trial(config: Config) -> int:
    """The most fits that one trial makes, with its search. An ensemble counts once."""
    mining = bool(config.sampling.hard_negatives)
    if config.calibration_folds:
        return config.candidates + config.calibration_folds * (1 + mining)
    return config.candidates + 1 + mining + bool(config.train.refit and config.validation_fraction)


def memory_notes(trial: Trial, loads: int) -> list[str]:
    """A note, if a model could not learn from all of its sample."""
    if loads == 1 or trial.architecture.streams:
        return []
    return [
        f"{trial.model} takes its windows all at once, and only 1 in {loads} of them fits in train.memory_gb; "
        "it was trained on those. Raise that setting to use more"
    ]
