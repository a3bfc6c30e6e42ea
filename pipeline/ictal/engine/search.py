"""Several searches over one space, run together in one Tune experiment. Each uses only its own scores.

A scheduler and Optuna both decide by what has finished so far. So that a seed gives one result on any cluster, a
search that uses either runs its candidates one at a time. For the same reason, a stopped search is resumed by replaying
the records of its finished candidates.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from ray import tune
from ray.tune.schedulers import ASHAScheduler, FIFOScheduler

from ictal.engine.tune import NAME, DriverOnly, Listener, Paced, Reporter, TrialConfig, TrialReport, experiment
from ictal.engine.worker import Epoch, Needs, Worker
from ictal.errors import Diverged
from ictal.progress import log
from ictal.storage import Store, concurrently

Settings = dict[str, Any]
Objective = Callable[[str, Settings, Worker], float]  # from a candidate's name and settings; higher is better
SCORE, EPOCH, ROW = "score", "epoch", "row"
KEPT_ONE_IN = 3  # at each of the scheduler's rungs


@dataclass(frozen=True)
class Space:
    """A candidate is one of the rows, with a value from each range."""

    rows: Sequence[Settings]
    ranges: Mapping[str, tuple[float, float, bool]]  # low, high and log; the value is an integer if both ends are
    budget: int  # the number of candidates
    seed: int
    optuna: bool = False
    judged_by: str | None = None  # the metric by which a scheduler stops poor candidates
    grace_epochs: int = 1


@dataclass(frozen=True)
class Tried:
    settings: Settings
    score: float = 0
    stopped: bool = False
    curve: list[float] = field(default_factory=list)  # the best value of `judged_by` so far, at each epoch


def run_searches(
    label: str, objectives: Mapping[str, Objective], space: Space, needs: Needs, store: Store, listener: Listener
) -> dict[str, list[Tried]]:
    """Each search's candidates. Their records are kept in `store`."""
    names = {search: [_candidate(search, number) for number in range(space.budget)] for search in objectives}
    stored = {file.key.removesuffix(".json") for file in store.list()}
    due = {search: objective for search, objective in objectives.items() if not stored.issuperset(names[search])}
    if done := sum(name in stored for candidates in names.values() for name in candidates):
        log.info("%s: %d of %d trials were already done", label, done, len(names) * space.budget)
    if due:
        count, trainable = len(due) * space.budget, partial(_try, due, space, store)
        experiment(label, trainable, count, needs, store, listener, _Searches(list(due), space), _Rungs(space, store))
    return {
        search: concurrently(lambda name: Tried(**store.read_json(f"{name}.json")), names[search]) for search in names
    }


def _candidate(search: str, number: int) -> str:
    return f"{search}_candidate-{number + 1:03}"


def _search_of(candidate: str) -> str:
    return candidate.rpartition("_")[0]


def _settings(config: Mapping[str, Any]) -> Settings:
    return {key: value for key, value in config.items() if key != NAME}


def _try(
    objectives: Mapping[str, Objective],
    space: Space,
    store: Store,
    config: TrialConfig,
    worker: Worker,
    reporter: Reporter,
) -> TrialReport:
    name, settings = config[NAME], _settings(config)
    if (record := store.read_json(f"{name}.json")) and record["settings"] == settings:
        for number, best in enumerate(record["curve"], 1):
            tune.report(reporter.result(**{EPOCH: number, SCORE: best}))
        return {SCORE: record["score"]}
    curve, fits = list[float](), list[str]()

    def report(epoch: Epoch) -> None:
        fits.append(epoch.fit)
        if space.judged_by and epoch.fit == fits[0]:  # an ensemble is judged by its first network
            curve.append(max([*curve[-1:], epoch.figures[space.judged_by]]))
            reporter(epoch, **{EPOCH: epoch.number, SCORE: curve[-1]})
        else:
            reporter(epoch)

    try:
        score = objectives[_search_of(name)](name, settings, replace(worker, report=report))
        tried = Tried(settings, score, False, curve)
    except Diverged:
        tried = Tried(settings, 0, True, curve)
    store.write_json(f"{name}.json", asdict(tried))
    return {SCORE: tried.score}


def _domains(space: Space) -> dict[str, Any]:
    """Tune's search space for the ranges."""

    def domain(low: float, high: float, log: bool) -> Any:
        if isinstance(low, int) and isinstance(high, int):
            return (tune.lograndint if log else tune.randint)(low, high + 1)
        return (tune.loguniform if log else tune.uniform)(low, high)

    return {key: domain(*ends) for key, ends in space.ranges.items()}


def _at_random(space: Space) -> Iterator[Settings]:
    """Random settings. No row is repeated before every row has been used."""
    rng, rows = np.random.default_rng(space.seed), space.rows or [{}]
    order = np.arange(len(rows)) if space.budget >= len(rows) else np.sort(rng.permutation(len(rows))[: space.budget])
    for row in np.resize(order, space.budget).tolist():
        drawn = {key: domain.sample(random_state=rng) for key, domain in _domains(space).items()}
        yield rows[row] | {key: np.asarray(value).item() for key, value in drawn.items()}


class _Optuna:
    """One search's study. No row is repeated before every row has been used.

    Where the rows are a full grid, each of their settings is a dimension, which Optuna can learn about.
    """

    def __init__(self, space: Space) -> None:
        import optuna
        from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.rows = rows = space.rows or [{}]
        axes = {key: list(dict.fromkeys(row.get(key) for row in rows)) for row in rows for key in row}
        self.points = list(rows)  # each row as Optuna's parameters
        if math.prod(map(len, axes.values())) != len(rows) or min(map(len, rows)) < len(axes):
            axes, self.points = {ROW: list(range(len(rows)))}, [{ROW: number} for number in range(len(rows))]
        self.ranges = list(space.ranges)
        self.domains: dict[str, Any] = {key: CategoricalDistribution(values) for key, values in axes.items()}
        for key, (low, high, log_scale) in space.ranges.items():
            kind: Any = IntDistribution if isinstance(low, int) and isinstance(high, int) else FloatDistribution
            self.domains[key] = kind(low, high, log=log_scale)
        self.study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=space.seed))
        self.rng, self.unused = np.random.default_rng(space.seed), list[int]()

    def ask(self) -> Settings:
        """Optuna's proposal. If its row has been used, the unused row that has the most values in common with it."""
        self.unused = self.unused or self.rng.permutation(len(self.rows)).tolist()
        self.trial = self.study.ask(self.domains)
        proposed = self.trial.params
        row = max(self.unused, key=lambda row: sum(proposed[key] == value for key, value in self.points[row].items()))
        self.unused.remove(row)
        if proposed != proposed | self.points[row]:
            self.tell(None)
            self.study.enqueue_trial(proposed | self.points[row])
            self.trial = self.study.ask(self.domains)
        return self.rows[row] | {key: proposed[key] for key in self.ranges}

    def tell(self, score: float | None) -> None:
        """The score of the last candidate. Optuna learns nothing from one that has none."""
        from optuna.trial import TrialState

        self.study.tell(self.trial, score, TrialState.FAIL if score is None else TrialState.COMPLETE)


class _Searches(Paced):
    def __init__(self, names: Sequence[str], space: Space) -> None:
        super().__init__()
        self.space, self.begun = space, dict.fromkeys(names, 0)
        self.fixed = [] if space.optuna else list(_at_random(space))
        self.optuna = {name: _Optuna(space) for name in names if space.optuna}

    def next_config(self, trial_id: str) -> TrialConfig | None:
        busy = set(map(_search_of, self.running.values())) if self.space.optuna or self.space.judged_by else set()
        free = (name for name, count in self.begun.items() if count < self.space.budget and name not in busy)
        if (search := min(free, key=self.begun.__getitem__, default=None)) is None:
            return None
        number = self.begun[search]
        self.begun[search] += 1
        return {NAME: _candidate(search, number)} | (self.optuna[search].ask() if self.optuna else self.fixed[number])

    def on_trial_complete(self, trial_id: str, result: TrialReport | None = None, error: bool = False) -> None:
        if (name := self.running.pop(trial_id, None)) and self.optuna:
            self.optuna[_search_of(name)].tell(None if error or not result else result.get(SCORE))


class _Rungs(DriverOnly, FIFOScheduler):
    """Tune's successive halving, once for each search."""

    def __init__(self, space: Space, store: Store) -> None:
        super().__init__()
        self.space, self.store = space, store
        self.schedulers, self.curves = dict[str, ASHAScheduler](), dict[str, dict[int, float]]()

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        if (search := _search_of(trial.config[NAME])) not in self.schedulers:
            rungs = dict(max_t=1 << 30, grace_period=self.space.grace_epochs, reduction_factor=KEPT_ONE_IN)
            self.schedulers[search] = ASHAScheduler(EPOCH, SCORE, "max", stop_last_trials=False, **rungs)
        self.schedulers[search].on_trial_add(tune_controller, trial)

    def on_trial_result(self, tune_controller: Any, trial: Any, result: TrialReport) -> str:
        if EPOCH not in result:
            return self.CONTINUE
        name = trial.config[NAME]
        curve = self.curves.setdefault(name, {})
        curve[result[EPOCH]] = result[SCORE]
        decision = self.schedulers[_search_of(name)].on_trial_result(tune_controller, trial, result)
        if decision == self.STOP:  # the trial is not told, so it cannot write its record
            tried = Tried(_settings(trial.config), result[SCORE], True, list(curve.values()))
            self.store.write_json(f"{name}.json", asdict(tried))
        return decision
