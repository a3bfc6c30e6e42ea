"""The pages of a run and of `score`. Each is one file, with no script and nothing to fetch."""

import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version

import yaml

from ictal.config import Config, Source
from ictal.config.loading import to_yaml
from ictal.errors import IctalError
from ictal.evaluation.mark_sets import MarkSet
from ictal.grouping import grouped
from ictal.outputs.catalog import Catalog, Entry, of_patients
from ictal.outputs.feature_sets import read_listing
from ictal.outputs.metrics import ScoreFile
from ictal.reporting import choices, colours, comparison, curves, figures, heads, quality, traces
from ictal.reporting.colours import model_pens
from ictal.reporting.examples import choose
from ictal.reporting.exhibits import Exhibit, exhibits
from ictal.reporting.failures import LIMITS, Failure, failures
from ictal.reporting.quality import quality_summary
from ictal.reporting.rendering import render
from ictal.reporting.runs import StoredRun, runs_in
from ictal.reporting.timelines import outcomes_of, timelines
from ictal.scoring import Event
from ictal.storage import Store

Events = dict[str, dict[str, list[Event]]]  # by model, then by recording


def run_page(out: Store, name: str) -> str:
    run = StoredRun.read(out, name)
    if run is None:
        raise IctalError(f"the evaluation of {name} in {out.url} did not finish; run `ictal evaluate` again")
    config, models, pens = run.config, run.metrics.models, model_pens(run.config)
    others, problems = runs_in(out, but=name)
    among_runs, unshared = comparison.among_runs(run, others)
    meaningful = run.metrics.events_meaningful
    failed = {model: [] if run.segments else failures(models[model].patients, meaningful) for model in models}
    inflations = comparison.inflations(run, others)
    return render(
        "run.html",
        run=run,
        config=config,
        metrics=run.metrics,
        pens=pens,
        settings=to_yaml(config),
        parameters={model: run.parameters(model) for model in models},
        inflations=[(sound, leaky, comparison.differences(sound, leaky)) for sound, leaky in inflations],
        problems=[*problems, *unshared],
        among_runs=among_runs,
        among_models=comparison.among_models(run),
        failed=failed,
        limits=LIMITS,
        bars=[figures.metric_bars(metric, models, pens) for metric in ("accuracy", "sensitivity", "specificity")],
        losses={model: plot for model in models if (plot := figures.losses(model, run.trials(model), pens[model]))},
        class_counts=figures.class_counts(run.trials(config.main_model)),
        graph=heads.graph(config),
        channels=choices.channels(run),
        searched=choices.searched(run),
        signal_quality=quality_summary(run.tested),
        cautions=[*quality.quality_warnings(run.tested), *run.training_warnings()],
        **corpus_notes(of_patients(run.catalog.entries.values(), config.source.patients), run.tested, run.catalog)
        | _from_scores(out, run, failed[config.main_model]),
    )


def score_page(document: Mapping[str, object], sets: Mapping[str, MarkSet], reference: Catalog, reading: Source) -> str:
    entries = list(reference.entries.values())
    return render(
        "score.html",
        metrics=ScoreFile.model_validate(document),
        pens=colours.pens(list(sets)),
        settings=yaml.safe_dump({"source": reading.model_dump(mode="json")}, allow_unicode=True),
        version=version("ictal"),
        timelines={name: timelines(marks.recordings, outcomes_of(marks.recordings)) for name, marks in sets.items()},
        **corpus_notes(entries, [entry for entry in entries if entry.labelled], reference),
    )


def _from_scores(out: Store, run: StoredRun, failed: Sequence[Failure]) -> dict[str, object]:
    """Everything that needs the predictions, which are read one model at a time."""
    config, pens = run.config, model_pens(run.config)
    window_curves, confusions, alarm_curves, events = {}, {}, {}, Events()
    strips, examples, seizures = timelines([], []), choose([], [], 0), 0
    for model in config.model_names:
        recordings = run.recordings(model)
        window_curves[model], confusions[model] = curves.curves(recordings), curves.confusion(recordings)
        if not run.segments:
            alarm_curves[model] = curves.alarm_curve(recordings, run.rules(model).values())
            events[model] = {scored.entry.recording: detected for scored, detected in recordings}
            if model == config.main_model:
                outcomes = outcomes_of(recordings)
                seizures = sum(len(scored.track.seizures or ()) for scored, _ in recordings)
                strips, examples = timelines(recordings, outcomes), choose(recordings, outcomes, 2, failed)
        del recordings
    shown = []
    if examples:
        source = listing.source if (listing := read_listing(out)) else Store.at(examples[0].entry.source)
        shown = exhibits(examples, source, config, run.fold_card, pens[config.main_model])
    return dict(
        roc=figures.roc(window_curves, pens),
        precision_recall=figures.precision_recall(window_curves, pens),
        confusions=confusions,
        labelled_seizures=seizures,  # in the time that was tested
        alarms=figures.alarms(alarm_curves, run.metrics.models, pens),
        timelines=strips,
        exhibits=shown,
        bands=_bands(shown, config, events),
    )


def _bands(shown: Sequence[Exhibit], config: Config, events: Events) -> dict[str, object] | None:
    """The first example in each band, on the channel that contributed most to its score."""
    first = next((exhibit for exhibit in shown if exhibit.excerpt), None)
    if first is None or first.excerpt is None or not config.band_limits:
        return None
    entry, channel = first.example.entry, first.effects[0][0] if first.effects else first.excerpt.channels[0]
    by_band = {band: events.get(band, events[config.main_model])[entry.recording] for band in config.band_limits}
    plot, spacings = traces.band_traces(first.excerpt, channel, entry.intervals, config.band_limits, by_band)
    return {"plot": plot, "spacings": spacings, "channel": channel, "recording": entry.recording}


def corpus_notes(listed: Sequence[Entry], scored: Sequence[Entry], catalog: Catalog) -> dict[str, object]:
    warned = grouped((warning, entry.recording) for entry in listed for warning in entry.warnings)
    return dict(
        synthetic=any(re.fullmatch(r"synthetic-\d+", entry.patient) for entry in scored),
        labelled_seizures=sum(len(entry.seizures or ()) for entry in scored),
        skipped=[entry for entry in listed if entry.skipped],
        unlabelled=[entry.recording for entry in listed if not entry.skipped and not entry.labelled],
        warnings={warning: [] for warning in catalog.warnings} | warned,
    )
