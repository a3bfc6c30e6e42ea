"""The cross-validation protocols. Each window is in a `Part`, and a fold says which parts train, validate and test."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ictal.config import Config
from ictal.config.settings import NEW_PATIENT_PROTOCOLS
from ictal.corpus.patients import corpus_of
from ictal.errors import IctalError
from ictal.sampling.parts import AllBut, Part, Parts

Labels = dict[str, dict[str, np.ndarray]]  # patient -> recording -> each window's label


@dataclass(frozen=True)
class Fold:
    number: int
    train: Parts
    validation: Parts
    test: Parts

    def to_json(self) -> dict[str, object]:
        roles = {"train": self.train, "validation": self.validation, "test": self.test}
        return {"fold": self.number} | {role: sorted({name for name, _ in parts}) for role, parts in roles.items()}


@dataclass(frozen=True)
class Split:
    folds: tuple[Fold, ...]
    groups: dict[str, np.ndarray] = field(default_factory=dict)  # by recording, each window's group
    contiguous: bool = True  # whether a part consists of continuous periods, so that events can be scored on it
    notes: tuple[str, ...] = ()
    # In time order only: the recordings that are not tested from their start, with the second at which testing begins.
    tested_from_s: dict[str, float] = field(default_factory=dict)

    def within(self, parts: Parts, patient: str, recording: str, windows: int) -> np.ndarray:
        """Which windows of a recording belong to `parts`."""
        groups = self.groups.get(recording, np.zeros(windows, np.int16))
        return np.isin(groups, [group for name, group in parts if name == patient])


def make_split(labels: Labels, config: Config, seed: int, same: dict[str, str] | None = None) -> Split:
    """`same` gives recordings with identical signal one key; a shuffled split keeps those on one side."""
    positive = _with_seizures(labels)
    if config.protocol in ("shuffled", "shuffled-per-patient"):
        return _shuffled(labels, config, seed, same)
    if config.protocol == "per-patient":
        return _per_patient(labels, config, seed)
    if config.protocol == "time-k-fold":
        return _time_k_fold(labels, config, seed)
    assert config.protocol in NEW_PATIENT_PROTOCOLS, "labels have no clock: use `evaluation.splits.splits_of`"
    return _patient_wise(labels, positive, config, seed)


def final_split(labels: Labels, config: Config, same: dict[str, str] | None = None) -> Split:
    """One fold with no test side: its validation sets the final model's epochs and thresholds."""
    positive = _with_seizures(labels)
    if len(positive) > 1 or not config.validation_fraction:
        return Split(_patient_folds(sorted(labels), [[]], positive, config, [[config.seed, 1]]))
    # With one patient's seizures, only time can be held out.
    protocol = "per-patient" if same is None and _most_seizures(labels) > 1 else "shuffled"
    try:
        split = make_split(labels, config.model_copy(update={"protocol": protocol, "folds": 5}), config.seed, same)
    except IctalError:
        raise IctalError("there are too few windows for a validation set; set validation_fraction=0") from None
    fold = split.folds[0]
    others = frozenset((name, 0) for name in labels if all(name != trained for trained, _ in fold.train))
    only = Fold(0, fold.train | fold.validation | others, fold.test, frozenset())
    return Split((only,), split.groups, split.contiguous)


def _with_seizures(labels: Labels) -> set[str]:
    """The patients with a seizure, who are called `positive` below. It is an error if there is none."""
    positive = {name for name, recordings in labels.items() if any(label.any() for label in recordings.values())}
    if not positive:
        raise IctalError("no labelled recording has a window with a seizure, so there is nothing to learn")
    return positive


def seizure_runs(recordings: dict[str, np.ndarray]) -> list[tuple[int, int]]:
    """Each run of ictal windows in a patient's concatenated recordings. A run may continue into the next file."""
    edges = np.flatnonzero(np.diff(np.concatenate(list(recordings.values())), prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))


def _most_seizures(labels: Labels) -> int:
    return max(len(seizure_runs(recordings)) for recordings in labels.values())


def _too_few(config: Config, need: str, labels: Labels) -> IctalError:
    positive = len(_with_seizures(labels))
    if config.protocol != "leave-one-patient-out" and len(labels) >= 3 and positive >= 2:
        other = "leave-one-patient-out"
    elif config.protocol != "per-patient" and _most_seizures(labels) >= 2:
        other = "per-patient"
    else:
        other = "shuffled" if config.protocol != "shuffled" else "shuffled --set folds=2"
    return IctalError(
        f"{config.protocol} needs {need}; there are {len(labels)} labelled patient(s), {positive} with seizures. "
        f"Try --set protocol={other}" + (", which is leaky" if other.startswith("shuffled") else "")
    )


def _patient_wise(labels: Labels, positive: set[str], config: Config, seed: int) -> Split:
    patients = sorted(labels)
    if config.protocol == "patient-k-fold" and len(patients) < config.folds:
        raise _too_few(config, f"a patient for each of its {config.folds} folds", labels)
    if len(patients) < 3 or len(positive) < 2:
        raise _too_few(config, "3 patients, 2 of them with seizures", labels)
    tests = [[name] for name in patients]
    if config.protocol == "patient-k-fold":
        # Labels play no part here: if they did, a test patient's labels could change that patient's scores.
        order = np.random.default_rng(seed).permutation(len(patients))
        tests = [[patients[i] for i in chunk] for chunk in np.array_split(order, config.folds)]
    if config.protocol == "leave-one-corpus-out":
        tests = _corpora(patients, positive, config)
    if any(positive <= set(test) for test in tests):
        raise _too_few(config, "a patient with seizures on the training side of every fold", labels)
    folds = _patient_folds(patients, tests, positive, config, [[seed, number] for number in range(len(tests))])
    unvalidated = [str(fold.number) for fold in folds if config.validation_fraction and not fold.validation]
    problem = "too few patients with seizures to hold one out for validation; the threshold is 0.5"
    return Split(folds, notes=(f"fold {', '.join(unvalidated)}: {problem}",) if unvalidated else ())


def _corpora(patients: Sequence[str], positive: set[str], config: Config) -> list[list[str]]:
    if not config.source.corpora:
        raise IctalError("leave-one-corpus-out needs several corpora; name them with --set 'source.corpora=[a, b]'")
    if len(with_seizures := {corpus_of(name) for name in positive}) < 2:
        raise IctalError(
            f"leave-one-corpus-out needs seizures in 2 corpora, and only {min(with_seizures)} has any. "
            "Try --set protocol=patient-k-fold, whose report also has a row for each corpus"
        )
    corpora = sorted(set(map(corpus_of, patients)))
    return [[name for name in patients if corpus_of(name) == corpus] for corpus in corpora]


def _patient_folds(
    patients: list[str], tests: Sequence[Sequence[str]], positive: set[str], config: Config, seeds: list[list[int]]
) -> tuple[Fold, ...]:
    folds, parts = list[Fold](), {name: (name, 0) for name in patients}
    every, limits = frozenset(parts.values()), (config.validation_fraction, config.max_validation_patients)
    for names, seed in zip(tests, seeds, strict=True):
        test = frozenset(parts[name] for name in names)
        rest = [name for name in patients if parts[name] not in test]
        validation = frozenset(parts[name] for name in _held_out(rest, positive, *limits, np.random.default_rng(seed)))
        folds.append(Fold(len(folds), AllBut(every, validation | test), validation, test))
    return tuple(folds)


def _held_out(
    names: Sequence[str], with_seizures: set[str], fraction: float, most: int | None, rng: np.random.Generator
) -> list[str]:
    """The names that are held out for validation."""
    order = [names[i] for i in rng.permutation(len(names))]
    positive = [name for name in order if name in with_seizures]
    if not fraction or len(positive) < 2:
        return []
    # Both sides need seizures: the first such patient validates, and the last one trains.
    candidates = [positive[0], *(name for name in order if name not in (positive[0], positive[-1]))]
    return candidates[: max(1, round(fraction * len(names)))][:most]


def calibration_folds(
    fold: Fold, split: Split, ictal: set[Part], config: Config, seed: int, validating: bool
) -> tuple[Fold, ...]:
    """Folds within a fold's training side, each testing a share of it. Empty if too few of them would have seizures.

    They split by patient, or by group where the protocol divides patients into groups.
    """
    units: dict[str, list[Part]] = {}
    for part in sorted(fold.train | fold.validation):
        units.setdefault(str(part[1]) if split.groups else part[0], []).append(part)
    positive = {name for name, parts in units.items() if ictal.intersection(parts)}
    count, rng = min(config.calibration_folds or 0, len(positive)), np.random.default_rng([seed, fold.number, 2])
    if count < 2:
        return ()
    # Assigned round-robin, so that every fold has its share of the seizures and of each corpus.
    shuffled = [str(name) for name in rng.permutation(list(units))]
    order = sorted(shuffled, key=lambda name: (name not in positive, corpus_of(name) if config.source.corpora else ""))
    folds, most = [], None if split.groups else config.max_validation_patients
    for test in (order[k::count] for k in range(count)):
        rest = [name for name in units if name not in test]
        validation = _held_out(rest, positive, config.validation_fraction * validating, most, rng)
        roles = ([name for name in rest if name not in validation], validation, test)
        folds.append(Fold(fold.number, *(frozenset(part for name in role for part in units[name]) for role in roles)))
    return tuple(folds)


def by_recording(recordings: dict[str, np.ndarray], group: np.ndarray) -> dict[str, np.ndarray]:
    edges = np.cumsum([len(label) for label in recordings.values()])[:-1]
    return dict(zip(recordings, np.split(group.astype(np.int16), edges), strict=True))


def _nearest_seizure(recordings: dict[str, np.ndarray]) -> np.ndarray:
    """For each of a patient's windows, the number of its seizure, when their time is cut between the seizures."""
    ends, cuts = np.cumsum([len(part) for part in recordings.values()]), []
    for (_, stop), (start, _) in pairwise(seizure_runs(recordings)):  # between recordings if it can be
        middle, between = (stop + start) // 2, ends[(ends >= stop) & (ends <= start)]
        cuts.append(between[np.abs(between - middle).argmin()] if len(between) else middle)
    return np.searchsorted(cuts, np.arange(ends[-1]), side="right")


def _time_k_fold(labels: Labels, config: Config, seed: int) -> Split:
    """One model for all patients. Each seizure, with the time around it, is in one fold."""
    groups, count, dealt = dict[str, np.ndarray](), config.folds, 0
    for patient, recordings in labels.items():
        piece = _nearest_seizure(recordings)
        if seizures := len(seizure_runs(recordings)):  # dealt in turn, so that no fold is left without one
            order = np.random.default_rng([seed, *patient.encode()]).permutation(seizures)
            groups |= by_recording(recordings, (order[piece] + dealt) % count)
        else:
            groups |= by_recording(recordings, np.arange(len(piece)) * count // len(piece))
        dealt += seizures
    if dealt < count:
        raise _too_few(config, f"a seizure for each of its {count} folds", labels)
    folds = []
    for test in range(count):
        validation = [(test + 1) % count] if config.validation_fraction and count > 2 else []
        roles = ([g for g in range(count) if g != test and g not in validation], validation, [test])
        folds.append(Fold(test, *(frozenset((name, g) for name in labels for g in role) for role in roles)))
    return Split(tuple(folds), groups)


def _per_patient(labels: Labels, config: Config, seed: int) -> Split:
    folds: list[Fold] = []
    groups: dict[str, np.ndarray] = {}
    left_out: list[str] = []
    for patient, recordings in labels.items():
        runs, label = seizure_runs(recordings), np.concatenate(list(recordings.values()))
        count = min(config.folds, len(runs))
        if count < 2:
            left_out.append(patient)
            continue
        run_group = np.random.default_rng([seed, *patient.encode()]).permutation(len(runs)) % count
        group = run_group[_nearest_seizure(recordings)]
        roles = []
        for test in range(count):
            validation = [(test + 1) % count] if config.validation_fraction and count > 2 else []
            roles.append(([g for g in range(count) if g != test and g not in validation], validation, [test]))
        if any(label[np.isin(group, train)].all() for train, _, _ in roles):
            left_out.append(patient)
            continue
        groups |= by_recording(recordings, group)
        for role in roles:
            folds.append(Fold(len(folds), *(frozenset((patient, g) for g in part) for part in role)))
    if not folds:
        raise _too_few(config, "a patient with 2 seizures and background beside each", labels)
    note = f"not tested, as they lack 2 seizures with background beside each: {', '.join(left_out)}"
    return Split(tuple(folds), groups, notes=(note,) if left_out else ())


def _shuffled(labels: Labels, config: Config, seed: int, same: dict[str, str] | None) -> Split:
    """Group 2k is tested in fold k and trains the others; group 2k + 1 is tested there too, and validates them."""
    folds: list[Fold] = []
    groups: dict[str, np.ndarray] = {}
    left_out: list[str] = []
    cohorts = [labels] if config.protocol == "shuffled" else [{name: labels[name]} for name in labels]
    for cohort in cohorts:
        recordings = {recording: label for patient in cohort.values() for recording, label in patient.items()}
        label = np.concatenate(list(recordings.values()))
        unit = np.arange(len(label))
        if same:
            keys = [f"{same[recording]} {i}" for recording, part in recordings.items() for i in range(len(part))]
            _, first, unit = np.unique(keys, return_index=True, return_inverse=True)
            label = label[first]
        if min(label.sum(), (~label).sum()) < config.folds:
            left_out += cohort
            continue
        rng, group = np.random.default_rng([seed, *min(cohort).encode()]), np.zeros(len(label), int)
        for kind in (False, True):
            order = rng.permutation(np.flatnonzero(label == kind))
            turn, fold = np.divmod(np.arange(len(order)), config.folds)
            validates = np.floor((turn + 1) * config.validation_fraction) > np.floor(turn * config.validation_fraction)
            group[order] = 2 * fold + validates
        groups |= by_recording(recordings, group[unit])
        for k in range(config.folds):
            train = [2 * other for other in range(config.folds) if other != k]
            roles = (train, [g + 1 for g in train] if config.validation_fraction else [], [2 * k, 2 * k + 1])
            folds.append(Fold(len(folds), *(frozenset((name, g) for name in cohort for g in role) for role in roles)))
    need = f"{config.folds} windows of each class"
    if not folds:
        raise _too_few(config, need, labels)
    note = f"not tested, as they lack {need}: {', '.join(left_out)}"
    return Split(tuple(folds), groups, contiguous=False, notes=(note,) if left_out else ())
