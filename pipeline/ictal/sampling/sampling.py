"""Choosing the windows to train on, and reading them from the features."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ictal.config import Config
from ictal.features import Block
from ictal.model.method import Architecture
from ictal.model.stream import Surrounded, surrounded
from ictal.sampling.folds import Labels, Split

# Background is drawn from a patient with few seizures or none as if they had this many ictal windows.
LEAST_ICTAL = 20


@dataclass(frozen=True)
class Examples:
    x: np.ndarray  # (windows, channels, values)
    present: np.ndarray  # (windows, channels)
    rows: np.ndarray  # (examples, context): an example's windows in x, itself last
    label: np.ndarray  # (examples,)


@dataclass(frozen=True)
class Drawn:
    """Some of one patient's examples, to be written to a shard."""

    examples: Examples
    patient: str
    group: np.ndarray
    neighbour: np.ndarray
    perturbed: bool = False


@dataclass(frozen=True)
class Choice:
    """The windows of one recording that go into the sample."""

    patient: str
    label: np.ndarray  # of all its windows that are read
    windows: np.ndarray
    group: np.ndarray
    neighbour: np.ndarray


def choose(
    labels: Labels, split: Split, config: Config, architecture: Architecture, seed: int, capped: bool
) -> dict[str, Choice]:
    """Each patient is sampled alone, so that no patient's labels can change what is drawn from another."""
    settings, choices = config.sampling, {}
    run = 1 if architecture.context == 1 else 2 * architecture.context  # consecutive examples share their context
    for patient, recordings in labels.items():
        groups = [split.groups.get(name, np.zeros(len(label), np.int16)) for name, label in recordings.items()]
        label, group = np.concatenate(list(recordings.values())), np.concatenate(groups)
        allowed = np.concatenate([away_from_cuts(part, split, config, architecture) for part in groups])
        near = np.concatenate([_widened(part, settings.neighbours) for part in recordings.values()]) & ~label
        strata: dict[tuple[int, ...], np.ndarray] = {(): allowed}
        if split.tested_from_s:  # each period alone, so that later labels cannot change an earlier one's sample
            strata = {(int(g),): allowed & (group == g) for g in np.unique(group[group >= 0])}
        drawn = [np.zeros(0, int)]
        for key, among in strata.items():
            rng = np.random.default_rng([seed, *patient.encode(), *key])
            ictal = _draw(label & among, settings.max_seizure_windows if capped else len(label), run, rng)
            budget = max(round(settings.background_ratio * max(len(ictal), LEAST_ICTAL)), least_background(config))
            beside = _draw(near & among, budget // 2, 1, rng)
            far = _draw(~label & among & ~np.isin(np.arange(len(label)), beside), budget - len(beside), run, rng)
            drawn += [ictal, beside, far]
        chosen, offset = np.sort(np.concatenate(drawn)), 0
        for name, part in recordings.items():
            here = chosen[(chosen >= offset) & (chosen < offset + len(part))]
            if len(here):
                choices[name] = Choice(patient, part, here - offset, group[here], near[here])
            offset += len(part)
    return choices


def _widened(mask: np.ndarray, by: int) -> np.ndarray:
    return np.convolve(mask, np.ones(2 * by + 1))[by : by + len(mask)] > 0 if len(mask) else mask


def least_background(config: Config) -> int:
    """The least number of background windows to draw from each patient."""
    return round(config.sampling.least_background_s / config.features.hop_s)


def away_from_cuts(group: np.ndarray, split: Split, config: Config, architecture: Architecture) -> np.ndarray:
    """The windows far enough from a boundary between groups to share no signal or context with the other group."""
    overlap = math.ceil(config.features.window_s / config.features.hop_s)
    guard = overlap + architecture.context - 1 + bool(architecture.smoothing) + architecture.inputs.adjacent
    away = np.ones(len(group), bool)
    for cut in np.flatnonzero(np.diff(group)) + 1 if split.contiguous else ():
        away[max(cut - guard, 0) : cut + guard] = False
    return away


def _draw(mask: np.ndarray, most: int, run: int, rng: np.random.Generator) -> np.ndarray:
    """Up to `most` of the marked windows, in runs of `run`."""
    marked = np.flatnonzero(mask)
    order = rng.permutation(math.ceil(len(marked) / run))[: math.ceil(most / run) + 1]
    at = (order[:, None] * run + np.arange(run)).ravel()
    return marked[at[at < len(marked)][:most]]


def gather(blocks: Iterable[Block], choice: Choice, architecture: Architecture) -> Iterator[Drawn]:
    """Read the chosen windows of one recording, with their perturbed copies if the blocks hold any."""
    offset = 0
    for around in surrounded(blocks):
        block, read = around.block, np.flatnonzero(around.block.read)
        here = np.flatnonzero((choice.windows >= offset) & (choice.windows < offset + len(read)))
        local, label = choice.windows[here] - offset, choice.label[offset : offset + len(read)]
        offset += len(read)
        if not len(here):
            continue
        yield _drawn(*_inputs(around, read[local], architecture), choice, here)
        for copy in around.copies():
            yield replace(_drawn(*_inputs(copy, read[local], architecture), choice, here), perturbed=True)
        ictal = label[local]
        if block.perturbed and ictal.any():
            among_ictal = (np.cumsum(label) - 1)[local[ictal]]
            columns = {name: copies[among_ictal] for name, copies in block.perturbed.items()}
            x = architecture.inputs.prepare({name: np.concatenate(copies) for name, copies in columns.items()}, 0)
            originals = np.repeat(np.flatnonzero(ictal), len(x) // len(among_ictal))
            present, rows = block.present[read[local[originals]]], np.arange(len(x))[:, None]
            yield replace(_drawn(x, present, rows, choice, here[originals]), perturbed=True)


def _inputs(
    around: Surrounded, windows: np.ndarray, architecture: Architecture
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if architecture.context == 1:
        return *around.some(architecture.inputs, windows), np.arange(len(windows))[:, None]
    x, present, rows = around.inputs(architecture.inputs, architecture.context)
    used, rows = np.unique(rows[windows], return_inverse=True)
    return x[used], present[used], rows.reshape(len(windows), -1)


def _drawn(x: np.ndarray, present: np.ndarray, rows: np.ndarray, choice: Choice, at: np.ndarray) -> Drawn:
    examples = Examples(x, present, rows, choice.label[choice.windows[at]])
    return Drawn(examples, choice.patient, choice.group[at], choice.neighbour[at])
