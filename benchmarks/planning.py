"""Finding that nothing has changed, for 7,000 recordings against 700. Such a rerun starts no Ray."""

import cProfile
import pstats
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ictal
from benchmarks.corpora import hours

FEW, MANY, ROUNDS = 700, 7000, 9


def rerun(folder: Path, count: int) -> None:
    ictal.extract(folder / f"corpus-{count}", folder / f"out-{count}")


def rerun_s(folder: Path, count: int) -> float:
    """The mean over enough reruns to list `MANY` recordings, so that both sizes are equally exposed to noise."""
    began, times = time.perf_counter(), MANY // count
    for _ in range(times):
        rerun(folder, count)
    return (time.perf_counter() - began) / times


def calls(folder: Path, count: int) -> int:
    with cProfile.Profile() as profile:
        rerun(folder, count)
    return pstats.Stats(profile).total_calls


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for count in (FEW, MANY):
            corpus = hours(folder / f"corpus-{count}", count, seconds=6)
            command = [sys.executable, "-m", "ictal", "extract", corpus, folder / f"out-{count}"]
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        few, many = np.transpose([[rerun_s(folder, count) for count in (FEW, MANY)] for _ in range(ROUNDS)])
        return {
            "seconds for 7,000 recordings": np.median(many),
            "times the time for 700": np.median(many / few),
            "times the function calls for 700": calls(folder, MANY) / calls(folder, FEW),
        }
