"""EDF and BDF headers and data records.

They are parsed here because libraries need a whole, valid file, and we read byte ranges of possibly damaged ones.
The patient and recording fields are never decoded, and messages quote only signal labels, so no name can leak.
"""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

import numpy as np

from ictal.corpus.formats import mistaken_for
from ictal.corpus.recording import Recording
from ictal.errors import BadRecording
from ictal.storage import BROKEN_LINK

MAX_SIGNALS = 2048
MAX_RECORD_BYTES = 64 << 20
MAX_DURATION_S = 366 * 86400
BLOCK = 256  # bytes of the fixed header, and of each signal's part
_FIRST_READ = 64 * BLOCK  # one request holds nearly every real header
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_MICROVOLTS = {"": 1.0, "nv": 1e-3, "uv": 1.0, "μv": 1.0, "mv": 1e3, "v": 1e6}
_MICROVOLTS |= {"microv": 1.0, "uvolt": 1.0, "uvolts": 1.0, "volt": 1e6, "volts": 1e6}
_MICROVOLTS |= {"microvol": 1.0, "âμv": 1.0, "мкв": 1.0, "milliv": 1e3, "millivol": 1e3, "mvolt": 1e3, "мв": 1e3}
_UNIT_ENCODINGS = ("utf-8", "latin-1", "cp932", "gbk", "cp949", "big5", "cp437", "cp1253", "cp1251")
CUT_SHORT = "cut short"  # the start of a warning
_FIX = "export or copy the file again"


@dataclass(frozen=True)
class EdfSignal:
    """Microvolts are `gain * digital + offset`. The gain is 0 if it is uncalibrated or not a voltage."""

    label: str
    unit: str
    gain: float
    offset: float
    samples: int  # in each record
    position: int  # of its first byte in a record

    @property
    def annotations(self) -> bool:
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class Header:
    signals: tuple[EdfSignal, ...]
    sample_bytes: int
    record_bytes: int
    record_s: Fraction
    records: int  # the complete records in the file, whatever the header says
    discontinuous: bool
    started: datetime | None
    clock_s: int | None  # the start as a time of day, which is known even if the date is anonymised
    warnings: tuple[str, ...]

    def rate(self, signal: EdfSignal) -> Fraction:
        return signal.samples / self.record_s

    def read_records(self, recording: Recording, first: int, stop: int) -> np.ndarray:
        """Bytes, (records, record_bytes)."""
        data_at = BLOCK * (len(self.signals) + 1)
        data = recording.read(data_at + first * self.record_bytes, data_at + stop * self.record_bytes)
        return np.frombuffer(data, np.uint8).reshape(-1, self.record_bytes)

    def bytes_of(self, signal: EdfSignal, records: np.ndarray) -> np.ndarray:
        return records[:, signal.position : signal.position + signal.samples * self.sample_bytes]

    def digital(self, signal: EdfSignal, records: np.ndarray) -> np.ndarray:
        """Integers, (records, samples); a view for EDF."""
        raw = self.bytes_of(signal, records)
        if self.sample_bytes == 2:
            return raw.view("<i2")
        wide = np.zeros((len(records), signal.samples, 4), np.uint8)
        wide[..., 1:] = raw.reshape(len(records), -1, 3)
        return wide.view("<i4")[..., 0] >> 8


def read_header(recording: Recording) -> Header:
    raw = recording.read(0, min(max(recording.size, recording.stamp == BROKEN_LINK), _FIRST_READ))
    if not raw:
        raise BadRecording(f"the file is empty; {_FIX}")
    if raw.startswith(b"version https://git-lfs"):
        raise BadRecording("the file is a Git LFS pointer, not an EDF; fetch it with `git lfs pull`")
    bdf = raw[:8] == b"\xffBIOSEMI"
    if len(raw) < BLOCK or not (bdf or re.sub(rb"[^!-~]", b"", raw[:8]) == b"0"):
        cause = mistaken_for(recording.key, raw) or f"it does not begin with such a header; {_FIX}"
        raise BadRecording(f"not an EDF or BDF file: {cause}")
    count = _whole(raw[252:256], "number of signals")
    if not 1 <= count <= MAX_SIGNALS:
        raise BadRecording(f"the header promises {count} signals, and 1 to {MAX_SIGNALS} are read; {_FIX}")
    size = BLOCK * (count + 1)
    if (stated := _whole(raw[184:192], "own size")) != size:
        raise BadRecording(f"the header gives its size as {stated} bytes, but {count} signals need {size}; {_FIX}")
    if recording.size < size:
        raise BadRecording(f"the file ends inside its header, at {recording.size} of {size} bytes; {_FIX}")
    if len(raw) < size:
        raw += recording.read(len(raw), size)

    sample_bytes = 3 if bdf else 2
    signals = _signals(raw, count, sample_bytes)
    if all(signal.annotations for signal in signals):
        raise BadRecording("the file holds annotations only, and no signal")
    record_bytes = sum(signal.samples for signal in signals) * sample_bytes
    if not 0 < record_bytes <= MAX_RECORD_BYTES:
        raise BadRecording(
            f"the header promises records of {record_bytes} bytes, and 1 to {MAX_RECORD_BYTES} are read; {_FIX}"
        )
    record_s = _number(raw[244:252])
    if record_s is None or record_s <= 0:
        raise BadRecording(f"the header's record duration is not a positive number; {_FIX}")
    records, warnings = _count_records(raw[236:244], recording.size - size, record_bytes, record_s)
    discontinuous = raw[192:197] in (b"EDF+D", b"BDF+D")
    return Header(signals, sample_bytes, record_bytes, record_s, records, discontinuous, *_start(raw), warnings)


def _signals(raw: bytes, count: int, sample_bytes: int) -> tuple[EdfSignal, ...]:
    columns, at = [], BLOCK
    for width in _SIGNAL_FIELDS:
        columns.append([raw[at + index * width : at + (index + 1) * width] for index in range(count)])
        at += count * width
    signals, position = [], 0
    for label, _, unit, *limits, _, length in zip(*columns, strict=True):
        samples = _whole(length, "number of samples in a record")
        if samples < 0:
            raise BadRecording(f"the header promises {samples} samples in a record; {_FIX}")
        gain, offset = _calibration(limits, _microvolts(unit))
        signals.append(EdfSignal(_text(label), _text(unit), gain, offset, samples, position))
        position += samples * sample_bytes
    return tuple(signals)


def _microvolts(unit: bytes) -> float:
    """Microvolts per unit, or 0 if it is not a voltage. Several encodings are tried, as each writes µ differently."""
    readings = (unit.decode(codec, "replace").replace("\0", " ").strip() for codec in _UNIT_ENCODINGS)
    known = (_MICROVOLTS.get(unicodedata.normalize("NFKC", text).casefold()) for text in readings)
    return next(filter(None, known), 0)


def _calibration(limits: list[bytes], microvolts: float) -> tuple[float, float]:
    numbers = [float(number) for number in map(_number, limits) if number is not None]
    if len(numbers) < 4 or numbers[2] == numbers[3] or max(map(abs, numbers)) > 1e10:
        return 0.0, 0.0
    physical_min, physical_max, digital_min, digital_max = numbers
    gain = (physical_max - physical_min) / (digital_max - digital_min) * microvolts
    return (gain, physical_min * microvolts - gain * digital_min) if abs(gain) < 1e10 else (0.0, 0.0)


def _count_records(field: bytes, data_bytes: int, record_bytes: int, record_s: Fraction) -> tuple[int, tuple[str, ...]]:
    stated = _whole(field, "number of records")
    records, surplus = divmod(data_bytes, record_bytes)
    if (duration_s := max(stated, records) * record_s) > MAX_DURATION_S:
        raise BadRecording(f"the header promises {duration_s // 86400} days of signal, and 366 are read; {_FIX}")
    if not records and (stated > 0 or surplus):
        raise BadRecording(f"the file holds no whole record: {data_bytes} of {record_bytes} bytes; {_FIX}")
    if stated > records:
        return records, (f"{CUT_SHORT}: {records} of {stated} records are there, and those are read; {_FIX}",)
    if stated < records:
        return records, (f"the header's record count is {stated}; the {records} whole records there are read",)
    return records, (f"{surplus} surplus bytes after the last record are ignored",) if surplus else ()


def _start(raw: bytes) -> tuple[datetime | None, int | None]:
    date, time = ([int(part) for part in re.findall(rb"\d+", field)] for field in (raw[168:176], raw[176:184]))
    if len(time) != 3:
        return None, None
    clock_s = time[0] * 3600 + time[1] * 60 + time[2]
    try:
        day, month, year = date
        return datetime(year + (1900 if year >= 85 else 2000), month, day, time[0], time[1], time[2]), clock_s
    except ValueError:
        return None, clock_s


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _text(field: bytes) -> str:
    return decoded(field).replace("\0", " ").strip()


def _number(field: bytes) -> Fraction | None:
    text = _text(field).replace(",", ".")
    return Fraction(text) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?0?\d{1,2})?", text, re.ASCII) else None


def _whole(field: bytes, meaning: str) -> int:
    number = _number(field)
    if number is None or number.denominator != 1:
        raise BadRecording(f"the header is damaged: its {meaning} is not a whole number; {_FIX}")
    return int(number)
