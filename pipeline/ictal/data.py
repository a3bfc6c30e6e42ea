"""What `ictal extract` has stored, as a Ray Dataset, for your own training loop. See docs/networks.md.

Each function takes OUT and the config that it was extracted with. Give `patients`, or a `fold` of that config's
protocol with a `side`, or neither for all. The folds are those that `ictal evaluate` uses. If no Ray is running, a
private one is started, and runs until the program ends.
"""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from ictal.config import Config
from ictal.stages import datasets
from ictal.storage import Store

if TYPE_CHECKING:
    from ray.data import Dataset

__all__ = ["crops", "features", "folds", "windows"]
_Location = str | os.PathLike[str]
_Side = Literal["train", "validation", "test"]


def folds(out: _Location, config: Config | _Location) -> list[dict[str, Any]]:
    """For each fold: its number as `fold`, and the patients of `train`, `validation` and `test`."""
    return datasets.folds(Store.at(out), Config.load(config))


def features(
    out: _Location,
    config: Config | _Location,
    *,
    patients: Sequence[str] | None = None,
    fold: int | None = None,
    side: _Side | None = None,
) -> "Dataset":
    """A row for each window, in order: `patient`, `recording`, `start_s`, `end_s`, `label` (-1 if unlabelled),
    `present` (channels,), and each column of features, (channels, values)."""
    return datasets.features(datasets.Selection(Store.at(out), Config.load(config), patients, fold, side))


def windows(
    out: _Location,
    config: Config | _Location = "unet",
    *,
    patients: Sequence[str] | None = None,
    fold: int | None = None,
    side: _Side | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
) -> "Dataset":
    """As `features`, with `signal`, (channels, samples) of µV, in place of the features.

    `window_s` and `step_s` cut other windows than the config's, from the same stored signal.
    """
    selection = datasets.Selection(Store.at(out), Config.load(config), patients, fold, side)
    return datasets.windows(selection, window_s, step_s)


def crops(
    out: _Location,
    config: Config | _Location = "unet",
    *,
    patients: Sequence[str] | None = None,
    fold: int | None = None,
    side: _Side | None = None,
    count: int | None = None,
    seed: int = 0,
) -> "Dataset":
    """Random crops of `model.crop_s`, balanced and augmented as for training; by default one epoch of them.

    A row has `patient`, `recording`, `start_s`, `signal`, (channels, samples) of µV, and `label`, with four values a
    second: 1 in a seizure, 0 outside, and -1 where the loss must ignore it. Validation and test crops are not
    augmented. The same seed gives the same crops, so give each epoch its own.
    """
    return datasets.crops(datasets.Selection(Store.at(out), Config.load(config), patients, fold, side), count, seed)
