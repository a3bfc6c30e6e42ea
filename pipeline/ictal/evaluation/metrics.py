"""Metrics by patient, their summary for each model, and the content of `metrics.json`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ictal.config.settings import LEAKY_PROTOCOLS
from ictal.corpus.patients import corpus_of
from ictal.outputs.metrics import MetricsFile
from ictal.outputs.predictions import Marked, labelled_by_patient
from ictal.scoring import enough_background, patient_metrics, summarise
from ictal.scoring.comparing import comparisons
from ictal.scoring.patients import METRICS, Metrics, defined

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
    patients = {}
    for name, labelled in sorted(labelled_by_patient(recordings).items()):
        parts = [(scored.track.label, scored.track.score, scored.predicted) for scored, _ in labelled]
        label, score, predicted = map(np.concatenate, zip(*parts, strict=True))
        detections = [(scored.track, events) for scored, events in labelled if scored.entry.segment_rate is None]
        patients[name] = patient_metrics(label, score, predicted, detections)
    return patients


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
        patients[name] = {key: float(np.mean(values)) if (values := defined(rows, key)) else None for key in rows[0]}
    means = [summarise(repeat)["mean"] for repeat in repeats]
    spread = {key: float(np.std(values, ddof=1)) if len(values := defined(means, key)) > 1 else None for key in METRICS}
    return summarise(patients) | {"repeats": means, "spread": spread}


def events_meaningful(recordings: Iterable[Marked]) -> bool:
    return enough_background([s.track for s, _ in recordings if s.entry.labelled and s.entry.segment_rate is None])


def document(
    protocol: str, models: dict[str, dict[str, Any]], leaky: bool, meaningful: bool, segments: bool, notes: list[str]
) -> MetricsFile:
    caveats = [LEAKY] * (protocol in LEAKY_PROTOCOLS) + [NO_BACKGROUND] * (not meaningful)
    patients = {name: block["patients"] for name, block in models.items()}
    return MetricsFile(
        protocol=protocol,
        leaky=leaky,
        events_meaningful=meaningful,
        notes=[NO_PATIENTS, *notes] if segments else [*caveats, *notes],
        models=models,
        comparisons=[] if segments else comparisons(patients, COMPARED, models if leaky else (), meaningful),
    )
