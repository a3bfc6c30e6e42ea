"""What fits and trials give. A trial's result is stored as JSON, so that a rerun does only the missing ones."""

from dataclasses import dataclass

from ictal.model.method import Weights
from ictal.scoring import EventRule, OperatingCurve

History = tuple[dict[str, float], ...]  # each epoch's losses and validation AUROC
ClassCounts = dict[str, dict[str, int]]  # as sampled and as oversampled, by class


@dataclass(frozen=True)
class WorkerReport:
    node: str
    gpus: int
    examples: int
    resumed_at_epoch: int
    weights: str  # a digest of those that it ended with


@dataclass(frozen=True)
class Fit:
    """Of one member."""

    weights: Weights
    epochs: int = 0
    history: History = ()
    examples_seen: int = 0  # by this worker
    workers: tuple[WorkerReport, ...] = ()  # if Ray Train fitted it


@dataclass(frozen=True)
class ValidationScore:
    auroc: float
    balanced_accuracy: float


@dataclass(frozen=True)
class Candidate:
    """Of a search."""

    settings: dict[str, object]
    validation_auroc: float
    chosen: bool
    stopped: bool = False  # early, by the scheduler or by a loss that was no number


@dataclass(frozen=True)
class RankedChannel:
    channel: str
    balanced_accuracy: float


@dataclass(frozen=True)
class SelectionStep:
    channel: str
    channels: int
    balanced_accuracy: float
    kept: bool


@dataclass(frozen=True)
class Selection:
    selected: list[str]
    steps: list[SelectionStep]
    ranking: tuple[RankedChannel, ...] = ()


@dataclass(frozen=True)
class FoldResult:
    threshold: float
    event_rule: EventRule
    collapsed: str | None
    class_counts: ClassCounts
    epochs: list[int]
    history: History
    fit_s: float
    score_s: float
    curve: OperatingCurve | None = None  # for a final model
    calibration_folds: tuple[list[str], ...] = ()  # the patients that each one scored
    workers: tuple[WorkerReport, ...] = ()
    loads: int = 1  # how many times `train.memory_gb` its training windows took
    tested: bool = True
    resumed_at_epoch: int = 0
    node: str = ""
    pid: int = 0
    gpus: int = 0
