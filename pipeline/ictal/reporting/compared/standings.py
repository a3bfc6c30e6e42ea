"""Ranking detectors that were tested on the same patients, and saying in words which is best."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictal.grouping import grouped
from ictal.outputs.metrics import Comparison, ModelMetrics
from ictal.progress import some
from ictal.reporting.rendering import between, counted, figure, in_sentence, p_value
from ictal.scoring.comparing import FEWEST_COMPARED, comparisons
from ictal.scoring.patients import EVENT_METRICS, RATES, defined
from ictal.scoring.significance import with_tests

BY_SECOND = ("auroc", "auprc", "balanced_accuracy", "sensitivity", "specificity", "accuracy")
BY_EVENT = ("event_sensitivity", "false_alarms_per_day", "event_f1")
HEADLINE = BY_SECOND + BY_EVENT


class TestedPair(Comparison):
    paired: int  # the patients in the test
    a_higher: int
    b_higher: int
    p: float | None
    p_holm: float | None

    def led_by(self, name: str) -> "TestedPair":
        """With `name` as `a`."""
        if name == self.a:
            return self
        interval = self.interval and [-bound for bound in reversed(self.interval)]
        turned = dict(a=self.b, b=self.a, a_higher=self.b_higher, b_higher=self.a_higher, means=self.means[::-1])
        return self.model_copy(update=turned | dict(difference=-self.difference, interval=interval))


@dataclass(frozen=True)
class Standings:
    models: dict[str, ModelMetrics]  # the best first, and the leaky ones last
    leaky: frozenset[str]
    events_meaningful: bool
    by: str
    pairs: list[TestedPair]

    @classmethod
    def of(
        cls, models: Mapping[str, ModelMetrics], leaky: Collection[str], events_meaningful: bool, by: str = "auroc"
    ) -> "Standings":
        order = sorted(_best_first(models, list(models), by), key=lambda name: name in leaky)
        patients = {name: models[name].patients for name in order}
        pairs = with_tests(comparisons(patients, HEADLINE, leaky, events_meaningful), patients)
        ordered = {name: models[name] for name in order}
        return cls(ordered, frozenset(leaky), events_meaningful, by, [TestedPair(**pair) for pair in pairs])

    @property
    def ranked(self) -> list[str]:
        """A leaky detector is ranked only if all are leaky."""
        return [name for name in self.models if name not in self.leaky] or list(self.models)

    @property
    def patients(self) -> list[str]:
        return sorted(next(iter(self.models.values())).patients)

    @property
    def metrics(self) -> list[str]:
        """Those that can tell the detectors apart."""
        usable = HEADLINE if self.events_meaningful else BY_SECOND
        return [metric for metric in usable if any(model.mean[metric] is not None for model in self.models.values())]

    def rank(self, name: str) -> int | None:
        """Equal means share a rank."""
        means = [_cost(self.models[other].mean[self.by], self.by) for other in self.ranked]
        own = _cost(self.models[name].mean[self.by], self.by)
        return 1 + sum(mean < own for mean in means) if name in self.ranked and np.isfinite(own) else None

    def ranks_by_patient(self) -> np.ndarray:
        """(patients, ranked detectors), for the patients who have the metric in each. Ties share the mean rank."""
        from scipy.stats import rankdata  # slow to import

        rows = [[self.models[name].patients[patient][self.by] for name in self.ranked] for patient in self.patients]
        costs = np.array([[_cost(value, self.by) for value in row] for row in rows])
        return np.asarray(rankdata(costs[np.isfinite(costs).all(1)], axis=1))

    def pair(self, a: str, b: str, metric: str) -> TestedPair | None:
        return next((p.led_by(a) for p in self.pairs if p.metric == metric and {p.a, p.b} == {a, b}), None)

    def best(self, metric: str | None = None) -> str | None:
        """The detector that is better than each other ranked one, if there is one."""
        leader, *others = _best_first(self.models, self.ranked, metric or self.by)
        pairs = [self.pair(leader, other, metric or self.by) for other in others]
        return leader if pairs and all(pair and pair.better == leader for pair in pairs) else None

    def verdict(self) -> list[str]:
        """The answer in one sentence, and then the sentences that support or limit it."""
        apart = [name for name in self.models if name not in self.ranked]
        leaks = f"Not ranked, because LEAKY: {some(apart)}. A leaky figure says nothing of a new patient."
        return [*self._on_ranking_metric(), *self._on_other_metrics(), *[leaks] * bool(apart)]

    def _on_ranking_metric(self) -> list[str]:
        (leader, *others), by, title = self.ranked, self.by, in_sentence(self.by)
        model = self.models[leader]
        count = len(defined(model.patients.values(), by))
        patients, value = counted(count, "patient"), figure(model.mean[by], by)
        value += f", 95% interval {between(model.interval[by], by)}" if model.interval[by] else ""
        leads = f"{leader} comes first by {title} ({value})"
        if not count:
            return [f"No lead is clear: {title} is defined for no patient."]
        if leader in self.leaky:
            return ["None is called best: all are LEAKY, and say nothing of a new patient.", f"{leads}."]
        if not others:
            alone = f"None is called best: there is nothing to rank {leader} against."
            return [alone, f"Its result is {title} {value}, on {patients}."]
        if by in EVENT_METRICS and not self.events_meaningful:
            return [f"No lead is clear on {patients}: there is too little background to judge by {title}."]
        if count < FEWEST_COMPARED:
            return [f"No lead is clear on {patients}: that is too few to tell.", f"{leads}."]
        pairs = [pair for other in others if (pair := self.pair(leader, other, by))]
        against = [_evidence(pairs[0])] if pairs else []
        if self.best():
            return [f"{leader} is best by {title} on {patients} ({value}).", *against]
        beaten = [pair.b for pair in pairs if pair.better == leader]
        level = [other for other in others if other not in beaten]
        faults = dict.fromkeys(f"There is {pair.verdict}." for pair in pairs if pair.verdict.startswith("no winner"))
        return [
            f"No lead is clear by {title} on {patients}.",
            f"{leads}, but is not clearly better than {some(level)}.",
            *against,
            *[f"It is clearly better than {some(beaten)}."] * bool(beaten),
            *faults,
        ]

    def _on_other_metrics(self) -> list[str]:
        winners = {metric: best for metric in self.metrics if metric != self.by and (best := self.best(metric))}
        by_winner = grouped((name, in_sentence(metric)) for metric, name in winners.items())
        leader = self.ranked[0]
        # A lead in one metric must not hide a clear loss in another.
        losses = grouped(
            (other, in_sentence(metric))
            for other in self.ranked[1:]
            for metric in self.metrics
            if winners.get(metric) != other and (pair := self.pair(leader, other, metric)) and pair.better == other
        )
        return [
            *(f"By {', '.join(won)}, {name} is better than the other ranked ones." for name, won in by_winner.items()),
            *(f"By {', '.join(won)}, {name} is better than {leader}." for name, won in list(losses.items())[:3]),
        ]


def _evidence(pair: TestedPair) -> str:
    ahead = pair.b_higher if pair.metric in RATES else pair.a_higher
    interval = f"95% interval {between(pair.interval, pair.metric, '+')}; " if pair.interval else ""
    test = f"({interval}corrected p {p_value(pair.p_holm, '= ')})"
    difference = figure(pair.difference, pair.metric, "+")
    return f"It is ahead of {pair.b} in {ahead} of {pair.paired} patients, and the difference is {difference} {test}."


def _cost(value: float | None, metric: str) -> float:
    """Lower is better, and an undefined value is the worst."""
    return np.inf if value is None else value if metric in RATES else -value


def _best_first(models: Mapping[str, ModelMetrics], names: Sequence[str], metric: str) -> list[str]:
    return sorted(names, key=lambda name: _cost(models[name].mean[metric], metric))
