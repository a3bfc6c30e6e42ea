"""`ictal extract` from EDF to Parquet: against a SciPy script, on two cores against one, and the bytes it fetches."""

import multiprocessing
import os
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyedflib

import ictal
from benchmarks.corpora import hours, write_noise
from ictal.engine.startup import private_ray
from ictal.storage import Store
from tests import s3
from tests.features import reference

HOURS, ROUNDS = 200, 3


def scipy_features(path: Path) -> dict[str, np.ndarray]:
    config = ictal.Config()
    with pyedflib.EdfReader(str(path)) as edf:
        channels = [edf.readSignal(index)[None] for index in range(len(config.channels))]
    return {
        band: np.concatenate([reference.bands(channel, limits) for channel in channels], axis=1)
        for band, limits in config.band_limits.items()
    }


def scipy_script(path: Path) -> None:
    columns = {
        band: pa.FixedSizeListArray.from_arrays(np.float32(x).ravel(), x[0].size)
        for band, x in scipy_features(path).items()
    }
    pq.write_table(pa.table(columns), path.with_suffix(".parquet"), compression="none", use_dictionary=False)


def scipy_hours_a_second(corpus: Path) -> float:
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(scipy_script, sorted(hours(corpus / "warm", 2, 6).glob("*/*.edf"))))
        began = time.perf_counter()
        list(pool.map(scipy_script, sorted(hours(corpus / "timed", 2).glob("*/*.edf"))))
        return 2 / (time.perf_counter() - began)


def our_hours_a_second(corpus: Path, out: Path, cores: int) -> float:
    """Ray, the driver and the workers are all held to `cores`."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        with private_ray(num_cpus=cores):
            ictal.extract(corpus / "p0", out / "warm")
            began = time.perf_counter()
            ictal.extract(corpus, out / "timed")
            return HOURS / (time.perf_counter() - began)
    finally:
        os.sched_setaffinity(0, allowed)
        shutil.rmtree(out)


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


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        corpus = hours(Path(scratch, "corpus"), HOURS)
        # In turns, so that a change in the machine's speed meets both.
        rounds = [[our_hours_a_second(corpus, Path(scratch, "out"), cores) for cores in (1, 2)] for _ in range(ROUNDS)]
        one, two = np.transpose(rounds)
        speed = np.median(two)
        return {
            "hours of EEG a second, two cores": speed,
            "times as fast as the SciPy script, two cores each": speed / scipy_hours_a_second(Path(scratch, "scipy")),
            "two cores against one": np.median(two / one),
            "bytes fetched from S3, over the recordings' size": fetched_share(Path(scratch, "s3")),
        }
