"""Peak memory of feature extraction: a 72-hour file against a 1-hour one, each in a process of its own."""

import json
import multiprocessing
import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import edfio
import numpy as np

from ictal.config import RATE, Config
from ictal.corpus import list_corpus, open_signal
from ictal.storage import Store


def write_noise(path: Path, seconds: int) -> None:
    """A minute of noise, repeated; 72 hours take 2.4 GB."""
    rng, channels = np.random.default_rng(0), Config().channels
    signals = [
        edfio.EdfSignal(rng.normal(0, 40, 60 * RATE), RATE, label=channel, physical_dimension="uV")
        for channel in channels
    ]
    minute, header_bytes = edfio.Edf(signals).to_bytes(), 256 * (len(channels) + 1)
    with path.open("wb") as file:
        file.write(minute[:236] + f"{seconds:<8}".encode() + minute[244:header_bytes])  # the record count
        for _ in range(seconds // 60):
            file.write(minute[header_bytes:])


def extract(path: Path) -> float:
    """This process's peak resident megabytes, after computing every feature of the file."""
    from ictal.features import blocks

    config = Config()
    (recording,) = list_corpus(Store.at(path), config.source).recordings
    for block in blocks(open_signal(recording, config.channels, config.source), config):
        del block  # as a writer would, before asking for the next
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def peak_mb(seconds: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "noise.edf"
        write_noise(path, seconds)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(extract, path).result()


def measure() -> dict[str, float]:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    peak_mb(60)  # compiles the kernels, whose memory would otherwise count against the first file
    short, long = peak_mb(3600), peak_mb(72 * 3600)
    return {"peak_mb_1_h": short, "peak_mb_72_h": long, "ratio": long / short}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
