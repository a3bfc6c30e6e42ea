"""Where the 10-20 electrodes lie, and which bipolar channels are neighbours."""

import re
from collections.abc import Sequence

import numpy as np

# Seen from above with the nose up: x to the right, y to the front, the Fp-T-O ring at radius 1.
_LEFT = {
    "FP1": (-0.31, 0.95), "F7": (-0.81, 0.59), "T7": (-1.0, 0.0), "P7": (-0.81, -0.59), "O1": (-0.31, -0.95),
    "F3": (-0.42, 0.52), "C3": (-0.5, 0.0), "P3": (-0.42, -0.52), "FT9": (-1.19, 0.39), "A1": (-1.25, 0.0),
    "F9": (-1.01, 0.73), "T1": (-1.15, 0.45), "TP9": (-1.19, -0.39), "FC1": (-0.24, 0.25), "FC5": (-0.71, 0.28),
    "CP1": (-0.24, -0.25), "CP5": (-0.71, -0.28), "AF3": (-0.33, 0.74), "PO3": (-0.33, -0.74),
}  # fmt: skip
_MIDLINE = {"FPZ": (0.0, 1.0), "FZ": (0.0, 0.5), "CZ": (0.0, 0.0), "PZ": (0.0, -0.5), "OZ": (0.0, -1.0)}

# Channels that lie side by side in adjacent chains of the longitudinal montage; the right side mirrors the left.
_ACROSS = [("FP1-F7", "FP1-F3"), ("F7-T7", "F3-C3"), ("T7-P7", "C3-P3"), ("P7-O1", "P3-O1")]
_ACROSS += [("F3-C3", "FZ-CZ"), ("C3-P3", "CZ-PZ"), ("FP1-F3", "FP2-F4"), ("P3-O1", "P4-O2")]


def mirrored(name: str) -> str:
    """The electrode or pair at the same place on the other side: odd numbers are left, even ones right."""
    return re.sub(r"\d+", lambda match: str(int(match[0]) + (1 if int(match[0]) % 2 else -1)), name)


ELECTRODES = _LEFT | _MIDLINE | {mirrored(name): (-x, y) for name, (x, y) in _LEFT.items()}


def positions(channels: Sequence[str]) -> np.ndarray:
    """Each pair's midpoint, (channels, 2). An electrode with no known place is left out of it."""
    known = [[ELECTRODES[end] for end in channel.split("-") if end in ELECTRODES] for channel in channels]
    return np.array([np.mean(ends, axis=0) if ends else (0.0, 0.0) for ends in known], np.float32)


def pairing(channels: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The electrodes' names, and their signs in the channels, (channels, electrodes)."""
    ends = [channel.partition("-")[::2] for channel in channels]
    names = sorted({name for pair in ends for name in pair})
    return names, np.array([[(name == a) - (name == b) for name in names] for a, b in ends])


def adjacency(channels: Sequence[str], across_chains: bool = True) -> np.ndarray:
    """Binary, without self-loops: channels that share an electrode, and neighbours across chains."""
    ends = [frozenset(channel.split("-")) for channel in channels]
    pairs = [*_ACROSS, *((mirrored(a), mirrored(b)) for a, b in _ACROSS)] if across_chains else []
    across = {frozenset(frozenset(channel.split("-")) for channel in pair) for pair in pairs}
    joined = np.array([[bool(a & b) or frozenset((a, b)) in across for b in ends] for a in ends], np.float32)
    np.fill_diagonal(joined, 0)
    return joined
