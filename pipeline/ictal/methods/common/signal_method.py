"""The base class of methods whose network reads the signal. Plug-ins get it from `ictal.plugin`."""

import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar

from pydantic import Field

from ictal.config import Config
from ictal.config.augment import Augment
from ictal.errors import IctalError, blaming_plugin
from ictal.features.extractor import Names
from ictal.features.waveform import SIGNAL, SignalFeatures
from ictal.model.method import Architecture, CropNetwork, Inputs, Method

MOST_REACH_S = 600


class SignalMethod(Method):
    """A torch module on the signal, trained on random crops by the `train.*` settings."""

    features: ClassVar[type[SignalFeatures] | str] = "signal"

    crop_s: Annotated[int, Field(ge=1, le=MOST_REACH_S)] = 4
    augment: Augment = Augment()

    @abstractmethod
    def network(self, channels: tuple[str, ...], samples: int) -> Any:
        """Its `forward(x)` takes (batch, channels, samples) of µV at `features.rate_hz`, 0 where a channel is absent.

        It gives (batch, 2) logits for the middle of each crop: background, seizure. Or it gives (batch, 2, steps),
        evenly spread over the crop. One value in place of the two is the log odds.
        """

    def reach_s(self) -> int | None:
        """For a network that gives scores along a crop of any length: the seconds on each side that a score uses.

        Without it, each window is scored in the middle of its own crop, which is right for any network, but slower.
        """
        return None

    def architecture(self, config: Config, model: str, names: Names) -> Architecture:
        features, reach_s = config.features, self.reach_s()
        assert isinstance(features, SignalFeatures)
        if reach_s is not None and not 0 <= reach_s <= MOST_REACH_S:
            raise IctalError(f"{self.kind} reaches {reach_s} s to each side, and the most is {MOST_REACH_S} s")
        if config.sampling.oversample != "none" or config.sampling.hard_negatives or config.sampling.balanced:
            raise IctalError(
                f"{self.kind} is trained on crops, which sampling.background_ratio balances; "
                "set sampling.oversample=none, sampling.hard_negatives=0 and sampling.balanced=false"
            )
        if config.train.batch_size is None:
            raise IctalError(f"{self.kind} is trained on a stream of crops, so train.batch_size cannot be null")

        def build(channels: tuple[str, ...], samples: int) -> Any:
            with blaming_plugin(f"{type(self).__name__}.network"):
                return self.network(channels, samples)

        network = CropNetwork(build, features, max(self.crop_s, math.ceil(features.window_s)), self.augment, reach_s)
        reach = math.ceil((network.margin_s + features.filter_s) / features.hop_s)
        inputs = Inputs(SIGNAL, (), lambda columns, first: columns[SIGNAL], reach=reach, adjacent=reach)
        return Architecture(inputs, (network,))
