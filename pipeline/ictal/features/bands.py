"""The feature set that several methods share: eleven values of each second of each channel in each band."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from ictal.config import Config
from ictal.features.butterworth import settling_samples
from ictal.features.correlation import MayCorrelate
from ictal.features.extractor import Columns, Epochs, Names

BAND_VALUES = (
    *("spectral_entropy", "activity", "mobility", "complexity", "kurtosis", "skewness"),
    *("std", "max_amplitude", "variance", "median", "mean"),
)


class BandFeatures(MayCorrelate):
    uses_bands: ClassVar[bool] = True

    kind: Literal["bands"] = "bands"

    @model_validator(mode="after")
    def _whole_seconds(self) -> Self:
        if self.window_s % 1 or self.hop_s % 1:
            raise ValueError("band features are per second, so window_s and step_s must be whole seconds")
        return self

    def names(self, config: Config, segment_samples: int | None) -> Names:
        return dict.fromkeys(config.band_limits, BAND_VALUES * round(self.window_s)) | self.optional_names(config)

    def margin(self, config: Config) -> int:
        return max(map(settling_samples, config.band_limits.values()))

    def columns(self, epochs: Epochs, config: Config) -> Columns:
        from ictal.features import band_kernel

        return band_kernel.columns(epochs.samples, epochs.grid, config.band_limits) | self.optional_columns(epochs)
