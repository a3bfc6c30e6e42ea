"""A deliberate leak, to show what it adds: oversampling the whole sample, and only then splitting it into folds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ictal.config import Config
from ictal.grouping import grouped
from ictal.model.method import Architecture
from ictal.sampling import smote
from ictal.sampling.folds import Fold, Split
from ictal.sampling.sampling import Drawn, Examples
from ictal.sampling.shards import Sample, Shard, write_shard
from ictal.sampling.training_set import TrainingSet
from ictal.storage import Store

AT_ONCE = 1024  # synthetic windows in memory


def leaks(config: Config, split: Split) -> bool:
    """The final model has no test side, and is trained in the usual way."""
    return config.sampling.before_split and bool(split.folds[0].test)


def in_random_folds(copies: Drawn, config: Config, rng: np.random.Generator) -> Drawn:
    """Each example in a fold of its own, whichever fold its original is in. See `_shuffled` for the groups."""
    return replace(copies, group=(2 * rng.integers(config.folds, size=len(copies.group))).astype(np.int16))


def synthetic_shard(
    shards: Sequence[Shard],
    split: Split,
    config: Config,
    model: str,
    architecture: Architecture,
    seed: int,
    file: Store,
) -> Shard | None:
    """SMOTE's windows from training and test windows alike, each as its parent's patient. None if it makes none."""
    sample, rng, found = Sample.of(shards), np.random.default_rng([seed, 3]), []
    # The folds that test the same patients share one data set, which their test sides make up.
    by_patients = grouped((frozenset(name for name, _ in fold.test), fold.test) for fold in split.folds)
    for pool in (frozenset().union(*tests) for tests in by_patients.values()):
        everything = TrainingSet(
            sample,
            Fold(0, pool, frozenset(), frozenset()),
            config,
            model,
            architecture,
            channels=None,
            seed=seed,
            smote_seed=seed,
            mined=None,
            scaler=None,
            rank=0,
            workers=1,
        )
        found += [load.synthetic for load in everything.loads]
    recipes = np.concatenate(found)

    def drawn() -> Iterator[Drawn]:
        owner = sample.patient[recipes["parent"]]
        for patient in np.unique(owner):
            own = recipes[owner == patient]
            for first in range(0, len(own), AT_ONCE):
                examples = _made(sample, own[first : first + AT_ONCE].copy())
                none = np.zeros(len(examples.label), bool)
                yield in_random_folds(Drawn(examples, sample.patients[patient], none, none, True), config, rng)

    return write_shard(file, drawn()) if len(recipes) else None


def _made(sample: Sample, recipes: np.ndarray) -> Examples:
    """Unscaled, as a shard holds them: a step between two windows is the same before and after scaling."""
    used, indices = np.unique([recipes["parent"], recipes["neighbour"]], return_inverse=True)
    parents, count = sample.examples(used), len(recipes)
    recipes["parent"], recipes["neighbour"] = parents.rows[indices.reshape(2, -1), -1]
    x, present = np.empty((count, *parents.x.shape[1:]), np.float32), np.empty((count, parents.x.shape[1]), bool)
    smote.make(recipes, parents.x, parents.present, x, present)
    return Examples(x, present, np.arange(count)[:, None], np.ones(count, bool))
