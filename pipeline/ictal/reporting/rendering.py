"""Loading the templates, and formatting numbers for them. All values are HTML-escaped."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ictal.outputs.metrics import Comparison
from ictal.progress import some
from ictal.reporting import colours, quality

NONE = "–"
RATES = ("false_alarms_per_day", "latency_s")
FEWEST_COMPARED = 5
MOST_LISTED = 60  # patients; a longer list starts collapsed
AREAS = ("auroc", "auprc", "f1", "event_f1")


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


def verdict(comparison: Comparison) -> str:
    """Which side of a paired difference is better. With very few patients, a bootstrap interval is too narrow."""
    if comparison.patients < FEWEST_COMPARED or comparison.interval is None:
        return "too few patients to tell"
    low, high = comparison.interval
    if low <= 0 <= high:
        return "no clear difference"
    return f"{comparison.a if (low > 0) != (comparison.metric in RATES) else comparison.b} is better"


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
        function.__name__: function for function in (figure, between, number, counted, clock, some, verdict)
    }
    environment.filters |= {"time": quality.length, "patient_rows": quality.patient_rows}
    environment.globals |= {"colours": colours, "MOST_LISTED": MOST_LISTED}
    return environment.get_template(template).render(values)
