"""Labels, features and samples with no recordings behind them."""

import tempfile
import uuid

import numpy as np

from ictal.features import Block, value_names
from ictal.sampling.cohort import Cohort
from ictal.sampling.folds import make_split
from ictal.sampling.sampling import choose, gather
from ictal.sampling.shards import Sample, write_shard
from ictal.storage import Store
from ictal.training.trial import FitJob, Trial

SCRATCH = tempfile.TemporaryDirectory(prefix="ictal-shards-")


def labels_of(patients=5, recordings=2, windows=400, seizure_free=()):
    labels = {}
    for patient in (f"p{i}" for i in range(patients)):
        for number in range(recordings):
            label = np.zeros(windows, bool)
            if patient not in seizure_free:
                label[50:58] = label[250 + number : 260] = True
            labels.setdefault(patient, {})[f"{patient}/{number}.edf"] = label
    return labels


def blocks_of(columns, config, size=10**6, span=0, present=None):
    count, channels = next(iter(columns.values())).shape[:2]
    start_s = np.arange(count) * config.features.hop_s
    present = np.ones(channels, bool) if present is None else present
    for first in range(0, count, size):
        rows = slice(first, first + size)
        part = {name: x[rows] for name, x in columns.items()}
        times, read = (start_s[rows], start_s[rows] + config.features.window_s), np.ones(count, bool)[rows]
        yield Block(span, first, *times, read[:, None] & present, read, part)


def features_of(name, label, config):
    rng = np.random.default_rng(list(name.encode()))
    shapes = {column: (len(label), len(config.channels), len(values)) for column, values in value_names(config).items()}
    return {column: np.float32(rng.gamma(2, size=shape) + label[:, None, None]) for column, shape in shapes.items()}


def sample_of(drawn):
    """In a shard of its own."""
    return Sample.of([write_shard(Store.at(SCRATCH.name).child(uuid.uuid4().hex), drawn)])


def trial_and_sample(config, labels, fold=0, features=features_of, present=None):
    """A shard for each patient."""
    split = make_split(labels, config, config.seed)
    cohort = Cohort(config, None, (), config.channels, value_names(config))
    trial = Trial(config, config.main_model, cohort, split, split.folds[fold], 0, None, "")
    choices = choose(labels, split, config, trial.architecture, config.seed, capped=True)

    def drawn(patient):
        for name in labels[patient]:
            blocks = blocks_of(features(name, choices[name].label, config), config, 150, present=present)
            yield from gather(blocks, choices[name], trial.architecture)

    shards = tuple(sample_of(drawn(patient)).shards[0] for patient in labels)
    return trial, Sample.of(shards)


def job_of(trial, sample, **state):
    return FitJob(trial, sample.shards, **state)


def training_set_of(trial, sample):
    return job_of(trial, sample).training_set()
