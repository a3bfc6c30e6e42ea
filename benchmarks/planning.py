"""Finding that nothing has changed, for 7,000 recordings against 700."""

import tempfile
import time
from pathlib import Path

import ictal
from benchmarks.corpora import hours
from ictal.stages.cluster import private_ray


def rerun_s(folder: Path, count: int) -> float:
    corpus = hours(folder / "corpus", count, seconds=6)
    ictal.extract(corpus, folder / "out")

    def once() -> float:
        began = time.perf_counter()
        ictal.extract(corpus, folder / "out")
        return time.perf_counter() - began

    return min(once() for _ in range(3))


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch, private_ray():
        few, many = (rerun_s(Path(scratch, str(count)), count) for count in (700, 7000))
    return {"seconds for 7,000 recordings": many, "times the time for 700": many / few}
