"""The graph Fourier transform, wavelets and the raw signal as inputs, each with four classical classifiers."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import Field

from ictal.config import RATE, Config
from ictal.config.base import Count, NonNegative, Positive
from ictal.features.extractor import Columns, Epochs, Extractor, Names
from ictal.methods.common.boosting import fit_trees, tree_scorer
from ictal.methods.gft import classifiers
from ictal.model.method import Architecture, Inputs, Method

InputName = Literal["raw", "dwt", "dwt-pca", "gft", "gft-pca"]
ClassifierName = Literal["lr", "xgboost", "svm", "knn"]


def segment_length(samples: int) -> int:
    """How much of a segment is used: the largest power of two, so 4,096 of Bonn's 4,097."""
    return 1 << (max(samples, 1).bit_length() - 1)


class TransformFeatures(Extractor):
    per_channel: ClassVar[bool] = False
    takes_segments: ClassVar[bool] = True

    kind: Literal["transforms"] = "transforms"
    wavelet: str = "db4"
    levels: Count = 4
    log_floor: Positive = 0.001

    def names(self, config: Config, segment_samples: int | None) -> Names:
        samples = round(self.window_s * RATE) if segment_samples is None else segment_length(segment_samples)
        details = [math.ceil(samples / 2**level) for level in range(1, self.levels + 1)]
        counts = {"raw": samples, "dwt": details[-1] + sum(details), "gft": samples}
        return {column: tuple(f"{column}_{i}" for i in range(count)) for column, count in counts.items()}

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        signal, samples = epochs.signal, epochs.samples
        if signal.recording.segment:
            raw = samples[None, :, : segment_length(samples.shape[1])].copy()
        else:
            raw = np.ascontiguousarray(epochs.grid.cut(samples) * epochs.present[..., None])
        return self.from_samples(raw, signal.channels, signal.present)

    def from_samples(self, raw: np.ndarray, channels: Sequence[str], present: np.ndarray) -> Columns:
        """`explain` calls it too, since a row of the GFT is no channel. `present` is for the whole recording."""
        from ictal.methods.gft.transforms import across_channels, dwt, path_transform

        mixed = raw if len(channels) == 1 else across_channels(raw, channels, present)
        gft = np.log1p(np.abs(path_transform(mixed)) / self.log_floor)
        return {"raw": raw, "dwt": dwt(raw, self.wavelet, self.levels), "gft": gft}


class Classical(Method):
    """The raw signal, wavelets or the graph Fourier transform, with four classical classifiers."""

    features = TransformFeatures

    kind: Literal["classical"] = "classical"
    inputs: Annotated[tuple[InputName, ...], Field(min_length=1)] = get_args(InputName)
    classifiers: Annotated[tuple[ClassifierName, ...], Field(min_length=1)] = get_args(ClassifierName)
    components: Count = 96
    lr_c: Positive = 0.01
    svm_c: Positive = 100
    svm_gamma: Positive = 0.001
    neighbours: Count = 5
    trees: Count = 100
    depth: Count = 5
    tree_rate: Positive = 0.1
    tree_bins: Annotated[int, Field(ge=2, le=1024)] = 16
    l2: NonNegative = 1
    l1: NonNegative = 0.5

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{given}-{classifier}" for given in self.inputs for classifier in self.classifiers)

    def main(self, bands: tuple[str, ...]) -> str:
        return "gft-pca-svm" if "gft-pca-svm" in self.names(bands) else super().main(bands)

    def alone(self, bands: tuple[str, ...]) -> dict[str, Any]:
        given, _, classifier = self.main(bands).rpartition("-")
        return {"model.inputs": [given], "model.classifiers": [classifier]}

    def grid(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return self.inputs, self.classifiers

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        column, *pca, kind = model.split("-")
        trees: dict[str, Any] = dict(max_depth=self.depth, learning_rate=self.tree_rate, max_bin=self.tree_bins)
        trees |= dict(n_estimators=self.trees, reg_lambda=self.l2, reg_alpha=self.l1)
        known: dict[str, tuple[Any, Any]] = {
            "lr": (partial(classifiers.fit_lr, c=self.lr_c), classifiers.lr_scorer),
            "xgboost": (partial(fit_trees, **trees), tree_scorer),
            "svm": (partial(classifiers.fit_svm, c=self.svm_c, gamma=self.svm_gamma), classifiers.svm_scorer),
            "knn": (partial(classifiers.fit_knn, neighbours=self.neighbours), classifiers.knn_scorer),
        }
        fit, scorer = known[kind]
        member = classifiers.on_vectors(fit, scorer, self.components if pca else None)
        inputs = Inputs(column, (column,), lambda columns, first: columns[column])
        return Architecture(inputs, (member,), scale_by_channel=True)
