"""Events and metrics from the folds' predictions: computed for a few patients at a time, and then joined."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, execute
from ictal.evaluation import metrics
from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import marked, read_predictions
from ictal.sampling.cohort import Cohort
from ictal.scoring import EventRule, events_key, events_tsv
from ictal.scoring.background import clear_background_s
from ictal.scoring.patients import Metrics
from ictal.storage import Store
from ictal.training.results import FoldResult
from ictal.training.trial import Trial

SHARE_WINDOWS = 250_000  # about a quarter of a second of work
WINDOW_BYTES = 32  # of stored predictions, roughly
RECORDING_WINDOWS = 1000  # a recording's fixed cost, counted in windows


@dataclass(frozen=True)
class Assessed:
    """The results of some patients, for one model and repeat."""

    patients: dict[str, Metrics]
    events: dict[str, str]  # each recording's TSV, by its key
    clear_s: float  # the time in which an alarm would count as false
    scored_s: float


@dataclass(frozen=True)
class _Share:
    entries: Sequence[Entry]
    keys: Sequence[str]  # of the predictions that hold them
    rules: Mapping[int, EventRule]


def assessed(groups: Sequence[Sequence[tuple[Trial, FoldResult]]], cluster: Cluster) -> list[Assessed]:
    """One for each group, which is all the folds of one model and repeat."""
    first = groups[0][0][0]
    items = [list(_shares(first.cohort, group)) for group in groups]
    results = iter(execute(partial(_assess, first.work), list(chain(*items)), cluster))
    return [_joined([next(results) for _ in shares]) for shares in items]


def _joined(parts: Sequence[Assessed]) -> Assessed:
    return Assessed(
        {name: row for part in parts for name, row in part.patients.items()},
        {key: text for part in parts for key, text in part.events.items()},
        sum(part.clear_s for part in parts),
        sum(part.scored_s for part in parts),
    )


def _shares(cohort: Cohort, folds: Sequence[tuple[Trial, FoldResult]]) -> Iterator[Item[_Share]]:
    keys, entries = dict[str, list[str]](), dict[str, list[Entry]]()
    for trial, _ in folds:
        for name in {name for name, _ in trial.fold.test}:
            keys.setdefault(name, []).append(f"{trial.key}.parquet")
    for entry in cohort.entries:
        entries.setdefault(entry.patient, []).append(entry)
    # A patient with no readable EEG is in no fold, but their seizures still count as missed.
    keys |= {name: [] for name in entries if name not in keys and sum(entry.read_s for entry in entries[name]) < 1}
    rules = {trial.fold.number: result.event_rule for trial, result in folds}
    names, windows = [], 0.0
    for count, name in enumerate(sorted(keys), 1):
        names.append(name)
        windows += sum(RECORDING_WINDOWS + entry.duration_s / cohort.config.features.hop_s for entry in entries[name])
        if windows >= SHARE_WINDOWS or count == len(keys):
            files = list(dict.fromkeys(key for name in names for key in keys[name]))
            share = _Share([entry for name in names for entry in entries[name]], files, rules)
            title = f"the predictions of {names[0]} and the next, from {folds[0][0].key} on"
            yield Item(title, share, int(windows * WINDOW_BYTES))
            names, windows = [], 0.0


def _assess(work: Store, share: _Share) -> Assessed:
    recordings = [marked(scored, share.rules) for scored in read_predictions(work, share.keys, share.entries)]
    timed = [(scored, events) for scored, events in recordings if scored.entry.segment_rate is None]
    texts = {
        events_key(scored.entry.recording): events_tsv(events, scored.entry.duration_s, scored.entry.start_time)
        for scored, events in timed
    }
    return Assessed(metrics.by_patient(recordings), texts, *clear_background_s([scored.track for scored, _ in timed]))
