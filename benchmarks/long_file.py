"""Peak memory of feature extraction: a 72-hour file against a 1-hour one, each in a process of its own."""

import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.corpora import write_noise
from ictal.config import Config
from ictal.corpus import list_corpus, open_signal
from ictal.storage import Store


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
    peak_mb(60)  # compiles the kernels, whose memory would otherwise count against the first file
    short, long = peak_mb(3600), peak_mb(72 * 3600)
    return {"peak MB, 1 hour": short, "peak MB, 72 hours": long, "the second over the first": long / short}
