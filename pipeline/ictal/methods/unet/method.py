"""A one-dimensional U-Net with attention in its middle."""

from typing import Annotated, Any, Literal

from pydantic import Field

from ictal.config import Config
from ictal.config.base import Count, Dropout
from ictal.errors import IctalError
from ictal.features.extractor import Names
from ictal.features.waveform import SignalFeatures
from ictal.methods.common.signal_method import MOST_REACH_S, SignalMethod
from ictal.model.method import Architecture

CONVOLUTIONS_S = 4  # on each side, of the encoder and the decoder together, at most


class UNet(SignalMethod):
    """A U-Net with attention, on the signal of any channels, with four scores a second."""

    features = SignalFeatures

    kind: Literal["unet"] = "unet"
    width: Annotated[int, Field(ge=4, multiple_of=4)] = 16  # of the first layer; the middle has four times that
    layers: Count = 2  # of attention
    attention_s: Count = 6  # that each of those looks to each side
    dropout: Dropout = 0.1
    crop_s: Annotated[int, Field(ge=1, le=MOST_REACH_S)] = 32

    def reach_s(self) -> int:
        return self.layers * self.attention_s + CONVOLUTIONS_S

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        assert isinstance(config.features, SignalFeatures)
        if config.features.rate_hz not in (32, 64, 128, 256):
            raise IctalError("unet halves the rate at each level, so features.rate_hz must be 32, 64, 128 or 256")
        return super().architecture(config, model, names)

    def network(self, channels: tuple[str, ...], samples: int) -> Any:
        from ictal.methods.unet.layers import Layers

        return Layers(samples // self.crop_s, self.width, self.layers, self.attention_s, self.dropout)
