"""Events and metrics from the folds' predictions: computed for a few patients at a time, and then joined."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, batched, execute
from ictal.evaluation import metrics
from ictal.outputs.catalog import Entry
from ictal.outputs.predictions import marked, read_predictions
from ictal.scoring import EventRule, events_key, events_tsv
from ictal.scoring.background import clear_background_s
from ictal.scoring.patients import Metrics
from ictal.storage import Store
from ictal.training.results import FoldResult
from ictal.training.trial import Trial

SHARE_WINDOWS = 250_000  # in one batch of patients: about a quarter of a second of work
WINDOW_BYTES = 32  # of stored predictions, roughly
RECORDING_WINDOWS = 1000  # a recording's fixed cost, counted in windows
Group = tuple[str, int]  # a model and a repeat


@dataclass
class Assessment:
    """The results of some patients, for one model and repeat."""

    patients: dict[str, Metrics] = field(default_factory=dict)
    events: dict[str, str] = field(default_factory=dict)  # each recording's TSV, by its key
    clear_s: float = 0  # the time in which an alarm would count as false
    scored_s: float = 0


@dataclass(frozen=True)
class _Batch:
    group: Group
    entries: Sequence[Entry]
    work: Store
    keys: Sequence[str]  # of the predictions in `work` that hold those recordings
    rules: Mapping[int, EventRule]  # by fold


def assess(folds: Sequence[tuple[Trial, FoldResult]], cluster: Cluster) -> dict[Group, Assessment]:
    groups = defaultdict(list)
    for trial, result in folds:
        groups[trial.model, trial.repeat].append((trial, result))
    items = [item for group, of_group in groups.items() for item in _batches(group, of_group)]
    totals = {group: Assessment() for group in groups}
    for item, part in zip(items, execute(_assess_batch, items, cluster), strict=True):
        total = totals[item.value.group]
        total.patients |= part.patients
        total.events |= part.events
        total.clear_s += part.clear_s
        total.scored_s += part.scored_s
    return totals


def _batches(group: Group, folds: Sequence[tuple[Trial, FoldResult]]) -> Iterator[Item[_Batch]]:
    first, keys, entries = folds[0][0], defaultdict(list), defaultdict(list)
    for trial, _ in folds:
        for name in {name for name, _ in trial.fold.test}:
            keys[name].append(f"{trial.key}.parquet")
    for entry in first.cohort.entries:
        entries[entry.patient].append(entry)
    # A patient with no readable EEG is in no fold, but their seizures still count as missed.
    patients = sorted(name for name in entries if name in keys or sum(entry.read_s for entry in entries[name]) < 1)
    rules, hop_s = {trial.fold.number: result.event_rule for trial, result in folds}, first.cohort.config.features.hop_s
    costs = ((name, sum(RECORDING_WINDOWS + int(e.duration_s / hop_s) for e in entries[name])) for name in patients)
    for names, windows in batched(costs, SHARE_WINDOWS):
        files = list(dict.fromkeys(key for name in names for key in keys[name]))
        batch = _Batch(group, [entry for name in names for entry in entries[name]], first.work, files, rules)
        title = f"the predictions of {names[0]} and the following patients, from {first.key} on"
        yield Item(title, batch, windows * WINDOW_BYTES)


def _assess_batch(batch: _Batch) -> Assessment:
    recordings = [marked(scored, batch.rules) for scored in read_predictions(batch.work, batch.keys, batch.entries)]
    timed = [(scored, events) for scored, events in recordings if scored.entry.segment_rate is None]
    texts = {
        events_key(scored.entry.recording): events_tsv(events, scored.entry.duration_s, scored.entry.start_time)
        for scored, events in timed
    }
    return Assessment(metrics.by_patient(recordings), texts, *clear_background_s(scored.track for scored, _ in timed))
