"""From scored windows to events and to `metrics.json`."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ictal.corpus.patients import corpus_of
from ictal.outputs.predictions import Scored
from ictal.scoring import Event, EventRule, compare, enough_background, events_of, flagged, patient_metrics, summarise
from ictal.scoring.patients import METRICS, Metrics

FORMAT = 1
KEY = "metrics.json"
COMPARED = ("auroc", "event_f1")
NO_BACKGROUND = (
    "The event scores mean nothing here: these recordings have too little background for a false alarm to show, "
    'so "always a seizure" would score as well. Compare models by AUROC.'
)
LEAKY = (
    "LEAKY: test windows come from the patients and seizures that were trained on. It says nothing of a new patient."
)
NO_PATIENTS = "These segments carry no patient id, so patients cannot be kept apart. Metrics are pooled over all."

Marked = tuple[Scored, list[Event]]


def marked(scored: Scored, rules: Mapping[int, EventRule]) -> Marked:
    """A recording's events. Each window is flagged by the rule of the fold that tested it."""
    flags = np.zeros(len(scored.fold), bool)
    for fold in np.unique(scored.fold):
        flags |= flagged(scored.track, rules[fold]) & (scored.fold == fold)
    return scored, events_of(scored.track, flags, next(iter(rules.values())).merge_s)


def by_patient(recordings: Iterable[Marked]) -> dict[str, Metrics]:
    own: dict[str, list[Marked]] = {}
    for scored, events in recordings:
        if scored.entry.labelled:
            own.setdefault(scored.entry.patient, []).append((scored, events))
    return {patient: _metrics(own[patient]) for patient in sorted(own)}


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
    for name, own in block["patients"].items() if by_corpus else ():
        corpora.setdefault(corpus_of(name), {})[name] = own
    rows = {name: summarise(own) | {"patients": sorted(own)} for name, own in corpora.items()}
    return block | {"corpora": rows} if rows else block


def _over_repeats(repeats: Sequence[dict[str, Metrics]]) -> dict[str, Any]:
    """A patient's figure is their mean over them."""
    if len(repeats) == 1:
        return summarise(repeats[0])
    patients = {}
    for name in sorted({name for repeat in repeats for name in repeat}):
        rows = [repeat[name] for repeat in repeats if name in repeat]
        patients[name] = {key: float(np.mean(found)) if (found := _defined(rows, key)) else None for key in rows[0]}
    means = [summarise(repeat)["mean"] for repeat in repeats]
    spread = {key: float(np.std(found, ddof=1)) if len(found := _defined(means, key)) > 1 else None for key in METRICS}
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
) -> dict[str, Any]:
    comparisons = [
        {"a": a, "b": b, "metric": metric, **found}
        for a, b in itertools.combinations(models, 2)
        for metric in COMPARED
        if not segments and (found := compare(models[a]["patients"], models[b]["patients"], metric))
    ]
    caveats = (
        [NO_PATIENTS] if segments else [LEAKY] * (leaky and protocol != "external") + [NO_BACKGROUND] * (not meaningful)
    )
    return {
        "format": FORMAT,
        "protocol": protocol,
        "leaky": leaky,
        "events_meaningful": meaningful,
        "notes": [*caveats, *notes],
        "models": models,
        "comparisons": comparisons,
    }
