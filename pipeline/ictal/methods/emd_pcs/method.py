"""Empirical modes, and small networks over every channel's values in one vector."""

from typing import Any, Literal

from ictal.config import Config
from ictal.config.base import Count
from ictal.features.extractor import Columns, Epochs, Extractor, Names
from ictal.methods.common.compression import compressed_column
from ictal.model.method import Architecture, Layers, Method, Network

ClassifierName = Literal["nn-10", "nn-50", "cnn-10", "cnn-50"]
MODE_VALUES = ("variance", "fluctuation", "ellipse_area")


class EmdFeatures(Extractor):
    kind: Literal["emd"] = "emd"
    modes: Count = 6
    sifts: Count = 10

    def names(self, config: Config, segment_samples: int | None) -> Names:
        return {"emd": tuple(f"{name}_{mode + 1}" for mode in range(self.modes) for name in MODE_VALUES)}

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        from ictal.methods.emd_pcs import modes

        return modes.columns(epochs.samples, epochs.grid, self.modes, self.sifts)


class Flat(Method):
    """Empirical mode decomposition, a small network, and progressive channel selection."""

    features = EmdFeatures
    fixed = ("classifier", "log_amplitudes")
    added_later = ("beside",)

    kind: Literal["flat"] = "flat"
    classifier: ClassifierName = "cnn-50"  # the main model
    beside: tuple[ClassifierName, ...] = ()  # more models for the same run
    log_amplitudes: bool = True

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        return (self.classifier, *self.beside)

    def alone(self, bands: tuple[str, ...]) -> dict[str, Any]:
        return {"model.beside": []}

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        kind, hidden = model.split("-")

        def build(channels: tuple[str, ...], values: int) -> Layers:
            from ictal.methods.emd_pcs.layers import FlatEncoder, nn

            return FlatEncoder(len(channels) * values, int(hidden), kind == "cnn"), nn.Linear(int(hidden), 2)

        inputs = compressed_column("emd", names, dict.fromkeys(MODE_VALUES, 0.001) if self.log_amplitudes else {})
        return Architecture(inputs, (Network(build),), scale_by_channel=True)
