"""The Bonn and NSC-ND collections: short single-channel segments, labelled by their names."""

import io
import re
from dataclasses import dataclass
from posixpath import basename

import numpy as np

from ictal.corpus.recording import Recording
from ictal.corpus.text_files import decode
from ictal.errors import BadRecording

MAX_BYTES = 4 << 20
BONN_SAMPLES = 4096
RATES = {"bonn": 173.61, "nsc-nd": 200.0}
_NAMES = {"bonn": r"[szonf]\d{3}\.txt", "nsc-nd": r"(ictal|interictal|preictal)\d+\.mat"}


@dataclass(frozen=True)
class Segment:
    values: np.ndarray
    rate: float
    ictal: bool

    def fill(self, out: np.ndarray, span: int, start: int) -> None:
        out[0] = self.values[start : start + out.shape[1]]


def collection(key: str) -> str | None:
    return next((layout for layout, name in _NAMES.items() if re.fullmatch(name, basename(key).lower())), None)


def is_ictal(key: str) -> bool:
    """Whether a segment is in Bonn's set S, or is one of NSC-ND's ictal files."""
    return basename(key).lower().startswith(("s", "ictal"))


def read_segment(recording: Recording) -> Segment:
    if recording.size > MAX_BYTES:
        raise BadRecording(f"{recording.size} bytes is too large for a segment; the limit is {MAX_BYTES}")
    layout = "bonn" if collection(recording.key) == "bonn" else "nsc-nd"
    values = (_bonn if layout == "bonn" else _matlab)(recording.read(0, recording.size))
    if not (np.abs(values) < 1e12).all():
        raise BadRecording("some samples are not finite numbers; download the file again")
    return Segment(values.astype(np.float32), RATES[layout], is_ictal(recording.key))


def _bonn(data: bytes) -> np.ndarray:
    try:
        values = np.array(decode(data).split(), np.float64)
    except ValueError:
        raise BadRecording("not a Bonn segment, which has one number a line; download it again") from None
    if len(values) < BONN_SAMPLES:
        raise BadRecording(f"cut short: {len(values)} of {BONN_SAMPLES} samples are there; download it again")
    return values[:BONN_SAMPLES]


def _matlab(data: bytes) -> np.ndarray:
    from scipy.io import loadmat

    refusal = BadRecording("not an NSC-ND segment, which is a MATLAB file with one vector; download it again")
    try:
        (values,) = (value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__"))
        values = np.asarray(values, np.float64).squeeze()
    except Exception:  # SciPy raises many kinds on a damaged file
        raise refusal from None
    if values.ndim != 1 or not len(values):
        raise refusal
    return values
