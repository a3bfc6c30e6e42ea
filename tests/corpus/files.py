"""Small recordings for the tests, written by pyedflib, and ways to damage them."""

import warnings
from datetime import datetime

import numpy as np
import pyedflib

from ictal.config import Config, Source
from ictal.corpus import list_corpus, open_signal
from ictal.storage import Store
from tests.tiers import DATA, needs_data  # noqa: F401

PAIRS = Config().channels
ELECTRODES = tuple(dict.fromkeys(end for pair in PAIRS for end in pair.split("-")))

FIELDS = {"date": (168, 8), "time": (176, 8), "size": (184, 8), "kind": (192, 44), "records": (236, 8)}
FIELDS |= {"record_s": (244, 8), "signals": (252, 4), "patient": (8, 80)}
SIGNAL_FIELDS = {"label": (0, 16), "unit": (96, 8), "physical_min": (104, 8), "physical_max": (112, 8)}
SIGNAL_FIELDS |= {"digital_min": (120, 8), "digital_max": (128, 8), "samples": (216, 8)}


def wave(name, times):
    """An electrode's or a pair's microvolts at any times: a sine of its own for each electrode."""
    if "-" in name:
        first, second = name.split("-")
        return wave(first, times) - wave(second, times)
    index = ELECTRODES.index(name)
    return (20 + index) * np.sin(2 * np.pi * (1.1 + 1.7 * index) * times + index)


def waves(names=PAIRS, seconds=10, rate=256):
    return [wave(name, np.arange(round(seconds * rate)) / rate) for name in names]


def write(path, labels=PAIRS, signals=None, *, seconds=10, limit=200, unit="uV", notes=None, record_s=1):
    """Plain EDF or BDF, by the suffix; with `notes`, (onset, duration, text), EDF+. Rates follow from `seconds`."""
    signals = waves(labels, seconds) if signals is None else signals
    path.parent.mkdir(parents=True, exist_ok=True)
    bdf = path.suffix == ".bdf"
    top = 2 ** (23 if bdf else 15) - 1
    kind = (pyedflib.FILETYPE_BDF if bdf else pyedflib.FILETYPE_EDF) + (notes is not None)
    calibration = {"physical_min": -limit, "physical_max": limit, "digital_min": -top, "digital_max": top}
    with warnings.catch_warnings(action="ignore"), pyedflib.EdfWriter(str(path), len(labels), kind) as writer:
        writer.setDatarecordDuration(record_s)
        writer.setStartdatetime(datetime(2020, 2, 3, 23, 59, 50))
        writer.setSignalHeaders(
            [
                {"label": label, "dimension": unit, "sample_frequency": len(values) / seconds, **calibration}
                for label, values in zip(labels, signals, strict=True)
            ]
        )
        writer.writeSamples([np.ascontiguousarray(values, float) for values in signals])
        for note in notes or ():
            writer.writeAnnotation(*note)
    return path


def patch(path, signal=None, **fields):
    """Overwrite header fields: the file's, or with `signal` that signal's."""
    data = bytearray(path.read_bytes())
    for name, value in fields.items():
        at, width = (FIELDS if signal is None else SIGNAL_FIELDS)[name]
        if signal is not None:
            at = 256 + at * int(data[252:256]) + signal * width
        data[at : at + width] = (value if isinstance(value, bytes) else str(value).encode()).ljust(width)
    path.write_bytes(data)
    return path


def restamp(path, annotations):
    """Make an EDF+ file discontinuous, with these annotation bytes in its records."""
    data = bytearray(patch(path, kind="EDF+D").read_bytes())
    count, start = int(data[252:256]), int(data[184:192])
    record = (len(data) - start) // len(annotations)
    width = 2 * int(data[256 + 216 * count + 8 * (count - 1) :][:8])
    for index, raw in enumerate(annotations, 1):
        data[start + index * record - width : start + index * record] = raw.ljust(width, b"\0")
    path.write_bytes(data)
    return path


def lay_out(root, files):
    """A name maps to its text or bytes; None stands for a recording that is only listed."""
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content.encode() if isinstance(content, str) else content or b"")
    return root


def listed(path, **settings):
    return list_corpus(Store.at(path), Source(**settings))


def seizures(path, **settings):
    """By id: the seizures, or the error."""
    return {recording.id: recording.error or recording.seizures for recording in listed(path, **settings).recordings}


def opened(path, channels=PAIRS, highest_hz=0.0, **settings):
    (recording,) = listed(path, **settings).recordings
    return open_signal(recording, channels, Source(**settings), highest_hz)


def whole(signal, span=0):
    return signal.read(span, 0, signal.spans[span].samples)
