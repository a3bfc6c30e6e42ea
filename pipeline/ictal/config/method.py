"""What the settings of every method have in common. The methods themselves are found by `registry`."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ictal.config.base import RATE, Settings


class _KindSettings(Settings):
    # Results are named by a digest of the settings. To keep old names valid, these are omitted at their defaults.
    added_later: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_later_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unset = [name for name in self.added_later if getattr(self, name) == type(self).model_fields[name].default]
        return {name: value for name, value in dump(self).items() if name not in unset}


class FeatureSettings(_KindSettings):
    """The `features.*` settings."""

    uses_bands: ClassVar[bool] = False
    # Whether a channel's features are the same whichever other channels are read.
    per_channel: ClassVar[bool] = True
    added_later: ClassVar[tuple[str, ...]] = ("remove_ecg",)

    kind: str = ""
    window_s: Annotated[float, Field(ge=1, le=60)] = 6
    step_s: Annotated[float, Field(ge=0.25, le=60)] | None = None
    remove_ecg: bool = False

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


class ModelSettings(_KindSettings):
    """The `model.*` settings, and the names of the models that a run fits with them."""

    features: ClassVar[type[FeatureSettings] | str]  # its features' class, or the kind of a built-in feature set
    preset: ClassVar[Mapping[str, Any]] = {}  # a plug-in's defaults, by dotted key; built-in ones are in configs/
    fixed: ClassVar[tuple[str, ...]] = ()  # settings that change a model's input, which a search cannot vary

    kind: str = ""

    def names(self, bands: tuple[str, ...]) -> tuple[str, ...]:
        """The models of a run."""
        return (self.kind,)

    def main(self, bands: tuple[str, ...]) -> str:
        """The model that `detect` uses. It is fixed in advance, and never chosen by test scores."""
        return self.names(bands)[0]

    def alone(self, bands: tuple[str, ...]) -> dict[str, Any]:
        """The changes to the settings, by dotted key, that leave only the main model."""
        return {}

    def grid(self) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
        """The rows and columns of the results table, if there is one model for each pair, named `ROW-COLUMN`."""
        return None
