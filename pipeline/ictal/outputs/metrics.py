"""The formats of `metrics.json` and `score.json`.

Earlier releases stored bootstrap intervals alone, and differences over only the patients for whom both metrics were
defined. Both are brought up to date as a file is read, from the counts and each patient's metrics in it.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Self

from pydantic import model_validator

from ictal.outputs.documents import Document, Record
from ictal.scoring.comparing import comparisons
from ictal.scoring.patients import widened

METRICS_FILE = "metrics.json"
Values = dict[str, int | float | None]  # by metric; None where it is undefined


class SeizureFree(Record):
    """False alarms in the recordings that have no seizure."""

    patients: int
    hours: float
    false_alarms: float
    false_alarms_per_day: float
    interval: list[float]


class CollapsedFold(Record):
    fold: int
    how: str


class Summary(Record):
    """Means over patients, their 95% intervals, and summed counts."""

    mean: Values
    interval: dict[str, list[float] | None]
    total: Values
    seizure_free: SeizureFree | None = None

    @model_validator(mode="after")
    def _widen(self) -> Self:
        self.interval.update(widened(self.interval, self.mean, self.total))
        return self


class CorpusMetrics(Summary):
    patients: list[str]


class ModelMetrics(Summary):
    patients: dict[str, Values]
    repeats: list[Values] = []  # the means of each repeat, if there are several
    spread: Values = {}  # their standard deviations
    corpora: dict[str, CorpusMetrics] = {}
    collapsed_folds: list[CollapsedFold] = []
    oversampled_test: "ModelMetrics | None" = None  # with `sampling.before_split`: synthetic test windows count too


class Comparison(Record):
    """The mean of `a` minus that of `b`, with an interval that is paired by patient."""

    a: str
    b: str
    metric: str
    difference: float
    interval: list[float] | None
    patients: int  # those in either mean
    means: list[float] = []
    better: str | None = None
    verdict: str = ""


def compared(
    models: Mapping[str, ModelMetrics], metrics: Sequence[str], leaky: Collection[str], events_meaningful: bool
) -> list[Comparison]:
    patients = {name: model.patients for name, model in models.items()}
    return [Comparison(**row) for row in comparisons(patients, metrics, leaky, events_meaningful)]


def _compare_again(document: "MetricsFile | ScoreFile", leaky: Collection[str]) -> None:
    if not all(pair.verdict for pair in document.comparisons):
        metrics = list(dict.fromkeys(pair.metric for pair in document.comparisons))
        document.comparisons[:] = compared(document.models, metrics, leaky, document.events_meaningful)


class MetricsFile(Document):
    protocol: str
    leaky: bool
    events_meaningful: bool
    notes: list[str]
    models: dict[str, ModelMetrics]
    comparisons: list[Comparison]

    @model_validator(mode="after")
    def _update(self) -> Self:
        _compare_again(self, self.models if self.leaky else ())
        return self


class MarksMetrics(ModelMetrics):
    """Also has `szcore`, `folder` and `missing`."""

    leaky: bool = False


class ScoreFile(Document):
    source: str
    leaky: bool
    events_meaningful: bool
    notes: list[str]
    warnings: list[str]
    marks: dict[str, MarksMetrics]
    comparisons: list[Comparison]

    @model_validator(mode="after")
    def _update(self) -> Self:
        _compare_again(self, [name for name, marks in self.marks.items() if marks.leaky])
        return self

    @property
    def models(self) -> Mapping[str, ModelMetrics]:
        """For the tables that also show a `MetricsFile`."""
        return self.marks
