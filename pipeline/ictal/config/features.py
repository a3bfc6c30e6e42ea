"""The settings of each feature set."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ictal.config.base import Count, NonNegative, Positive, Settings

RATE = 256  # Hz; every continuous recording is resampled to this


class Windowed(Settings):
    uses_bands: ClassVar[bool] = False
    # Whether a channel's features are the same whichever other channels are read.
    per_channel: ClassVar[bool] = True

    window_s: Annotated[float, Field(ge=1, le=60)] = 6
    step_s: Annotated[float, Field(ge=0.25, le=60)] | None = None

    @property
    def hop_s(self) -> float:
        return self.step_s or self.window_s

    @model_validator(mode="after")
    def _whole_samples(self) -> Self:
        if (self.window_s * RATE) % 1 or (self.hop_s * RATE) % 1:
            raise ValueError(f"window_s and step_s must be whole numbers of samples at {RATE} Hz")
        if self.hop_s > self.window_s:
            raise ValueError("step_s is longer than window_s, which would leave signal unscored")
        return self


class BandFeatures(Windowed):
    uses_bands: ClassVar[bool] = True

    kind: Literal["bands"] = "bands"

    @model_validator(mode="after")
    def _whole_seconds(self) -> Self:
        if self.window_s % 1 or self.hop_s % 1:
            raise ValueError("band features are per second, so window_s and step_s must be whole seconds")
        return self


class SequenceFeatures(Windowed):
    uses_bands: ClassVar[bool] = True
    per_channel: ClassVar[bool] = False

    kind: Literal["sequence"] = "sequence"
    lags: Annotated[tuple[Annotated[int, Field(ge=1, lt=RATE)], ...], Field(min_length=1)] = (2, 6, 16)


class WelchFeatures(Windowed):
    uses_bands: ClassVar[bool] = True

    kind: Literal["welch"] = "welch"
    perturbed_copies: Annotated[int, Field(ge=0, le=16)] = 2
    noise: NonNegative = 0.1
    gain: Annotated[float, Field(ge=0, lt=1)] = 0.2
    shift_s: NonNegative = 0.5


class TransformFeatures(Windowed):
    per_channel: ClassVar[bool] = False

    kind: Literal["transforms"] = "transforms"
    wavelet: str = "db4"
    levels: Count = 4
    log_floor: Positive = 0.001


class EmdFeatures(Windowed):
    kind: Literal["emd"] = "emd"
    modes: Count = 6
    sifts: Count = 10


class RhythmFeatures(Windowed):
    per_channel: ClassVar[bool] = False

    kind: Literal["rhythm"] = "rhythm"
    window_s: Annotated[float, Field(ge=2, le=60, multiple_of=1)] = 4
    perturbed_copies: Annotated[int, Field(ge=0, le=16)] = 3


FeatureSettings = BandFeatures | SequenceFeatures | WelchFeatures | TransformFeatures | EmdFeatures | RhythmFeatures
