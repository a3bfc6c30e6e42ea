"""Loading the templates, and formatting numbers and notes for them. All values are HTML-escaped."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ictal.outputs.metrics import MetricsFile, ScoreFile
from ictal.progress import some
from ictal.reporting import colours, quality
from ictal.scoring.patients import RATES

NONE = "–"
MOST_LISTED = 60  # patients; a longer list starts collapsed
AREAS = ("auroc", "auprc", "f1", "event_f1")
TITLES = {
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "f1": "F1",
    "event_sensitivity": "Seizures found",
    "event_precision": "Event precision",
    "event_f1": "Event F1",
    "false_alarms_per_day": "False alarms a day",
    "latency_s": "Latency (s)",
}


def in_sentence(metric: str) -> str:
    title = TITLES[metric]
    return title if title.isupper() else title[0].lower() + title[1:]


def p_value(p: float | None, equals: str = "") -> str:
    return NONE if p is None else "< 0.001" if p < 0.001 else f"{equals}{p:.3f}"


def figure(value: float | None, metric: str, sign: str = "") -> str:
    if value is None:
        return NONE
    if metric in RATES:
        text = f"{value:{sign},.1f}"
    else:
        text = f"{value:{sign}.3f}" if metric in AREAS else f"{value:{sign}.1%}"
    return text.replace("-", "−")


def between(bounds: Sequence[float] | None, metric: str, sign: str = "") -> str:
    ends = [figure(bound, metric, sign) for bound in bounds or ()]
    return (" to " if sign or metric == "latency_s" else "–").join(ends).replace("%–", "–")


def number(value: float | None) -> str:
    """With one decimal if it is not whole, as a mean over repeats may be."""
    return NONE if value is None else f"{value:,.1f}".removesuffix(".0").replace("-", "−")


def counted(value: float, noun: str) -> str:
    return f"{number(value)} {noun}{'' if value == 1 else 's'}"


def clock(seconds: float) -> str:
    whole = int(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


def notes_of(document: MetricsFile | ScoreFile) -> list[str]:
    """What to know before trusting these metrics. The terminal and the pages show this one list."""
    notes = list(document.notes)
    for name, model in document.models.items():
        for how in dict.fromkeys(fold.how for fold in model.collapsed_folds):
            folds = [str(fold.fold) for fold in model.collapsed_folds if fold.how == how]
            notes.append(f"Collapsed, and counted in the means: {name}, fold {some(folds, 8)}: {how}")
    if unread_hours := next(iter(document.models.values())).total.get("unread_hours"):
        notes.append(f"Not read, and in no rate: {quality.length(unread_hours * 3600)}. A seizure there is missed.")
    return notes


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("ictal.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        optimized=False,  # a template is used once, so this would cost more than it saves
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        function.__name__: function for function in (figure, between, number, counted, clock, some, notes_of, p_value)
    }
    environment.filters |= {"time": quality.length, "patient_rows": quality.patient_rows}
    environment.globals |= {"colours": colours, "MOST_LISTED": MOST_LISTED, "METRIC_TITLES": TITLES}
    return environment.get_template(template).render(values)
