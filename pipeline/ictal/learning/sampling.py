"""The windows that models learn from: chosen once, read once, and shared by all folds."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.config import Config
from ictal.features import Block
from ictal.learning.folds import Labels, Part, Split
from ictal.learning.method import Architecture
from ictal.learning.stream import Surrounded, surrounded

# A patient with few seizures or none still gives background, as if they had this many ictal windows.
LEAST_ICTAL = 20


@dataclass(frozen=True)
class Examples:
    x: np.ndarray  # (windows, channels, values)
    present: np.ndarray  # (windows, channels)
    rows: np.ndarray  # (examples, context): an example's windows in x, itself last
    label: np.ndarray  # (examples,)

    def only(self, chosen: np.ndarray, channels: Sequence[int] | None = None) -> "Examples":
        """A copy with some examples, and just the windows that they use."""
        used, rows = np.unique(self.rows[chosen], return_inverse=True)
        at = used if channels is None else np.ix_(used, np.array(channels))
        return Examples(self.x[at], self.present[at], rows.reshape(-1, self.rows.shape[1]), self.label[chosen])


@dataclass(frozen=True)
class Sample:
    examples: Examples
    patient: np.ndarray
    group: np.ndarray
    neighbour: np.ndarray  # background next to a seizure, which is never thinned out
    perturbed: np.ndarray  # a copy; it has its original's part, and serves for training only

    def within(self, parts: frozenset[Part]) -> np.ndarray:
        inside = np.zeros(len(self.patient), bool)
        for group in {group for _, group in parts}:
            inside |= (self.group == group) & np.isin(self.patient, [name for name, own in parts if own == group])
        return inside


@dataclass(frozen=True)
class Choice:
    """The windows of one recording that go into the sample."""

    patient: str
    label: np.ndarray  # of all its windows
    windows: np.ndarray
    group: np.ndarray
    neighbour: np.ndarray


def choose(
    labels: Labels, split: Split, config: Config, architecture: Architecture, seed: int, capped: bool
) -> dict[str, Choice]:
    """Each patient is sampled alone, so that no patient's labels can move what is drawn from another."""
    settings, choices = config.sampling, {}
    run = 1 if architecture.context == 1 else 2 * architecture.context  # consecutive examples share their context
    for patient, own in labels.items():
        rng = np.random.default_rng([seed, *patient.encode()])
        groups = [split.groups.get(name, np.zeros(len(label), np.int16)) for name, label in own.items()]
        label, group = np.concatenate(list(own.values())), np.concatenate(groups)
        allowed = np.concatenate([away_from_cuts(part, split, config, architecture) for part in groups])
        near = np.concatenate([_widened(part, settings.neighbours) for part in own.values()]) & ~label
        ictal = _draw(label & allowed, settings.max_seizure_windows if capped else len(label), run, rng)
        budget = max(round(settings.background_ratio * max(len(ictal), LEAST_ICTAL)), least_background(config))
        beside = _draw(near & allowed, budget // 2, 1, rng)
        far = _draw(~label & allowed & ~np.isin(np.arange(len(label)), beside), budget - len(beside), run, rng)
        chosen, offset = np.sort(np.concatenate([ictal, beside, far])), 0
        for name, part in own.items():
            here = chosen[(chosen >= offset) & (chosen < offset + len(part))]
            if len(here):
                choices[name] = Choice(patient, part, here - offset, group[here], near[here])
            offset += len(part)
    return choices


def _widened(mask: np.ndarray, by: int) -> np.ndarray:
    return np.convolve(mask, np.ones(2 * by + 1))[by : by + len(mask)] > 0 if len(mask) else mask


def least_background(config: Config) -> int:
    """The windows that each patient gives, whatever their seizures."""
    return round(config.sampling.least_background_s / config.features.hop_s)


def away_from_cuts(group: np.ndarray, split: Split, config: Config, architecture: Architecture) -> np.ndarray:
    """Beside a cut in time, windows share signal or context with the other side."""
    overlap = math.ceil(config.features.window_s / config.features.hop_s)
    guard, away = (
        overlap + architecture.context - 1 + bool(architecture.smoothing) + architecture.inputs.adjacent,
        np.ones(len(group), bool),
    )
    for cut in np.flatnonzero(np.diff(group)) + 1 if split.contiguous else ():
        away[max(cut - guard, 0) : cut + guard] = False
    return away


def _draw(mask: np.ndarray, most: int, run: int, rng: np.random.Generator) -> np.ndarray:
    """Up to `most` of the marked windows, in runs of `run`."""
    marked = np.flatnonzero(mask)
    order = rng.permutation(math.ceil(len(marked) / run))[: math.ceil(most / run) + 1]
    at = (order[:, None] * run + np.arange(run)).ravel()
    return marked[at[at < len(marked)][:most]]


def gather(blocks: Iterable[Block], choice: Choice, architecture: Architecture) -> Sample:
    """Read the chosen windows of one recording, with their perturbed copies if the blocks hold any."""
    samples, offset = [], 0
    for around in surrounded(blocks):
        block, count = around.block, len(around.block.start_s)
        here = np.flatnonzero((choice.windows >= offset) & (choice.windows < offset + count))
        local, label = choice.windows[here] - offset, choice.label[offset : offset + count]
        offset += count
        if not len(here):
            continue
        samples.append(_sample(*_inputs(around, local, architecture), block, choice, here))
        for copy in around.copies():
            sample = _sample(*_inputs(copy, local, architecture), block, choice, here)
            samples.append(replace(sample, perturbed=np.ones(len(here), bool)))
        ictal = label[local]
        if block.perturbed and ictal.any():
            among_ictal = (np.cumsum(label) - 1)[local[ictal]]
            columns = {name: copies[among_ictal] for name, copies in block.perturbed.items()}
            x = architecture.inputs.prepare({name: np.concatenate(copies) for name, copies in columns.items()}, 0)
            originals = np.repeat(here[ictal], len(x) // len(among_ictal))
            copies = _sample(x, np.arange(len(x))[:, None], block, choice, originals)
            samples.append(replace(copies, perturbed=np.ones(len(x), bool)))
    return joined(samples)


def _inputs(around: Surrounded, windows: np.ndarray, architecture: Architecture) -> tuple[np.ndarray, np.ndarray]:
    if architecture.inputs.reach or architecture.context > 1:
        x, rows = around.inputs(architecture.inputs, architecture.context)
        used, rows = np.unique(rows[windows], return_inverse=True)
        return x[used], rows.reshape(len(windows), -1)
    x = architecture.inputs.prepare(
        {name: around.block.columns[name][windows] for name in architecture.inputs.columns}, 0
    )
    return x, np.arange(len(x))[:, None]


def _sample(x: np.ndarray, rows: np.ndarray, block: Block, choice: Choice, at: np.ndarray) -> Sample:
    examples = Examples(x, np.tile(block.present, (len(x), 1)), rows, choice.label[choice.windows[at]])
    patient = np.full(len(at), choice.patient)
    return Sample(examples, patient, choice.group[at], choice.neighbour[at], np.zeros(len(at), bool))


def concatenated(parts: Sequence[Examples]) -> Examples:
    offsets = np.cumsum([0, *(len(part.x) for part in parts[:-1])])
    return Examples(
        np.concatenate([part.x for part in parts]),
        np.concatenate([part.present for part in parts]),
        np.concatenate([part.rows + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([part.label for part in parts]),
    )


def joined(samples: Sequence[Sample]) -> Sample:
    examples, fields = (
        concatenated([sample.examples for sample in samples]),
        ("patient", "group", "neighbour", "perturbed"),
    )
    return Sample(examples, *(np.concatenate([getattr(sample, name) for sample in samples]) for name in fields))
