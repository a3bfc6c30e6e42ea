"""The results of fits and trials. A `Result` is stored as JSON."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict

from ictal.model.method import Weights
from ictal.sampling.training_set import ClassCounts
from ictal.scoring import EventRule, OperatingCurve

History = tuple[dict[str, float], ...]  # each epoch's losses and validation AUROC


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class WorkerReport(Result):
    node: str
    gpus: int
    examples: int
    resumed_at_epoch: int
    weights: str  # a digest of its final weights


@dataclass(frozen=True)
class Fit:
    """One fitted member of a model."""

    weights: Weights
    epochs: int = 0
    history: History = ()
    examples_seen: int = 0  # by this worker
    workers: tuple[WorkerReport, ...] = ()  # if Ray Train fitted it


class SampledCounts(Result):
    """Of one patient's sampled windows on a fold's test side."""

    outcomes: list[int]  # true negatives, false positives, false negatives and true positives
    made: int  # how many of the windows are synthetic or perturbed copies


class ValidationScore(Result):
    auroc: float
    balanced_accuracy: float
    test_balanced_accuracy: float | None = None  # on the sampled test windows; it is reported, and decides nothing


class Candidate(Result):
    """One combination of settings that a search tried."""

    settings: dict[str, object]
    validation_auroc: float
    chosen: bool
    stopped: bool = False  # early, by the scheduler or because the loss was not finite


class RankedChannel(Result):
    channel: str
    balanced_accuracy: float
    test_balanced_accuracy: float | None = None


class SelectionStep(Result):
    channel: str
    channels: int
    balanced_accuracy: float
    kept: bool
    test_balanced_accuracy: float | None = None


class ChannelSelection(Result):
    selected: list[str]
    steps: list[SelectionStep]
    ranking: tuple[RankedChannel, ...] = ()


class FoldResult(Result):
    """Of one model on one fold of the cross-validation."""

    threshold: float
    event_rule: EventRule
    collapsed: str | None
    class_counts: ClassCounts
    epochs: list[int]
    history: History
    fit_s: float
    score_s: float
    oversampled_test: dict[str, SampledCounts] = {}  # by patient, with `sampling.before_split`
    curve: None = None  # part of the stored format; only a final model has a curve
    calibration_folds: tuple[list[str], ...] = ()  # the patients that each one scored
    workers: tuple[WorkerReport, ...] = ()
    loads: int = 1  # how many parts, each of at most `train.memory_gb`, its training windows were read in
    tested: bool = True  # False until a separate task has scored a long test side
    resumed_at_epoch: int = 0
    node: str = ""
    pid: int = 0
    gpus: int = 0


class FinalResult(Result):
    """Of one final model: what calibration chose, and how the model was fitted."""

    threshold: float
    event_rule: EventRule
    curve: OperatingCurve | None = None
    epochs: list[int] | None = None
    mined: tuple[tuple[int, ...], tuple[str, ...]] | None = None  # the shape and patients of the hard negatives' shard
    workers: tuple[WorkerReport, ...] = ()
    loads: int = 1
