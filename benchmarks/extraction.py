"""`ictal extract` from EDF to Parquet: against a SciPy script, on two cores against one, and the bytes it fetches."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyedflib

import ictal
from benchmarks.corpora import write_noise
from ictal.engine.startup import private_ray
from ictal.storage import Store
from tests import s3
from tests.features import reference

ROUNDS = 3


def scipy_features(path: Path) -> dict[str, np.ndarray]:
    config = ictal.Config()
    with pyedflib.EdfReader(str(path)) as edf:
        channels = [edf.readSignal(index)[None] for index in range(len(config.channels))]
    return {
        band: np.concatenate([reference.bands(channel, limits) for channel in channels], axis=1)
        for band, limits in config.band_limits.items()
    }


def scipy_script(path: Path, out: Path) -> None:
    columns = {
        band: pa.FixedSizeListArray.from_arrays(np.float32(x).ravel(), x[0].size)
        for band, x in scipy_features(path).items()
    }
    pq.write_table(pa.table(columns), out / f"{path.stem}.parquet", compression="none", use_dictionary=False)


def scipy_s(paths: list[Path], out: Path) -> float:
    """On both cores. Its processes are forked, so its time has no imports in it."""
    began = time.perf_counter()
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        list(pool.map(partial(scipy_script, out=out), paths))
    return time.perf_counter() - began


def our_hours_a_second(corpus: Path, few: Path, out: Path, cores: int) -> float:
    """Ray, the driver and the workers are all held to `cores`."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        with private_ray(num_cpus=cores):
            ictal.extract(few, out / "warm")
            began = time.perf_counter()
            return ictal.extract(corpus, out / "timed")["hours"] / (time.perf_counter() - began)
    finally:
        os.sched_setaffinity(0, allowed)
        shutil.rmtree(out)


def command_s(corpus: Path, out: Path) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "ictal", "extract", corpus, out], check=True, capture_output=True)
    seconds = time.perf_counter() - began
    shutil.rmtree(out)
    return seconds


def fetched_share(folder: Path) -> float:
    """Bytes that the S3 server sent, over the size of a one-hour and a four-hour recording."""
    sent = []

    def count(request: s3._Request) -> None:
        status, headers, body = request.forward()
        sent.append(len(body))
        request.answer(status, headers, body)

    (folder / "in/p1").mkdir(parents=True)
    for length in (1, 4):
        write_noise(folder / f"in/p1/{length}.edf", length * 3600)
    with s3.moto_server() as port, s3.Proxy(port) as proxy:
        bucket = s3.upload(folder / "in", s3.new_bucket())
        proxy.on("^GET ", count, times=float("inf"))
        ictal.extract(bucket.url, folder / "out", ictal.Config.load("band-gcn", {"source.endpoint_url": proxy.url}))
    return sum(sent) / sum(file.size for file in Store.at(folder / "in").list())


def measure(source: str) -> dict[str, float]:
    """SOURCE is laid out as CHB-MIT is, with tens of hours in files of one hour."""
    rows = ictal.inspect(source)["recordings"]
    six = [Path(source, row["recording"]).absolute() for row in rows if row["duration_s"] == 3600][:6]
    with tempfile.TemporaryDirectory() as scratch:
        few, out = Path(scratch, "few"), Path(scratch, "out")
        few.mkdir()
        for path in six:
            (few / path.name).symlink_to(path)
        script_s, whole_s = scipy_s(six, Path(scratch)), min(command_s(few, out) for _ in range(ROUNDS))
        # Alternated, so that a change in the machine's speed affects both. The best round of each is used.
        rounds = [
            [2 / scipy_s(six[:2], Path(scratch)), our_hours_a_second(Path(source), few, out, 2)] for _ in range(ROUNDS)
        ]
        script, speed = np.max(rounds, axis=0)
        return {
            "hours of EEG a second, two cores, start-up aside": speed,
            "times as fast as the SciPy script, two cores each": speed / script,
            "two cores against one": speed / our_hours_a_second(Path(source), few, out, 1),
            "six hours, start-up included: seconds": whole_s,
            "six hours, start-up included: share of the script's time": whole_s / script_s,
            "bytes fetched from S3, over the recordings' size": fetched_share(Path(scratch, "s3")),
        }
