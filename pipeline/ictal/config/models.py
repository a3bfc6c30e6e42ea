"""The settings of each kind of model, and the models that each stands for in a run."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ictal.config.base import Count, Fraction, NonNegative, Positive, Settings

Dropout = Annotated[float, Field(ge=0, lt=1)]


class Model(Settings):
    feature_set: ClassVar[str]
    kind: str

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        """The models of a run."""
        return (self.kind,)

    def main(self, bands: tuple[str, ...]) -> str:
        """The model that marks new recordings. It is fixed beforehand, never picked by test scores."""
        return self.names(bands)[0]


class Gcn(Model):
    feature_set: ClassVar[str] = "bands"

    kind: Literal["gcn"] = "gcn"
    hidden: Count = 64
    layers: Count = 2
    log_amplitudes: bool = True
    across_chains: bool = True

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        return bands

    def main(self, bands: tuple[str, ...]) -> str:
        return "broadband" if "broadband" in bands else bands[0]


class AllBands(Model):
    feature_set: ClassVar[str] = "bands"

    baselines: tuple[Literal["percentile", "quiet"], ...] = ("percentile",)
    baseline_s: Annotated[float, Field(ge=60, le=3000)] = 2400
    baseline_percentile: Annotated[float, Field(gt=0, lt=100)] = 20
    adjacent_windows: bool = True
    smoothing: Fraction = 0.25
    trees: Annotated[int, Field(ge=0)] = 300
    depth: Count = 2


class Trees(AllBands):
    kind: Literal["trees"] = "trees"
    trees: Count = 300


class Fusion(AllBands):
    kind: Literal["fusion"] = "fusion"
    hidden: Count = 48
    dropout: Dropout = 0.2
    baselines: tuple[Literal["percentile", "quiet"], ...] = ("percentile", "quiet")
    smoothing: Fraction = 0.1
    networks: Count = 4


class Rhythm(Model):
    feature_set: ClassVar[str] = "rhythm"

    kind: Literal["rhythm"] = "rhythm"
    baseline_s: Annotated[float, Field(ge=60, le=3000)] = 2400
    baseline_percentile: Annotated[float, Field(gt=0, lt=100)] = 20
    smoothing: Fraction = 1
    networks: Count = 2
    hidden: Count = 48
    dropout: Dropout = 0.2
    trees: Annotated[int, Field(ge=0)] = 200
    depth: Count = 3


class SgcnRnn(Model):
    feature_set: ClassVar[str] = "sequence"

    kind: Literal["sgcn-rnn"] = "sgcn-rnn"
    variants: Annotated[tuple[Literal["sgcn-rnn", "graph-only", "gru-only"], ...], Field(min_length=1)] = ("sgcn-rnn",)
    edge_threshold: Fraction = 0.5
    hops: Count = 2
    context: Annotated[int, Field(ge=1, le=256)] = 8
    layers: Count = 2
    units: Count = 64
    dropout: Dropout = 0.2
    activation: Literal["relu", "tanh", "leaky-relu", "sigmoid"] = "relu"

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        return self.variants


class Pyramid(Model):
    feature_set: ClassVar[str] = "welch"

    kind: Literal["pyramid-gcn"] = "pyramid-gcn"
    hidden: Count = 48
    blocks: Count = 2
    neighbours: Count = 3
    dropout: Dropout = 0.1
    log_amplitudes: bool = True


class Classical(Model):
    feature_set: ClassVar[str] = "transforms"

    kind: Literal["classical"] = "classical"
    inputs: Annotated[tuple[Literal["raw", "dwt", "dwt-pca", "gft", "gft-pca"], ...], Field(min_length=1)] = (
        "raw",
        "dwt",
        "dwt-pca",
        "gft",
        "gft-pca",
    )
    classifiers: Annotated[tuple[Literal["lr", "xgboost", "svm", "knn"], ...], Field(min_length=1)] = (
        "lr",
        "xgboost",
        "svm",
        "knn",
    )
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


class Flat(Model):
    feature_set: ClassVar[str] = "emd"

    kind: Literal["flat"] = "flat"
    classifier: Literal["nn-10", "nn-50", "cnn-10", "cnn-50"] = "cnn-50"
    log_amplitudes: bool = True

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        return (self.classifier,)


ModelSettings = Gcn | Trees | Fusion | Rhythm | SgcnRnn | Pyramid | Classical | Flat
