"""Persyst: a `.lay` text file that describes a file of interleaved samples, and has the comments on it.

It is read here because MNE ignores the header's length, the file's type, the channels' numbers and the pauses.
The patient's fields are not used, except for the time of the test.
"""

import contextlib
import math
import re
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise

import numpy as np

from ictal.corpus.labels.clock import Pause
from ictal.corpus.labels.event_texts import Wording, meaning
from ictal.corpus.labels.events import Note
from ictal.corpus.labels.seizures import DAY
from ictal.corpus.recording import Recording
from ictal.corpus.signals.contents import Contents, Trace
from ictal.corpus.signals.edf import MAX_SIGNALS
from ictal.corpus.signals.uniform import LEAST_PAUSE_S, uniform
from ictal.corpus.text_files import decode
from ictal.corpus.tree import MAX_LABEL_BYTES
from ictal.errors import BadRecording

_SAMPLE_TYPES: dict[int, np.dtype] = {0: np.dtype("<i2"), 7: np.dtype("<i4")}
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%Y/%m/%d", "%d/%m/%Y", "%d-%m-%Y", "%Y-%m-%d", "%Y.%m.%d", "%d.%m.%Y", "%d-%b-%Y")
_FIX = "export it again, or as EDF"


@dataclass(frozen=True)
class Layout:
    sections: dict[str, list[tuple[int, str]]]  # each line with its number, by the section's name in lower case

    def entries(self, section: str) -> list[tuple[int, str, str]]:
        split = ((number, *line.rpartition("=")) for number, line in self.sections.get(section, ()))
        return [(number, key.strip(), value.strip()) for number, key, equals, value in split if equals]

    def text(self, section: str, name: str) -> str:
        return next((value for _, key, value in self.entries(section) if key.lower() == name.lower()), "")

    def number(self, name: str, default: float | None = None) -> float:
        text = self.text("fileinfo", name)
        if (value := _number(text) if text else default) is None:
            raise BadRecording(f"its {name} is {repr(text[:20]) if text else 'absent'}, and must be a number; {_FIX}")
        return value

    def notes(self, wording: Wording | None) -> list[Note]:
        """A line that is not five fields goes on with the comment before it."""
        notes = list[Note]()
        for number, line in self.sections.get("comments", ()) if wording else ():
            fields = line.split(",", 4)
            onset_s, lasts_s = map(_number, fields[:2]) if len(fields) == 5 else (None, None)
            if onset_s is None or lasts_s is None:
                onset_s, lasts_s, fields = notes[-1].onset_s if notes else 0, 0, [line]
            notes.append(Note(onset_s, lasts_s, fields[-1], meaning(fields[-1], wording), f"line {number}"))
        return notes


def read_layout(recording: Recording, wording: Wording | None) -> Layout:
    if recording.size > MAX_LABEL_BYTES:
        raise BadRecording(f"it has {recording.size} bytes, and a .lay file is read up to {MAX_LABEL_BYTES}")
    sections: dict[str, list[tuple[int, str]]] = {}
    lines: list[tuple[int, str]] = []
    text = decode(recording.read(0, recording.size), wording.encoding if wording else None)
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if re.fullmatch(r"\[[\w ]+\]", line):
            lines = sections.setdefault(line[1:-1].lower(), [])
        elif line:
            lines.append((number, line))
    if "fileinfo" not in sections:
        raise BadRecording(f"it has no [FileInfo] section, so it is not a Persyst layout; {_FIX}")
    return Layout(sections)


def open_persyst(recording: Recording, wording: Wording | None) -> Contents:
    layout = read_layout(recording, wording)
    if (kind := layout.text("fileinfo", "FileType")).lower() not in ("", "interleaved"):
        raise BadRecording(f"its FileType is {kind[:20]!r}, and only Persyst's Interleaved is read; export it as EDF")
    if not recording.companions:
        raise BadRecording("the data file that it names does not lie beside it; put them in one folder")
    file, sample_type = recording.companions[0][1], _SAMPLE_TYPES.get(int(layout.number("DataType", 0)))
    rate, gain, width = layout.number("SamplingRate"), layout.number("Calibration"), int(layout.number("WaveformCount"))
    skipped = int(layout.number("HeaderLength", 0))
    if sample_type is None:
        raise BadRecording(f"its DataType is {layout.number('DataType'):g}, and 0 and 7 are read; export it as EDF")
    if not (1 <= rate < 1e6 and 0 < width <= MAX_SIGNALS and skipped >= 0 and gain):
        raise BadRecording(f"its SamplingRate, WaveformCount, HeaderLength or Calibration is impossible; {_FIX}")
    frame = width * sample_type.itemsize
    count, surplus = divmod(file.size - skipped, frame)
    if count <= 0:
        raise BadRecording("it holds no samples; export or copy it again")

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        data = recording.read(skipped + start * frame, skipped + stop * frame, file)
        return np.frombuffer(data, sample_type).reshape(-1, width).T[picks] * gain

    day, clock_s = _start(layout)
    started = datetime.combine(day, time()) + timedelta(seconds=clock_s) if day and clock_s is not None else None
    traces = [Trace(name, rate, bool(name)) for name in _channels(layout, width)]
    contents = uniform(traces, count, read, _pauses(layout, rate), started)
    cut = f"its data file ends {surplus} bytes into a sample; it may be cut short, or WaveformCount may be wrong"
    warnings, timing = [*contents.warnings, *[cut] * bool(surplus)], replace(contents.timing, clock_s=clock_s)
    return replace(contents, timing=timing, notes=layout.notes(wording), warnings=warnings)


def is_plain(layout: Layout) -> bool:
    """Whether the samples begin the data file, and the channels are listed in their order there."""
    places = [int(place) for _, _, place in layout.entries("channelmap")]
    return places == sorted(places) and not layout.number("HeaderLength", 0)


def _number(text: str) -> float | None:
    with contextlib.suppress(ValueError):
        return value if math.isfinite(value := float(text.replace(",", "."))) else None
    return None


def _channels(layout: Layout, width: int) -> list[str]:
    """The name of each column of the data file, which is empty if the map leaves it out."""
    entries, names = layout.entries("channelmap"), [""] * width
    if not entries:
        raise BadRecording(f"it has no [ChannelMap], so its channels have no names; {_FIX}")
    first = 0 if any(place == "0" for _, _, place in entries) else 1
    for number, name, place in entries:
        if not re.fullmatch(r"\d{1,5}", place) or int(place) - first >= width or names[int(place) - first]:
            raise BadRecording(f"line {number}: {place[:20]!r} is not a free one of its {width} channels; {_FIX}")
        names[int(place) - first] = name.upper().split("-REF")[0]
    return names


def _start(layout: Layout) -> tuple[date | None, float | None]:
    """The date and the time of day. With slashes the month comes first, as Persyst writes it."""
    day, written = None, layout.text("patient", "TestTime").lower()
    for form in reversed(_DATES):
        with contextlib.suppress(ValueError):
            day = datetime.strptime(layout.text("patient", "TestDate"), form).date()
    match = re.fullmatch(r"([01]?\d|2[0-3])[:.]([0-5]\d)[:.]([0-5]\d(?:\.\d+)?) ?(?:([ap])m)?", written)
    if not match:
        return day, None
    hours = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    return day, hours * 3600 + int(match[2]) * 60 + float(match[3])


def _pauses(layout: Layout, rate: float) -> list[Pause]:
    """From `[SampleTimes]`, which gives the time of day of some samples."""
    pairs = ((_number(sample), _number(at)) for _, sample, at in layout.entries("sampletimes"))
    stamps = sorted((sample / rate, at) for sample, at in pairs if sample is not None and at is not None)
    pauses = []
    for (before_s, then), (at_s, now) in pairwise(stamps):
        lost_s = now - then - (at_s - before_s)
        lost_s += DAY * (lost_s < -DAY / 2)  # some count from each midnight
        if abs(lost_s) >= LEAST_PAUSE_S:
            pauses.append(Pause(at_s, lost_s if lost_s > 0 else None))
    return pauses
