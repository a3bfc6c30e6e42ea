"""Events and metrics from the folds' predictions: in tasks, a few patients each. The driver only adds them up."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ictal import engine
from ictal.evaluation import metrics
from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import marked, read_predictions
from ictal.sampling.cohort import Cohort
from ictal.scoring import EventRule, events_key, events_tsv
from ictal.scoring.patients import Metrics
from ictal.scoring.rules import clear_background_s
from ictal.storage import Store
from ictal.training.results import FoldResult
from ictal.training.trial import Trial

TASK_WINDOWS = 1_000_000  # about a second's work; less than this in all is not worth starting a worker for
RECORDING_WINDOWS = 1000  # what a recording costs beside its windows


@dataclass(frozen=True)
class Assessed:
    """Of some patients, under one model and repeat."""

    patients: dict[str, Metrics]
    events: dict[str, str]  # each recording's TSV, by its key
    clear_s: float  # the time in which an alarm would count as false
    scored_s: float


@dataclass(frozen=True)
class _Share:
    entries: Sequence[Entry]
    keys: Sequence[str]  # of the predictions that hold them
    rules: Mapping[int, EventRule]
    windows: float


def assessed(groups: Sequence[Sequence[tuple[Trial, FoldResult]]]) -> list[Assessed]:
    """One for each group, which is all the folds of one model and repeat."""
    first = groups[0][0][0]
    shares = [(index, share) for index, group in enumerate(groups) for share in _shares(first.cohort, group)]
    small = sum(share.windows for _, share in shares) < TASK_WINDOWS
    parts = (map if small else engine.tasks.run_tasks)(partial(_assess, first.work), [share for _, share in shares])
    each: list[list[Assessed]] = [[] for _ in groups]
    for (index, _), part in zip(shares, parts, strict=True):
        each[index].append(part)
    return [
        Assessed(
            {name: row for part in own for name, row in part.patients.items()},
            {key: text for part in own for key, text in part.events.items()},
            sum(part.clear_s for part in own),
            sum(part.scored_s for part in own),
        )
        for own in each
    ]


def _shares(cohort: Cohort, folds: Sequence[tuple[Trial, FoldResult]]) -> Iterator[_Share]:
    keys, entries = dict[str, list[str]](), dict[str, list[Entry]]()
    for trial, _ in folds:
        for name in {name for name, _ in trial.fold.test}:
            keys.setdefault(name, []).append(f"{trial.key}.parquet")
    for entry in cohort.entries:
        entries.setdefault(entry.patient, []).append(entry)
    # A patient of whom nothing was read is in no fold, but their seizures are still missed.
    keys |= {name: [] for name in entries if name not in keys and sum(entry.read_s for entry in entries[name]) < 1}
    rules = {trial.fold.number: result.event_rule for trial, result in folds}
    names, windows = [], 0.0
    for count, name in enumerate(sorted(keys), 1):
        names.append(name)
        windows += sum(RECORDING_WINDOWS + entry.duration_s / cohort.config.features.hop_s for entry in entries[name])
        if windows >= TASK_WINDOWS / 4 or count == len(keys):
            held_in = list(dict.fromkeys(key for name in names for key in keys[name]))
            yield _Share([entry for name in names for entry in entries[name]], held_in, rules, windows)
            names, windows = [], 0.0


def _assess(work: Store, share: _Share) -> Assessed:
    recordings = [marked(scored, share.rules) for scored in read_predictions(work, share.keys, share.entries)]
    timed = [(scored, events) for scored, events in recordings if scored.entry.segment_rate is None]
    texts = {
        events_key(scored.entry.recording): events_tsv(events, scored.entry.duration_s, scored.entry.start_time)
        for scored, events in timed
    }
    return Assessed(metrics.by_patient(recordings), texts, *clear_background_s([scored.track for scored, _ in timed]))
