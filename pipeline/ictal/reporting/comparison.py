"""Comparing a run with the others in OUT. Their windows differ, so they are compared second by second."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.errors import IctalError
from ictal.outputs.metrics import Comparison, ModelMetrics, compared
from ictal.outputs.predictions import Marked, labelled_by_patient
from ictal.outputs.receipts import run_names
from ictal.reporting.runs import StoredRun
from ictal.scoring import on_second_grid, patient_metrics, summarise
from ictal.scoring.patients import WINDOW_METRICS
from ictal.storage import Store


@dataclass(frozen=True)
class ComparedRun:
    """A run's main model, as a row of the comparison."""

    run: StoredRun
    seconds: ModelMetrics | None  # with one-second windows; None for segments
    lead: Comparison | None  # its AUROC minus this run's, on the patients that both tested


def other_runs(out: Store, name: str) -> tuple[list[StoredRun], list[str]]:
    """The other finished runs, and a message for each damaged one, which must not stop this run's report."""
    others, problems = [], []
    for other in run_names(out):
        try:
            if other == name or (run := StoredRun.read(out, other)) is None:
                continue
            stored = {file.key for file in run.folder.list("predictions")}
            if any(trial.predictions not in stored for trial in run.trials(run.config.main_model)):
                raise IctalError("some of its predictions are missing")
            others.append(run)
        except IctalError as error:
            problems.append(f"The run {other} is left out of the comparison: {error}.")
    return others, problems


def by_second(recordings: Sequence[Marked]) -> ModelMetrics:
    """A second has the mean score of the windows over it, and is called a seizure if at least half of them are."""
    patients = {}
    for patient, results in labelled_by_patient(recordings).items():
        label, score = map(np.concatenate, zip(*(on_second_grid(scored.track) for scored, _ in results), strict=True))
        predicted = (replace(scored.track, score=scored.predicted) for scored, _ in results)
        votes = np.concatenate([on_second_grid(track)[1] for track in predicted])
        patients[patient] = patient_metrics(label, score, votes >= 0.5, None)
    return ModelMetrics(**summarise(patients))


def compared_runs(run: StoredRun, others: Sequence[StoredRun]) -> list[ComparedRun]:
    """This run, then those that are not leaky, then the leaky ones. Empty if there is no other run."""
    alike = sorted((other for other in others if other.segments == run.segments), key=lambda r: r.metrics.leaky)
    if not alike:
        return []
    if run.segments:
        return [ComparedRun(stored, None, None) for stored in (run, *alike)]
    baseline, *theirs = (by_second(stored.recordings(stored.config.main_model)) for stored in (run, *alike))
    leads = (
        _lead({other.name: (other, seconds), run.name: (run, baseline)})
        for other, seconds in zip(alike, theirs, strict=True)
    )
    return [ComparedRun(run, baseline, None), *map(ComparedRun, alike, theirs, leads)]


def _lead(pair: dict[str, tuple[StoredRun, ModelMetrics]]) -> Comparison | None:
    models = {name: _with_events(run, seconds) for name, (run, seconds) in pair.items()}
    first, second = (run for run, _ in pair.values())
    leaky = [run.name for run in (first, second) if run.metrics.leaky]
    meaningful = first.metrics.events_meaningful and second.metrics.events_meaningful
    lead = next(iter(compared(models, ["auroc"], leaky, meaningful)), None)
    if lead and [entry.recording for entry in first.tested] != [entry.recording for entry in second.tested]:
        return lead.model_copy(
            update={"better": None, "verdict": "no winner: they were tested on different recordings"}
        )
    return lead


def _with_events(run: StoredRun, seconds: ModelMetrics) -> ModelMetrics:
    """The metrics by second, with those of the run's events, which show a model that is always in alarm."""
    patients = {
        name: run.main.patients[name] | {key: row[key] for key in WINDOW_METRICS}
        for name, row in seconds.patients.items()
    }
    return seconds.model_copy(update={"patients": patients})


def inflations(run: StoredRun, others: Sequence[StoredRun]) -> list[tuple[StoredRun, StoredRun]]:
    """Pairs of a run that is not leaky and a leaky run of the same method, of which `run` is one."""
    return [
        (other, run) if run.metrics.leaky else (run, other)
        for other in others
        if other.metrics.leaky != run.metrics.leaky
        and other.segments == run.segments
        and other.config.model.kind == run.config.model.kind
        and set(other.config.model_names) == set(run.config.model_names)
    ]


def differences(a: StoredRun, b: StoredRun) -> list[str]:
    """What else could explain a gap between two runs, besides their protocols."""
    ignored = {"name", "protocol", "folds", "repeats", "source"}
    first, second = a.config.model_dump(exclude=ignored), b.config.model_dump(exclude=ignored)
    same_recordings = a.evaluation.made_from.keys() == b.evaluation.made_from.keys()
    return [key for key in first if first[key] != second[key]] + ["recordings"] * (not same_recordings)
