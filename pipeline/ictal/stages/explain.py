"""Measuring which channels, bands and features each run's models used, and writing the table and figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ictal.engine.cluster import Cluster
from ictal.engine.executor import Item, execute
from ictal.errors import IctalError
from ictal.evaluation.importance import Falls, TestSide, falls
from ictal.evaluation.shuffling import KINDS, FromSamples, Part, columns_read, parts, sample_rate
from ictal.grouping import grouped
from ictal.model.method import architecture_of
from ictal.model.model_card import CARD, read_card
from ictal.outputs.feature_files import layout
from ictal.outputs.feature_sets import AGAIN, FeatureSet
from ictal.progress import some
from ictal.reporting.publication.folder import delivering
from ictal.reporting.publication.importance import METHOD, Explained, importance_table, write_figures
from ictal.reporting.publication.prose import Overview
from ictal.reporting.publication.tables import write_table
from ictal.reporting.rendering import counted
from ictal.reporting.runs import StoredRun, check_results, labels_of
from ictal.results import ExplainResult, ImportanceRow
from ictal.scoring.uncertainty import bootstrap
from ictal.storage import Store

FORMAT = 1
NAME = "explanation"
PASSES_A_READING = 8  # scoring stored features this often takes about as long as making them from as many bytes


@dataclass(frozen=True)
class _Plan:
    label: str
    run: StoredRun
    model: str
    parts: list[Part]
    sides: dict[tuple[str, int], Item[TestSide]]  # by patient and fold


def explain(
    runs: Sequence[StoredRun], notes: list[str], folder: Store | None, hours: float, cluster: Cluster
) -> ExplainResult:
    if not 0 < hours < math.inf:
        raise IctalError(f"hours must be above 0, and it is {hours:g}")
    plans = list[_Plan]()
    for label, run in zip(labels_of(runs), runs, strict=True):
        try:
            own, more = _plans(label, run, hours * 3600)
            plans, notes = plans + own, notes + more
        except IctalError as error:
            notes = [*notes, f"The run {label} is left out: {error}."]
    if not plans:
        raise IctalError(" ".join(["there is no model to explain.", *notes]))
    items = [item for plan in plans for item in plan.sides.values()]
    measured = iter(execute(falls, items, cluster, label="explain"))
    explained = [_explained(plan, {key: next(measured) for key in plan.sides}) for plan in plans]
    table, summary = importance_table(explained), [each.summary() for each in explained]
    result = {"format": FORMAT, "summary": summary, "notes": notes, "importance": list(table.rows)}
    if folder is not None:
        with delivering(folder, f"{NAME}.json", result) as staged:
            write_table(staged, table)
            overview = Overview(
                "What the models used", [METHOD, *summary, *notes], [table], write_figures(staged, explained)
            )
            staged.write(f"{NAME}.tex", overview.latex())
            staged.write(f"{NAME}.md", overview.markdown())
    return cast(ExplainResult, {"files": {}} | result | {"out": folder and folder.url})


def _plans(label: str, run: StoredRun, most_s: float) -> tuple[list[_Plan], list[str]]:
    """One for each model that can be explained, and what the reader should know."""
    config, main = run.config, run.config.main_model
    features = FeatureSet(run.out, run.evaluation.feature_set, config, run.catalog)
    check_results(run.folder, run.evaluation, "fold-models/")
    features.damage(run.tested).refuse(AGAIN)
    wanted = config.model_names
    lost = [model for model in wanted if not run.fold_model(model, run.trials(model)[0].fold).stat(CARD)]
    if main in lost:
        raise IctalError(f"an earlier ictal kept no models of its folds; delete {run.folder.url}, and evaluate again")
    plans = [_plan(label, run, model, features.folder, most_s) for model in wanted if model not in lost]
    if not plans[0].sides:
        raise IctalError("no patient has both seizure and background windows in one fold's test side")
    card = read_card(run.fold_model(main, run.trials(main)[0].fold))
    without = sorted(run.main.patients.keys() - {patient for patient, _ in plans[0].sides})
    mixes = not config.features.per_channel and not isinstance(config.features, FromSamples)
    notes = {
        f"no fold models are kept of {some(lost)}; to explain one, evaluate it in a run of its own": lost,
        f"left out, with no seizure or no background to separate: {some(without)}": without,
        f"left out, as changed since the evaluation: {some(run.changed)}": run.changed,
        "it is LEAKY, so its models may have used what identifies a patient or a seizure": run.metrics.leaky,
        "the plug-in's code has changed since its models were trained": card.code_changed,
        "some of a channel's features depend on other channels, and count for the one that holds them": mixes,
    }
    return plans, [f"{label}: {note}." for note, applies in notes.items() if applies]


def _plan(label: str, run: StoredRun, model: str, features: Store, most_s: float) -> _Plan:
    """The stored predictions say which windows each fold tested, whatever the protocol."""
    config, first = run.config, run.tested[0]
    channels, names = layout(config, first)
    read = {name: names[name] for name in columns_read(config, architecture_of(config, model, names).inputs.columns)}
    shuffled = parts(config, channels, read, sample_rate(config, first))
    values_a_second = sample_rate(config, first) or sum(map(len, read.values())) / config.features.hop_s
    bytes_a_second = 4 * len(channels) * values_a_second
    by_side = grouped(
        ((scored.entry.patient, int(fold)), (scored, scored.fold == fold))
        for scored in run.scores(model)
        for fold in np.unique(scored.fold)
    )
    sides = dict[tuple[str, int], Item[TestSide]]()
    for (patient, fold), members in sorted(by_side.items()):
        labels = np.concatenate([np.asarray(scored.track.label)[own] for scored, own in members])
        if labels.any() and not labels.all():
            tested = [(scored.entry, scored.track.start_s[own]) for scored, own in members]
            folder = run.fold_model(model, fold)
            side = TestSide(config, folder, features, channels, shuffled, tested, most_s, seed=len(sides))
            size = min(sum(entry.duration_s for entry, _ in tested), most_s) * bytes_a_second * len(shuffled)
            sides[patient, fold] = Item(f"{label}, {model}, fold {fold}, {patient}", side, int(size / PASSES_A_READING))
    return _Plan(label, run, model, shuffled, sides)


def _explained(plan: _Plan, measured: dict[tuple[str, int], Falls]) -> Explained:
    """Means and intervals are over patients; with one patient, as for segments, they are over the folds."""
    rows = {key: np.array([each.separation, *each.by_part]) for key, each in measured.items()}
    by_patient = grouped((patient, row) for (patient, _), row in rows.items())
    several = len(by_patient) > 1
    values = np.array([np.mean(own, axis=0) for own in by_patient.values()] if several else list(rows.values()))

    def with_interval(column: np.ndarray) -> tuple[float, float | None, float | None]:
        low, high = bootstrap(np.stack([column, np.ones(len(column))], axis=1)) or (None, None)
        return float(column.mean()), low, high

    separation, *others = map(with_interval, values.T)
    table = [
        ImportanceRow(
            run=plan.label, model=plan.model, kind=part.kind, name=part.name, importance=mean, low=low, high=high
        )
        for part, (mean, low, high) in zip(plan.parts, others, strict=True)
    ]
    table.sort(key=lambda row: (KINDS.index(row["kind"]), -row["importance"]))
    over = counted(len(values), "patient" if several else "fold")
    return Explained(plan.label, plan.model, plan.run.metrics.leaky, table, separation, over)
