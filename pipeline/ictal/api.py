"""One function for each command. `config` is a preset's name, a YAML file or a `Config`; paths may be `s3://`.

They return plain dictionaries, log to the `ictal` logger, and raise `IctalError` for anything that the user can fix.
"""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ictal.config import Config
from ictal.config.loading import Overrides
from ictal.config.settings import DEFAULT_PRESET
from ictal.corpus import corpus_store
from ictal.engine.cluster import Cluster
from ictal.errors import IctalError
from ictal.model.model_card import find_card
from ictal.outputs.arrays import feature_arrays
from ictal.outputs.detections import is_marks
from ictal.outputs.feature_sets import stored_sets
from ictal.outputs.monitoring import monitored
from ictal.packages import explaining_imports, require_full_install
from ictal.reporting.quality import quality_summary
from ictal.reporting.runs import find_runs
from ictal.results import (
    CompareResult,
    DetectResult,
    DoctorResult,
    ExplainResult,
    ExtractResult,
    InspectResult,
    LadderResult,
    ReviewResult,
    RunResult,
    StatusResult,
)
from ictal.stages import adapt as adapt_stage
from ictal.stages import compare as compare_stage
from ictal.stages import detect as detect_stage
from ictal.stages import detect_signal as detect_signal_stage
from ictal.stages import doctor as doctor_stage
from ictal.stages import evaluate as evaluate_stage
from ictal.stages import explain as explain_stage
from ictal.stages import extract as extract_stage
from ictal.stages import inspect as inspect_stage
from ictal.stages import ladder as ladder_stage
from ictal.stages import methods as methods_stage
from ictal.stages import prune as prune_stage
from ictal.stages import report as report_stage
from ictal.stages import review as review_stage
from ictal.stages import run as run_stage
from ictal.stages import score as score_stage
from ictal.stages import select_channels as select_channels_stage
from ictal.stages import status as status_stage
from ictal.stages import train as train_stage
from ictal.stays.marking import Marking
from ictal.storage import Store
from ictal.storage.claim import claimed
from ictal.synthetic import write_corpus

Location = str | os.PathLike[str]
Settings = Config | Location


def run(source: Location, out: Location, config: Settings = DEFAULT_PRESET, *, strict: bool = False) -> RunResult:
    """Extract, evaluate, train, mark the unlabelled recordings and report, doing only what is out of date.

    Returns `metrics`, `models` (each one's folder), `detections` (as from `detect`, or None), the labelled
    recordings' `signal_quality` and `report`.
    """
    require_full_install("run")
    settings = _config(config)
    corpus = _source(source, settings)
    with _working(out, "run", *_stores(corpus, settings)) as (store, cluster):
        return run_stage.run(corpus, store, settings, cluster, strict)


def extract(
    source: Location, out: Location, config: Settings = DEFAULT_PRESET, *, strict: bool = False
) -> ExtractResult:
    """Bring the Parquet features up to date.

    Returns `features` (their folder), counts, the `hours` that were read, `signal_quality`, and what was `skipped`.
    """
    settings = _config(config)
    corpus = _source(source, settings)
    with _working(out, "extract", *_stores(corpus, settings)) as (store, cluster):
        features, entries = extract_stage.extract(corpus, store, settings, cluster, strict)
    usable = [entry for entry in entries if not entry.skipped]
    return {
        "features": features.folder.url,
        "recordings": len(usable),
        "patients": len({entry.patient for entry in usable}),
        "seizures": sum(len(entry.seizures or ()) for entry in usable),
        "hours": sum(entry.read_s for entry in usable) / 3600,
        "signal_quality": quality_summary(usable),
        "skipped": {entry.recording: entry.skipped for entry in entries if entry.skipped},
    }


def evaluate(out: Location, config: Settings = DEFAULT_PRESET) -> dict[str, Any]:
    """Cross-validate on the extracted features. Returns the content of `metrics.json`."""
    settings = _config(config)
    with _working(out, "evaluate") as (store, cluster):
        return evaluate_stage.evaluate(store, settings, cluster)


def train(out: Location, config: Settings = DEFAULT_PRESET) -> dict[str, str]:
    """Train the final models on all labelled patients. Returns each model's folder."""
    settings = _config(config)
    with _working(out, "train") as (store, cluster):
        return train_stage.train(store, settings, cluster)


def select_channels(out: Location, config: Settings = DEFAULT_PRESET) -> dict[str, Any]:
    """Select a small set of channels that keeps the accuracy. Returns the content of `channels.json`."""
    settings = _config(config)
    with _working(out, "select-channels") as (store, cluster):
        return select_channels_stage.select_channels(store, settings, cluster)


def report(out: Location, config: Settings | None = None) -> list[str]:
    """Write the report of the run that `config` names, or of every run in `out`. Returns the pages' paths."""
    name = None if config is None else _config(config).name
    with _working(out, "report") as (store, _):
        return report_stage.report_all(store, name)


def detect(
    model: Location,
    source: Location,
    out: Location,
    *,
    overrides: Overrides = (),
    annotations: bool = False,
    strict: bool = False,
    false_alarms_per_day: float | None = None,
    keep_history: bool = False,
    timezone: str | None = None,
    metrics: Location | None = None,
) -> DetectResult:
    """Mark the seizures in one file or a corpus. `model` is a folder, `"default"`, or a shipped model's fixed name.

    `overrides` may set `source.*`; the rest is the model's. `false_alarms_per_day` takes the threshold from the
    model's curve instead. `keep_history` keeps the marks of recordings that have left `source`. `timezone` is that of
    the recordings' clocks, such as "Europe/Berlin". `metrics` is a file for Prometheus.

    Returns the recordings that this run `read`, that are `new`, `skipped` or `removed`; `found` and `patients` (the
    rows of `events.csv` and `patients.csv`), and the ids that are `newly_found`; `events` (by recording: `start_s`,
    `end_s`, `confidence`), `warnings`, `operating_point` (None without a curve), `metrics` (None without labels),
    `report`, `faults` (by recording: `electrode`, `start_s`, `end_s`, `cause`), `quality_file`, which lists them, and
    `signal_quality`: `read_s`, `unread_s` and `rhythmic_s`, in all and for the `patients` who have a fault or
    rhythmic time.
    """

    def mark() -> DetectResult:
        card = find_card(model)
        marking = Marking(card, Store.at(out), annotations, false_alarms_per_day, keep_history, timezone)
        marking.check()
        settings = _reading(card.config, overrides, "detect")
        corpus = _source(source, settings)
        inputs = _stores(corpus, settings) + ([] if card.shipped else [card.folder])
        with _working(out, "detect", *inputs) as (_, cluster):
            return detect_stage.detect(marking, corpus, settings.source, cluster, strict)

    return mark() if metrics is None else monitored(Store.at(metrics), mark)


@explaining_imports()
def detect_signal(
    signal: Any,
    rate: float | None = None,
    channels: Sequence[str] | None = None,
    *,
    unit: str | None = None,
    model: Location = "default",
    overrides: Overrides = (),
    false_alarms_per_day: float | None = None,
) -> detect_signal_stage.Detections:
    """As `detect`, on an `mne.io.Raw`, or on a (channels, samples) array with its `rate` in Hz and its channels' names.

    An array's `unit` is "uV" unless you give "mV" or "V". The result has `events`, `warnings`, each window's
    `start_s`, `end_s` and `scores`, `faults`, `read_s`, `unread_s`, `rhythmic`, `onsets` (each event's `side` and
    `electrodes`), and `to_annotations()`. Unread time has no window. It writes nothing, and starts no Ray.
    """
    card = find_card(model)
    settings = _reading(card.config, overrides, "detect_signal")
    return detect_signal_stage.detect_signal(card, settings, signal, rate, channels, unit, false_alarms_per_day)


def review(
    marks: Location,
    *,
    source: Location | None = None,
    port: int = 0,
    export: Location | None = None,
    ready: Callable[[str], object] = print,
) -> ReviewResult:
    """Serve a page for going through `detect`'s marks, until interrupted. `ready` is called with its link.

    `source` is where the recordings are, if they have moved. With `export`, a new file, it serves nothing and writes a
    `seizures.csv` there. Returns the counts of marks `accepted`, `rejected`, `unsure` and `open`, of `recordings` and
    those `done`, the names of the `unlabelled` ones, and `labels`, the file.
    """
    moved, sheet = (None if path is None else Store.at(path) for path in (source, export))
    return review_stage.review(Store.at(marks), moved, port, sheet, ready)


@explaining_imports()
def adapt(
    model: Location,
    source: Location,
    out: Location,
    *,
    review: Location | None = None,
    overrides: Overrides = (),
    false_alarms_per_day: float | None = None,
    hours: float | None = None,
) -> dict[str, Any]:
    """Fit a model to one patient or one ward, into the new folder `out`.

    It learns from the labels of `source`, and from the decisions in `review`, a folder of marks; `source` may itself
    be such a folder. `hours` is the most EEG to read. Returns `model` (the folder), `changed`, `threshold`, what it
    `learnt_from`, `held_out` (the figures of both models, or None if nothing could be held out) and `notes`.
    """
    card, marks = find_card(model), None if review is None else Store.at(review)
    start = card.config
    if marks is None and (made := adapt_stage.source_of_marks(Store.at(source), start)):
        marks, (source, start) = Store.at(source), made
    settings = _reading(start, overrides, "adapt")
    corpus = _source(source, settings)
    return adapt_stage.adapt(card, corpus, marks, settings, Store.at(out), false_alarms_per_day, hours)


def score(
    source: Location,
    marks: Location,
    *others: Location,
    out: Location | None = None,
    config: Settings = DEFAULT_PRESET,
    strict: bool = False,
) -> dict[str, Any]:
    """Score folders of `_events.tsv` files against the labels of `source`, and compare them pairwise.

    It uses only the `source.*` settings of `config`. Returns the content of `score.json` and `report`, the page; those
    are written only if there is an `out`.
    """
    settings, folders = _config(config), [Store.at(path) for path in (marks, *others)]
    written = None if out is None else Store.at(out)
    return score_stage.score(_source(source, settings), folders, settings.source, written, strict)


def ladder(source: Location, out: Location, config: Settings = DEFAULT_PRESET, *, strict: bool = False) -> LadderResult:
    """Evaluate the main model under splits that leak more and more, to show what each leak adds.

    Each rung is a run in `out`. Returns the `model`, its `rungs`, `notes`, and the `folder` with the table and figure.
    """
    settings = _config(config)
    corpus = _source(source, settings)
    with _working(out, "ladder", *_stores(corpus, settings)) as (store, cluster):
        return ladder_stage.ladder(corpus, store, settings, cluster, strict)


def compare(
    runs: Location | Sequence[Location],
    *others: Location,
    out: Location | None = None,
    by: str = "auroc",
    all_models: bool = False,
) -> CompareResult:
    """Rank evaluated runs on the patients and seconds that they share. Each place is an OUT, or OUT/runs/NAME.

    `by` is the metric that ranks them. `all_models` takes every model of a run, and not only its main one. Returns the
    `verdict`, the `best` run (None unless its lead is clear), `warnings`, and the tables' rows: `results`,
    `differences`, `patients`, `failures` and `left_out`. With `out`, it writes tables, figures and text there.
    """
    return compare_stage.compare(_places(runs, others), None if out is None else Store.at(out), by, all_models)


def explain(
    runs: Location | Sequence[Location], *others: Location, out: Location | None = None, hours: float = 2
) -> ExplainResult:
    """Measure which channels, bands and features the models used, on each fold's test side. Places are as in `compare`.

    `hours` is about the most EEG to use of one patient. Returns a `summary` of each model, `notes`, and `importance`:
    the rows of `importance.csv`. With `out`, it writes that table, head maps and bars there.
    """
    found, notes = find_runs(_places(runs, others))
    first, *more = dict.fromkeys(run.out for run in found)
    with _working(first.url, "explain", *more) as (_, cluster):
        return explain_stage.explain(found, notes, None if out is None else Store.at(out), hours, cluster)


def inspect(
    source: Location,
    config: Settings = DEFAULT_PRESET,
    *,
    verify: bool = False,
    write_labels: Location | None = None,
    quality: bool = False,
) -> InspectResult:
    """What a corpus holds and what is wrong with it. `verify` also checks it against its SHA256SUMS.txt.

    `write_labels` is a new file, for a `seizures.csv` of the labels as read. `quality` reads all of the signal, and
    gives each recording's `faults` and the `signal_quality`, as `detect` does; without it they are None.
    """
    settings = _config(config)
    sheet = None if write_labels is None else Store.at(write_labels)
    return inspect_stage.inspect(_source(source, settings), settings, verify, sheet, quality)


def status(out: Location, config: Settings | None = None) -> StatusResult:
    """What is done, what is out of date and why, and what was skipped."""
    return status_stage.status(Store.at(out), None if config is None else _config(config))


def doctor(
    source: Location | None = None, out: Location | None = None, config: Settings = DEFAULT_PRESET
) -> DoctorResult:
    """Whether each node can read `source`, write `out` and use its GPUs, with the driver's versions. Leaves nothing.

    Returns `ok`, and `checks`: each with its `check`, `where`, `state` and `detail`, which says how to fix a failure.
    """
    settings = _config(config)
    sources = [] if source is None else _stores(_source(source, settings), settings)
    return doctor_stage.doctor(sources, None if out is None else Store.at(out), settings)


def prune(out: Location, *, dry_run: bool = False) -> dict[str, int]:
    """Delete the feature sets that no run uses. Returns the bytes of each."""
    with _working(out, "prune") as (store, _):
        return prune_stage.prune(store, dry_run)


def list_methods() -> list[dict[str, str | None]]:
    """Every installed method: `name`, `package`, `version`, `features`, `summary`, and why it is `broken`, or None."""
    return methods_stage.list_methods()


def demo(out: Location = "ictal-demo", config: Settings = DEFAULT_PRESET) -> RunResult:
    """Make a small synthetic corpus in `out`, and `run` on it."""
    require_full_install("demo")
    settings, corpus = _config(config), Store.at(out).child("synthetic-corpus")
    write_corpus(corpus)
    return run(corpus.url, out, settings)


def load_features(
    out: Location,
    config: Settings = DEFAULT_PRESET,
    *,
    columns: Sequence[str] | None = None,
    patients: Sequence[str] | None = None,
) -> dict[str, Any]:
    """The extracted features as arrays, a row a window. All of CHB-MIT is 2.8 GB a band, so ask for what you need.

    Returns `patient`, `recording`, `start_s`, `end_s`, `label` (-1 if unlabelled), `present`, `channels`, `features`
    (each column's value names), and each column: (windows, channels, seconds, 11) for a band, else
    (windows, channels, values).
    """
    return feature_arrays(Store.at(out), _config(config), columns, patients)


def _config(config: Settings) -> Config:
    return config if isinstance(config, Config) else Config.load(config)


def _places(first: Location | Sequence[Location], others: Sequence[Location]) -> list[Store]:
    paths = [*([first] if isinstance(first, str | os.PathLike) else first), *others]
    if not paths:
        raise IctalError("no run is given; name an OUT, or one run's folder")
    return [Store.at(path) for path in paths]


def _reading(model: Config, overrides: Overrides, command: str) -> Config:
    settings = Config.load(model, overrides)
    if settings.model_copy(update={"source": model.source}) != model:
        raise IctalError(f"{command} takes only the source.* settings; the others are fixed by the model")
    return settings


def _source(source: Location, config: Config) -> Store:
    return Store.at(source, config.source.endpoint_url, config.source.profile)


def _stores(source: Store, config: Config) -> list[Store]:
    return [corpus_store(source, config.source, name) for name in config.source.corpora] or [source]


@contextlib.contextmanager
def _working(out: Location, command: str, *inputs: Store) -> Iterator[tuple[Store, Cluster]]:
    store = Store.at(out)
    if not inputs and not (
        store.stat("source.json") or store.stat("detections.json") or stored_sets(store) or is_marks(store)
    ):
        raise IctalError(f"{store.url} holds nothing that ictal made; run `ictal extract SOURCE OUT` first")
    with explaining_imports(), claimed(store, command), Cluster(store, *inputs) as cluster:
        yield store, cluster
