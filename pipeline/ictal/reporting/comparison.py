"""Comparing a run with the others in OUT, for its page."""

from collections.abc import Sequence

from ictal.progress import some
from ictal.reporting.compared.contenders import contenders
from ictal.reporting.compared.overlap import NothingShared, recording_keys
from ictal.reporting.compared.result import Compared, compare_on_shared
from ictal.reporting.compared.standings import Standings
from ictal.reporting.runs import StoredRun


def among_runs(run: StoredRun, others: Sequence[StoredRun]) -> tuple[Compared | None, list[str]]:
    """As `compare` gives it, for the runs that have a recording in common with this one; and what is left out."""
    keys = {url: set(own.values()) for url, own in recording_keys([run, *others]).items()}
    apart = [other.name for other in others if not keys[other.folder.url] & keys[run.folder.url]]
    problems = [f"Left out, with no recording in common with this run: {some(apart)}."] * bool(apart)
    if not (alike := [other for other in others if other.name not in apart]):
        return None, problems
    try:
        return compare_on_shared(contenders([run, *alike])), problems
    except NothingShared as error:
        return None, [*problems, f"There is no comparison: {error}."]


def among_models(run: StoredRun) -> Standings:
    """They have the same windows, so their stored metrics are compared."""
    models = run.metrics.models
    return Standings.of(models, models if run.metrics.leaky else (), run.metrics.events_meaningful)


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
