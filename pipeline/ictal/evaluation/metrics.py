"""Metrics by patient, their summary for each model, and the content of `metrics.json`."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ictal.corpus.patients import corpus_of
from ictal.outputs.metrics import Comparison, MetricsFile, ModelMetrics
from ictal.outputs.predictions import Marked, labelled_by_patient
from ictal.scoring import compare, enough_background, patient_metrics, summarise
from ictal.scoring.patients import METRICS, Metrics

COMPARED = ("auroc", "event_f1")
NO_BACKGROUND = (
    "The event scores mean nothing here: these recordings have too little background for a false alarm to show, "
    'so "always a seizure" would score as well. Compare models by AUROC.'
)
LEAKY = (
    "LEAKY: test windows come from the patients and seizures that were trained on. It says nothing of a new patient."
)
NO_PATIENTS = "These segments carry no patient id, so patients cannot be kept apart. Metrics are pooled over all."


def by_patient(recordings: Iterable[Marked]) -> dict[str, Metrics]:
    patients = labelled_by_patient(recordings)
    return {patient: _metrics(patients[patient]) for patient in sorted(patients)}


def _metrics(recordings: Sequence[Marked]) -> Metrics:
    parts = [(scored.track.label, scored.track.score, scored.predicted) for scored, _ in recordings]
    label, score, predicted = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    timeline = recordings[0][0].entry.segment_rate is None
    return patient_metrics(
        label, score, predicted, [(s.track, events) for s, events in recordings] if timeline else None
    )


def summary(repeats: Sequence[dict[str, Metrics]], by_corpus: bool = False) -> dict[str, Any]:
    """One model's block of `metrics.json`."""
    block, corpora = _over_repeats(repeats), dict[str, dict[str, Metrics]]()
    for name, row in block["patients"].items() if by_corpus else ():
        corpora.setdefault(corpus_of(name), {})[name] = row
    rows = {name: summarise(patients) | {"patients": sorted(patients)} for name, patients in corpora.items()}
    return block | {"corpora": rows} if rows else block


def _over_repeats(repeats: Sequence[dict[str, Metrics]]) -> dict[str, Any]:
    """The summary, in which each patient's metric is the mean over the repeats."""
    if len(repeats) == 1:
        return summarise(repeats[0])
    patients = {}
    for name in sorted({name for repeat in repeats for name in repeat}):
        rows = [repeat[name] for repeat in repeats if name in repeat]
        patients[name] = {key: float(np.mean(values)) if (values := _defined(rows, key)) else None for key in rows[0]}
    means = [summarise(repeat)["mean"] for repeat in repeats]
    spread = {
        key: float(np.std(values, ddof=1)) if len(values := _defined(means, key)) > 1 else None for key in METRICS
    }
    return summarise(patients) | {"repeats": means, "spread": spread}


def _defined(rows: Iterable[Metrics], key: str) -> list[float]:
    return [value for row in rows if (value := row[key]) is not None]


def events_meaningful(recordings: Iterable[Marked]) -> bool:
    return enough_background([s.track for s, _ in recordings if s.entry.labelled and s.entry.segment_rate is None])


def document(
    protocol: str,
    models: dict[str, dict[str, Any]],
    leaky: bool,
    meaningful: bool,
    segments: bool,
    notes: Sequence[str],
) -> MetricsFile:
    comparisons = [
        Comparison(a=a, b=b, metric=metric, **difference)
        for a, b in itertools.combinations(models, 2)
        for metric in COMPARED
        if not segments and (difference := compare(models[a]["patients"], models[b]["patients"], metric))
    ]
    caveats = (
        [NO_PATIENTS] if segments else [LEAKY] * (leaky and protocol != "external") + [NO_BACKGROUND] * (not meaningful)
    )
    return MetricsFile(
        protocol=protocol,
        leaky=leaky,
        events_meaningful=meaningful,
        notes=[*caveats, *notes],
        models={name: ModelMetrics(**block) for name, block in models.items()},
        comparisons=comparisons,
    )
