"""The formats of `metrics.json` and `score.json`."""

from ictal.outputs.documents import Document, Record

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


class CorpusMetrics(Summary):
    patients: list[str]


class ModelMetrics(Summary):
    patients: dict[str, Values]
    repeats: list[Values] = []  # the means of each repeat, if there are several
    spread: Values = {}  # their standard deviations
    corpora: dict[str, CorpusMetrics] = {}
    collapsed_folds: list[CollapsedFold] = []


class Comparison(Record):
    """The mean of `a` minus `b`, paired by patient."""

    a: str
    b: str
    metric: str
    difference: float
    interval: list[float] | None
    patients: int


class MetricsFile(Document):
    protocol: str
    leaky: bool
    events_meaningful: bool
    notes: list[str]
    models: dict[str, ModelMetrics]
    comparisons: list[Comparison]


class ScoreFile(Document):
    source: str
    leaky: bool
    events_meaningful: bool
    notes: list[str]
    warnings: list[str]
    marks: dict[str, ModelMetrics]  # each also has `szcore`, `folder`, `missing` and `leaky`
    comparisons: list[Comparison]

    @property
    def models(self) -> dict[str, ModelMetrics]:
        """For the tables that also show a `MetricsFile`."""
        return self.marks
