"""Small corpora as stored signal, and fits on them in this process."""

import contextlib
from dataclasses import replace
from types import SimpleNamespace

import pytest
import torch

from ictal import Config, engine
from ictal.corpus import list_corpus
from ictal.engine.worker import Gpus, Worker
from ictal.evaluation.splits import splits_of
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_sets import FeatureSet
from ictal.sampling.cohort import Cohort
from ictal.stages.extract import _extract_one
from ictal.storage import Store
from ictal.training.trial import FitJob, Workplace, trials_of

SMALL = ["model.width=4", "model.layers=1", "model.attention_s=2", "model.crop_s=8", "train.gpu_share=0"]
SMALL += ["model.views=[waveform, spectrum]", "model.smooth_s=1"]
PLAIN = [f"model.augment.{name}=0" for name in ("stretch", "sign", "mirror", "drop_channels")] + [
    "model.augment.gain=1"
]


def small(*overrides):
    return Config.load("unet", [*SMALL, "folds=2", "train.epochs=2", "sampling.least_background_s=0", *overrides])


def stored(source, out, config):
    """The cohort, after each recording has gone through `extract`'s own work."""
    features = FeatureSet(Store.at(out), "signal", config, None)
    recordings = list_corpus(Store.at(source), config.source).recordings
    entries = [_extract_one(features, Entry.of(each, config, str(source), "signal"), each) for each in recordings]
    return Cohort.of(config, features.folder, entries)


def job_of(cohort, work, fold=0, worker=None):
    place = Workplace(*[Store.at(work)] * 3, Gpus())
    trial = trials_of(cohort, splits_of(cohort)[0], cohort.config.model_names, place)[fold]
    return FitJob(trial, (), worker or Worker())


def with_config(cohort, *overrides):
    return Cohort.of(Config.load(cohort.config, overrides), cohort.folder, cohort.entries)


def relabelled(cohort, patients, seizures):
    entries = (replace(each, seizures=seizures) if each.patient in patients else each for each in cohort.entries)
    return replace(cohort, entries=tuple(entries))


@contextlib.contextmanager
def fed_here():
    """The draws are cut in this process. The tests with Ray show that Ray Data gives the same."""

    def torch_batches(make, items, batch_size, device):
        for arrays in map(make, items):
            pieces = {name: torch.from_numpy(values).split(batch_size) for name, values in arrays.items()}
            yield from (dict(zip(pieces, batch, strict=True)) for batch in zip(*pieces.values(), strict=True))

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(vars(engine), "feed", SimpleNamespace(torch_batches=torch_batches, share_of_cpus=lambda _: ()))
        yield
