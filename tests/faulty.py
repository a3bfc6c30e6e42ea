"""A small ward whose recordings have unread time and bad electrodes."""

from ictal.synthetic import CHANNELS
from tests.corpus.files import restamp, write
from tests.synthetic import edf_bytes, plain_eeg

FLAT, GAPS, DEAD, MASKED, CLEAN = (f"{name}/night.edf" for name in ("flat", "gaps", "dead", "masked", "clean"))


def write_flat(path, seconds, start_s, end_s, rows=slice(None), rhythms=()):
    """Plain EEG in which some channels, or all, are flat between two times."""
    signal = plain_eeg(0, seconds, rhythms)
    signal[rows, start_s * 256 : end_s * 256] = 0
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(edf_bytes(signal, CHANNELS))


def write_gaps(path):
    """EDF+D: three minutes of EEG, at the start, the middle and the end of eight hours."""
    write(path, CHANNELS, plain_eeg(1, 180), seconds=180, limit=500, notes=[])
    starts = [first + second for first in (0, 4 * 3600, 8 * 3600 - 60) for second in range(60)]
    restamp(path, [b"+%d\x14\x14" % start for start in starts])


def write_ward(folder):
    write_flat(folder / FLAT, 600, 180, 600)
    write_gaps(folder / GAPS)
    write_flat(folder / DEAD, 60, 0, 60)
    write_flat(folder / MASKED, 120, 0, 120, rows=[0])
    write_flat(folder / CLEAN, 120, 0, 0)
    return folder
