"""A night's `ictal detect`, in a folder of marks with one night of history and with ten."""

import shutil
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from tests.stays.made_up import LEFT, eeg, write

NIGHT_HOURS, NIGHTS, ROUNDS = 6, (1, 10), 3
BEGINNING = datetime(2025, 1, 6)


def add_hours(bed: Path, hour: bytes, numbers: range) -> None:
    """The same hour of EEG under several start times, which follow one another."""
    for number in numbers:
        start = f"{BEGINNING + timedelta(hours=number):%d.%m.%y%H.%M.%S}".encode()
        (bed / f"{number:04}.edf").write_bytes(hour[:168] + start + hour[184:])


def detect_s(ward: Path, marks: Path) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "ictal", "detect", "default", ward, marks, "--keep-history"]
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - began


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, idle = Path(scratch), {}
        write(folder / "hour.edf", eeg(3600, [(1000, 1060, LEFT)]), BEGINNING)
        hour = (folder / "hour.edf").read_bytes()
        for nights in NIGHTS:
            (bed := folder / f"ward-{nights}/bed").mkdir(parents=True)
            add_hours(bed, hour, range(nights * NIGHT_HOURS))
            detect_s(bed.parent, folder / f"marks-{nights}")
            idle[nights] = detect_s(bed.parent, folder / f"marks-{nights}")
            add_hours(bed, hour, range(nights * NIGHT_HOURS, (nights + 1) * NIGHT_HOURS))
        times: dict[int, list[float]] = {nights: [] for nights in NIGHTS}
        for number in range(ROUNDS):  # alternated, so that a change in the machine's speed affects both
            for nights in NIGHTS:
                marks = shutil.copytree(folder / f"marks-{nights}", folder / f"marks-{nights}-{number}")
                times[nights].append(detect_s(folder / f"ward-{nights}", marks))
        short, long = (min(times[nights]) for nights in NIGHTS)
        return {
            f"{NIGHT_HOURS} new hours after one night, seconds": short,
            "after ten nights, times that": long / short,
            "nothing new after ten nights, seconds": idle[NIGHTS[1]],
        }
