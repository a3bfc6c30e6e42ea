"""The ladder of leaks: the settings of each rung, and what each adds to the one before."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ictal.config import Config
from ictal.config.settings import NEW_PATIENT_PROTOCOLS
from ictal.model.method import architecture_of
from ictal.outputs.metrics import MetricsFile, ModelMetrics
from ictal.results import LadderRung
from ictal.sampling.cohort import Cohort
from ictal.scoring.comparing import compare

BACKGROUND_RATIO = 9  # background windows for each seizure window after thinning, as in band-gcn's paper
MEASURE = "balanced_accuracy"  # it is what a paper's accuracy on a balanced test set is
ON_OVERSAMPLED = (
    "The last rung is scored as a paper would score it: on the oversampled test side, synthetic windows included. "
    "On all real test windows, its balanced accuracy is {:.1%}."
)


@dataclass(frozen=True)
class Rung:
    number: int | None  # None for the control, which adds no leak
    title: str
    config: Config


def first_rungs(config: Config) -> list[Rung]:
    """The four rungs that need no knowledge of the corpus. Each has the main model alone, and one change."""
    features = config.features
    base = Config.load(config, {**config.model.alone(config.bands), "sampling.before_split": False})
    unseen = config.protocol if config.protocol in NEW_PATIENT_PROTOCOLS else "patient-k-fold"
    # Whole seconds where the window allows it, since some features are computed by the second.
    third = max(round(features.window_s / 3), 1) if features.window_s >= 2 else 0.5
    step_s = features.hop_s if features.hop_s < features.window_s else third
    apart = None if features.hop_s < features.window_s else features.step_s
    steps = [
        ("patient left out", unseen, apart),
        ("split by time within each patient", "time-k-fold", apart),
        ("windows shuffled", "shuffled", apart),
        ("overlapping windows shuffled", "shuffled", step_s),
    ]
    return [
        Rung(number, title, _named(base, config, number, {"protocol": protocol, "features.step_s": step}))
        for number, (title, protocol, step) in enumerate(steps, 1)
    ]


def last_rungs(config: Config, overlapping: Cohort) -> tuple[list[Rung], list[str]]:
    """Oversampling before the split, and notes on it. `overlapping` is the fourth rung's cohort.

    If that needs other changes too, a control comes first, which has only those.
    """
    base, changes, notes = overlapping.config, dict[str, Any](), []
    architecture = architecture_of(base, base.main_model, overlapping.names)
    if architecture.takes_crops or architecture.context > 1:
        given = "the signal" if architecture.takes_crops else "sequences"
        return [], [f"There is no rung for oversampling: {base.main_model} reads {given}, which SMOTE cannot make."]
    if base.sampling.oversample == "none":
        changes["sampling.oversample"] = "smote"
        notes.append("The method does not use SMOTE, so the control and the last rung turn it on.")
    labels = [np.concatenate(list(files.values())) for files in overlapping.labels().values()]
    ictal, background = np.array([(label.sum(), (~label).sum()) for label in labels]).T
    sampled = np.minimum(ictal, base.sampling.max_seizure_windows)
    if thinned := BACKGROUND_RATIO * sampled.sum() > background.sum():
        fitting = (
            n for n in range(sampled.max(), 0, -1) if BACKGROUND_RATIO * sampled.clip(max=n).sum() <= background.sum()
        )
        most = next(fitting, 1)
        changes["sampling.max_seizure_windows"] = most
        changes["sampling.least_background_s"] = math.ceil(background.max() * base.features.hop_s)
        notes.append(
            f"Seizures are {ictal.sum() / (ictal.sum() + background.sum()):.0%} of the windows, too many to oversample "
            f"as a paper does. So the control and the last rung thin them at random, to at most {most} a patient: "
            f"{sampled.clip(max=most).sum():,} of {ictal.sum():,}, beside {background.sum():,} of background. "
            "No background was added."
        )
    title = "seizures thinned" if thinned else "SMOTE in training"
    control = [Rung(None, f"control: {title}", _named(base, config, "control", changes))] if changes else []
    leaky = _named(base, config, 5, changes | {"sampling.before_split": True})
    return [*control, Rung(5, "oversampled before the split", leaky)], notes


def _named(base: Config, config: Config, rung: int | str, changes: Mapping[str, Any]) -> Config:
    return Config.load(base, {**changes, "name": f"{config.name}-ladder-{rung}"})


def measured(rungs: Sequence[Rung], results: Sequence[MetricsFile]) -> tuple[list[LadderRung], list[str]]:
    """A row for each rung, and notes. `added` is paired by patient."""
    rows, notes = list[LadderRung](), list[str]()
    before: ModelMetrics | None = None
    for rung, result in zip(rungs, results, strict=True):
        model = result.models[rung.config.main_model]
        if model.collapsed_folds:
            notes.append(f"{rung.config.name}: {len(model.collapsed_folds)} fold(s) collapsed, and count in the mean.")
        notes += [note for note in result.notes if note.startswith(("POSSIBLE LEAK", "not tested"))]
        if model.oversampled_test and model.mean[MEASURE] is not None:
            notes.append(ON_OVERSAMPLED.format(model.mean[MEASURE]))
        model = model.oversampled_test or model
        step = compare(model.patients, before.patients, MEASURE) if before else None
        low, high = model.interval[MEASURE] or (None, None)
        added_low, added_high = (step and step["interval"]) or (None, None)
        rows.append(
            LadderRung(
                rung=rung.number,
                title=rung.title,
                run=rung.config.name,
                leaky=result.leaky,
                patients=sum(row[MEASURE] is not None for row in model.patients.values()),
                balanced_accuracy=model.mean[MEASURE],
                low=low,
                high=high,
                added=step["difference"] if step else None,
                added_low=added_low,
                added_high=added_high,
                sensitivity=model.mean["sensitivity"],
                specificity=model.mean["specificity"],
                auroc=model.mean["auroc"],
            )
        )
        before = model
    return rows, list(dict.fromkeys(notes))
