"""EEGNet, after Lawhern et al. 2018."""

from typing import Annotated, Any, Literal

from pydantic import Field

from ictal.config.base import Count, Dropout
from ictal.features.waveform import SignalFeatures
from ictal.methods.common.signal_method import SignalMethod


class EegNet(SignalMethod):
    """EEGNet on the signal: temporal filters, spatial filters and a separable convolution."""

    features = SignalFeatures

    kind: Literal["eegnet"] = "eegnet"
    filters: Count = 8  # the paper's F1
    depth: Count = 2  # its D: spatial filters for each temporal one
    dropout: Dropout = 0.25
    crop_s: Annotated[int, Field(ge=1, le=60)] = 4

    def network(self, channels: tuple[str, ...], samples: int) -> Any:
        from ictal.methods.eegnet.layers import Layers

        return Layers(len(channels), samples, samples // self.crop_s, self.filters, self.depth, self.dropout)
