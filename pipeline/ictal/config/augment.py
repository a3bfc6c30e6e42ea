"""The `model.augment.*` settings of the methods that read the signal."""

from typing import Annotated

from pydantic import Field

from ictal.config.base import Fraction, Settings


class Augment(Settings):
    gain: Annotated[float, Field(ge=1, le=10)] = 2  # a crop is multiplied or divided by up to this
    stretch: Annotated[float, Field(ge=0, le=0.5)] = 0.2  # half of the crops are up to this much slower or faster
    noise: str | None = None  # a folder of recorded noise
    # The shares of the crops that get each change:
    sign: Fraction = 0.5
    mirror: Fraction = 0.5
    drop_channels: Fraction = 0.3
    add_noise: Fraction = 0.5


NONE = Augment(gain=1, stretch=0, sign=0, mirror=0, drop_channels=0, add_noise=0)
