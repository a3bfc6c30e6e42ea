"""The views of the signal, and the seconds on each side that a score uses. It does not import torch."""

from collections.abc import Iterable
from typing import Literal

View = Literal["waveform", "spectrum", "change", "rhythm"]
CONVOLUTIONS_S = 4  # of the encoder and the decoder together, at most
BASELINE_S = 24  # in which the view `change` looks for the lowest level
VIEW_S: dict[View, int] = {"waveform": 0, "spectrum": 1, "change": BASELINE_S + 4, "rhythm": 2}


def without_attention_s(views: Iterable[View]) -> int:
    return max(VIEW_S[view] for view in views) + CONVOLUTIONS_S
