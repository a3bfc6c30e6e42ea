"""Made-up recordings to measure on."""

import os
from pathlib import Path

from ictal.config.settings import MONTAGES
from tests.synthetic import write_labels, write_recording


def hours(folder: Path, count: int, seconds: int = 3600) -> Path:
    """One recording of 22 channels under `count` names, ten to a patient."""
    names = [f"p{index // 10}/{index}.edf" for index in range(count)]
    write_recording(folder / names[0], seconds, channels=MONTAGES[22])
    for name in names[1:]:
        (folder / name).parent.mkdir(exist_ok=True)
        os.link(folder / names[0], folder / name)
    write_labels(folder, {name: [(1, 5)] for name in names})
    return folder
