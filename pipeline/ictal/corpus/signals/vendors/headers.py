"""What MNE leaves out of a header or misreads: the lengths of pauses, and fields that change how samples are stored."""

import contextlib
import os
import re
import struct
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise

from ictal.corpus.labels.clock import Pause
from ictal.corpus.labels.seizures import DAY
from ictal.corpus.signals.uniform import LEAST_PAUSE_S
from ictal.errors import BadRecording

Stamp = tuple[float, datetime | None]  # where a piece of the recording starts in the file, and when by the clock
# The only values that MNE reads rightly.
_ASSUMED = {
    "DataOffset": "0",
    "SegmentHeaderSize": "0",
    "TrailerSize": "0",
    "ChannelOffset": "0",
    "UseBigEndianOrder": "NO",
    "DataType": "TIMEDOMAIN",
    "Averaged": "NO",
    "sample_bytes": "2",
}


def check_fields(header: bytes) -> None:
    """For BrainVision's `.vhdr` and Nicolet's `.head`."""
    text = header.decode("latin-1").partition("[Comment]")[0]
    for name, assumed in _ASSUMED.items():
        if (found := re.search(rf"(?im)^{name} *= *(\S+)", text)) and found[1].upper() != assumed:
            raise BadRecording(f"its header has {name}={found[1][:20]}, and only {assumed} is read; export it as EDF")


def without_folders(header: bytes) -> bytes:
    """A `.vhdr` that names its files without the folder in which they once were. A path that exists is kept."""

    def shortened(line: re.Match[bytes]) -> bytes:
        exists = b"\0" not in line[2] and os.path.isabs(line[2]) and os.path.exists(line[2])
        return line[0] if exists else line[1] + re.split(rb"[/\\]", line[2])[-1]

    return re.sub(rb"(?im)^((?:Data|Marker)File *= *)([^\r\n]*)", shortened, header)


def brainvision_stamps(markers: bytes, rate: float) -> list[Stamp]:
    pattern = rb"(?im)^Mk\d+=New Segment,[^,\n]*,(\d{1,15}),[^,\n]*,[^,\n]*(?:, *(\d{20}))?"
    return [((int(at) - 1) / rate, _time(day.decode(), "%Y%m%d%H%M%S%f")) for at, day in re.findall(pattern, markers)]


def nihon_stamps(read: Callable[[int, int], bytes]) -> list[Stamp]:
    """Each block of a Nihon Kohden file has its start, as decimal digits, and its length in tenths of a second."""
    (control,) = struct.unpack("<I", read(0x92, 0x96))
    stamps, at_s = [], 0.0
    for number in range(read(control + 17, control + 18)[0]):
        (block,) = struct.unpack("<I", read(control + 18 + 20 * number, control + 22 + 20 * number))
        head = read(block + 0x14, block + 0x20)
        stamps.append((at_s, _time(head[:6].hex(), "%y%m%d%H%M%S")))
        at_s += struct.unpack("<I", head[8:])[0] / 10
    return stamps


def pauses_of(stamps: list[Stamp]) -> list[Pause]:
    pauses = []
    for (before_s, then), (at_s, now) in pairwise(stamps):
        lost_s = (now - then).total_seconds() - (at_s - before_s) if then and now else -DAY
        pauses.append(Pause(at_s, None if lost_s <= -LEAST_PAUSE_S else max(round(lost_s, 6), 0)))
    return pauses


def _time(text: str, form: str) -> datetime | None:
    with contextlib.suppress(ValueError):
        return datetime.strptime(text, form)
    return None
