"""`trends/RECORDING.safetensors`: what the page draws of a recording, a byte a value, so that a week reads quickly."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from ictal.outputs.hashes import Hashes, updated
from ictal.storage import Store, check_format

FORMAT = 1
TRENDS, TRENDS_SUFFIX = "trends", ".safetensors"
CELL_S = 15
HZ = np.arange(1, 21)
# The range of each array that the bytes 1 to 255 cover, and whether their steps are logarithmic. 0 stands for NaN.
_SCALES = {"score": (0, 1, False), "power": (1e-3, 1e5, True), "aeeg": (0.1, 1e3, True)}


@dataclass(frozen=True, eq=False)
class Trends:
    """A row for every `CELL_S` seconds from the recording's start, with NaN where nothing was read."""

    score: np.ndarray  # (cells,): the highest
    power: np.ndarray  # (cells, left and right, HZ), in µV²/Hz
    aeeg: np.ndarray  # (cells, left and right, lowest and highest): amplitude-integrated EEG, in µV from peak to peak


def trends_key(recording: str) -> str:
    return f"{TRENDS}/{recording}{TRENDS_SUFFIX}"


def write_trends(out: Store, recording: str, trends: Trends) -> Hashes:
    arrays = {"format": np.array([FORMAT])}
    for name, values in vars(trends).items():
        levels = _levels(name)
        nearest = np.searchsorted((levels[1:-1] + levels[2:]) / 2, values) + 1
        arrays[name] = np.where(np.isnan(values), 0, nearest).astype(np.uint8)
    return updated(out, trends_key(recording), save(arrays))


def read_trends(out: Store, recording: str) -> Trends | None:
    """None if the file is absent or damaged. Marks from an earlier release have none."""
    try:
        return load_trends(out.path(trends_key(recording)), out.read(trends_key(recording)))
    except FileNotFoundError:
        return None


def load_trends(path: str, data: bytes) -> Trends | None:
    """None if the data is damaged. A newer format raises an error."""
    try:
        arrays = load(data)
        if not 0 < (number := int(arrays["format"][0])) < 1 << 16:  # such a number is garbled, and not a later one
            return None
        check_format(path, {"format": number}, FORMAT)
        return Trends(**{name: _levels(name)[arrays[name]] for name in _SCALES})
    except (SafetensorError, KeyError, IndexError):
        return None


@cache
def _levels(name: str) -> np.ndarray:
    """The value of each byte."""
    low, high, logarithmic = _SCALES[name]
    return np.array([np.nan, *(np.geomspace if logarithmic else np.linspace)(low, high, 255)], np.float32)
