"""The chronological protocol: a patient's own model is trained on their earlier time, and tested on later time.

The time is cut into periods, each with a seizure, and with `gap_s` between them. Period k is group 2k, and the gap
after it is group 2k + 1. A fold tests one period and the gap after it, and learns from the periods before.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ictal.errors import IctalError
from ictal.grouping import grouped
from ictal.model.method import architecture_of
from ictal.outputs.catalog import Entry
from ictal.progress import some
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import Fold, Split, by_recording, seizure_runs
from ictal.sampling.sampling import away_from_cuts
from ictal.stays.clocks import Clock, Placed, place

UNUSED = -1  # the group of a recording that is neither trained on nor tested


@dataclass(frozen=True)
class _Timeline:
    """Recordings in time order. Times are seconds on their clock."""

    origins: dict[str, float]  # each recording's start
    labels: dict[str, np.ndarray]
    start: np.ndarray  # of all their windows
    end: np.ndarray

    def groups(self, cuts: Sequence[float], gap_s: float) -> dict[str, np.ndarray]:
        """Each window's group. A cut is the end of a period; a window that reaches over it is in the gap."""
        period = np.searchsorted(np.add(cuts, gap_s), self.start, "right")
        return by_recording(self.labels, 2 * period + (self.end > np.append(cuts, np.inf)[period]))


def chronological_split(cohort: Cohort) -> Split:
    config, folds = cohort.config, list[Fold]()
    groups = {entry.recording: np.full(len(entry.labels(config)), UNUSED, np.int16) for entry in cohort.entries}
    tested_from_s = {entry.recording: entry.duration_s for entry in cohort.entries}
    doubts, left_out, used = list[Placed](), list[str](), dict[str, int]()
    # Two cases of one person may have been anonymised separately, so their clocks do not say which came first.
    for (patient, case), entries in sorted(grouped(((e.patient, e.case), e) for e in cohort.entries).items()):
        placed = place(entries, Clock(), shifted=True) if len(entries) > 1 else [Placed(entries[0], 0)]
        doubts += [file for file in placed if file.doubt]
        timeline = _timeline(cohort, placed)
        if not timeline or not (cuts := _cuts(cohort, timeline)):
            left_out.append(case or patient)
            continue
        first = used.get(patient, 0)
        used[patient] = first + 2 * len(cuts) + 2
        groups |= {name: group + first for name, group in timeline.groups(cuts, config.gap_s).items()}
        for name, origin in timeline.origins.items():
            tested_from_s[name] = min(max(cuts[0] + config.gap_s - origin, 0), tested_from_s[name])
        for period in range(1, len(cuts) + 1):
            last_trained = period - 1 - bool(config.validation_fraction and period > 1)
            validation = [2 * period - 2] if last_trained < period - 1 else []
            roles = (range(2 * last_trained + 1), validation, [2 * period, 2 * period + 1])
            folds.append(Fold(len(folds), *(frozenset((patient, first + g) for g in role) for role in roles)))
    unplaced = [
        f"not used, as they cannot be put in time order, with {doubt}: {some(names)}"
        for doubt, names in grouped((file.doubt, file.entry.recording) for file in doubts).items()
    ]
    need = f"2 seizures more than gap_s={config.gap_s:g} seconds apart, with background beside the first"
    if not folds:
        advice = "Lower gap_s, or try --set protocol=per-patient, which needs no clock"
        raise IctalError("; ".join([f"chronological needs a patient with {need}", *unplaced]) + f". {advice}")
    notes = unplaced + [f"not tested, as they lack {need}: {', '.join(left_out)}"] * bool(left_out)
    if config.validation_fraction:
        notes.append("a patient's first fold has one earlier period, and none to validate on; its threshold is 0.5")
    return Split(tuple(folds), groups, notes=tuple(notes), tested_from_s={k: s for k, s in tested_from_s.items() if s})


def _timeline(cohort: Cohort, placed: Sequence[Placed]) -> _Timeline | None:
    """None if no recording could be placed."""
    timed: list[tuple[Entry, float]] = [(file.entry, file.start) for file in placed if file.start is not None]
    if not timed:
        return None
    origins = {entry.recording: start - timed[0][1] for entry, start in timed}
    times = [np.add(entry.times(cohort.config), origins[entry.recording]) for entry, _ in timed]
    labels = {entry.recording: entry.labels(cohort.config) for entry, _ in timed}
    return _Timeline(origins, labels, *np.concatenate(times, axis=1))


def _cuts(cohort: Cohort, timeline: _Timeline) -> list[float]:
    """Where the periods end. Each gap lies midway between two seizures, so seizures closer than it stay together."""
    gap_s, cuts = cohort.config.gap_s, []
    for (_, stop), (start, _) in pairwise(seizure_runs(timeline.labels)):
        if (spare_s := timeline.start[start] - timeline.end[stop - 1] - gap_s) > 0:
            cuts.append(float(timeline.end[stop - 1] + spare_s / 2))
    while cuts and not _can_train(cohort, timeline, cuts[0]):
        del cuts[0]
    periods = np.array_split(np.arange(len(cuts) + 1), min(cohort.config.folds, len(cuts)) + 1)
    return [cuts[period[-1]] for period in periods[:-1]]


def _can_train(cohort: Cohort, timeline: _Timeline, cut: float) -> bool:
    """Whether the time before `cut` has windows of both classes that every model may train on."""
    config, groups = cohort.config, timeline.groups([cut], cohort.config.gap_s)
    for model in config.model_names:
        architecture = architecture_of(config, model, cohort.names)
        usable = {name: (g == 0) & away_from_cuts(g, Split(()), config, architecture) for name, g in groups.items()}
        label = np.concatenate([timeline.labels[name][mask] for name, mask in usable.items()])
        if label.all() or not label.any():
            return False
    return True
