"""A one-dimensional U-Net with attention in its middle."""

from typing import Annotated, Any, Literal

from pydantic import Field

from ictal.config import Config
from ictal.config.base import Count, Dropout
from ictal.errors import IctalError
from ictal.features.extractor import Names
from ictal.features.waveform import SignalFeatures
from ictal.methods.common.signal_method import MOST_REACH_S, SignalMethod
from ictal.methods.unet.reach import View, without_attention_s
from ictal.model.method import Architecture


class UNet(SignalMethod):
    """A U-Net with attention, on the signal of any channels, with four scores a second."""

    features = SignalFeatures
    added_later = ("views", "smooth_s")

    kind: Literal["unet"] = "unet"
    width: Annotated[int, Field(ge=4, multiple_of=4)] = 16  # of the first layer; the middle has four times that
    layers: Count = 2  # of attention
    attention_s: Count = 6  # that each of those looks to each side
    dropout: Dropout = 0.1
    crop_s: Annotated[int, Field(ge=1, le=MOST_REACH_S)] = 32
    views: Annotated[tuple[View, ...], Field(min_length=1)] = ("waveform",)  # one U-Net for each
    smooth_s: Annotated[int, Field(ge=0, le=60)] = 0  # on each side, over which a score is averaged

    def reach_s(self) -> int:
        return without_attention_s(self.views) + self.layers * self.attention_s + self.smooth_s

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        assert isinstance(config.features, SignalFeatures)
        if config.features.rate_hz not in (32, 64, 128, 256):
            raise IctalError("unet halves the rate at each level, so features.rate_hz must be 32, 64, 128 or 256")
        return super().architecture(config, model, names)

    def network(self, channels: tuple[str, ...], samples: int) -> Any:
        from ictal.methods.unet.ensemble import Ensemble
        from ictal.methods.unet.layers import Layers

        rate, size = samples // self.crop_s, (self.width, self.layers, self.attention_s, self.dropout)
        members = {view: Layers(view, rate, *size) for view in self.views}
        return Ensemble(members, rate, self.smooth_s) if len(members) > 1 or self.smooth_s else members[self.views[0]]
