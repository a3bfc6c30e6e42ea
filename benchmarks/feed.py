"""The crops that Ray Data gives, against those that one core trains on; and the feed's memory as a corpus grows."""

import contextlib
import multiprocessing
import os
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import psutil
import torch

import ictal
from benchmarks.corpora import hours
from ictal import Config, engine
from ictal.engine.worker import keep_freed_memory
from ictal.evaluation.splits import split_for_training
from ictal.model.crop_network import built
from ictal.model.method import architecture_of
from ictal.outputs.receipts import TRAINING
from ictal.sampling.crop_set import CropSet
from ictal.storage import Store
from ictal.training.epochs import optimizer_for
from ictal.training.fit_crops import Batch, Stepper
from ictal.training.stage_run import StageRun
from tests.synthetic import write_labels, write_recording

HOURS, SECONDS, WARM_S = 10, 12, 6
# An epoch is then as long as the corpus, and all patients train.
WHOLE = {"sampling.least_background_s": 35_000, "validation_fraction": 0, "events.false_alarms_per_day": None}


def extracted(folder: Path, count: int, config: Config) -> Config:
    """`count` hours in `folder`/out. The config that it returns adds noise, so every augmentation is on."""
    source = hours(folder / "eeg", count)
    write_labels(source, {str(path.relative_to(source)): [(600, 700)] for path in source.glob("*/*.edf")})
    for kind in ("muscle", "motion", "ecg"):
        write_recording(folder / f"noise/{kind}.edf", 300, channels=config.channels[:2])
    ictal.extract(source, folder / "out", config)
    return Config.load(config, WHOLE | {"model.augment.noise": str(folder / "noise")})


def crop_set(out: Path, config: Config) -> CropSet:
    cohort = StageRun.open(Store.at(out), config, TRAINING).cohort
    split, architecture = split_for_training(cohort), architecture_of(config, config.main_model, cohort.names)
    return CropSet.of(cohort, split, split.folds[0], architecture, None, 0)


def fed(crops: CropSet, epochs: int, tasks: int, device: str = "cpu") -> contextlib.closing:
    draws = crops.training_draws(range(epochs), 0)
    return contextlib.closing(engine.feed.torch_batches(crops.cut, draws, crops.batch_size, device, 1, tasks))


def crops_a_second(batches: Iterator[Batch], step=lambda batch: None) -> float:
    """After the workers have started, and have loaded their libraries."""
    for seconds in (0, WARM_S, SECONDS):
        began, count = time.perf_counter(), 0
        for batch in batches:
            step(batch)
            count += len(batch["label"])
            if time.perf_counter() - began >= seconds:
                break
    return count / (time.perf_counter() - began)


def training_step(config: Config, device: str):
    (network,) = architecture_of(config, config.main_model, {}).members
    net, stepper = built(network, config.channels).to(device).train(), Stepper(network, config.train, device)
    optimizer = optimizer_for(net, config.train)
    return lambda batch: stepper.step(net, optimizer, batch)


def repeated(batches: list[Batch]) -> Iterator[Batch]:
    while True:
        yield from batches


def speeds(out: Path, config: Config) -> dict[str, float]:
    crops, cores = crop_set(out, config), os.cpu_count() or 1
    with fed(crops, 100, cores) as batches:
        kept = [{name: values.clone() for name, values in batch.items()} for batch in islice(batches, 20)]
        feed = crops_a_second(batches)
    trained = crops_a_second(repeated(kept), training_step(config, "cpu"))
    return {
        f"{config.name}: crops a second that one core trains on": trained,
        f"{config.name}: crops a second from the feed alone, on {cores} cores": feed,
        f"{config.name}: the second over the first": feed / trained,
    }


def peak_mb(out: Path, config: Config, epochs: int) -> float:
    """Of this process and all of its Ray, shared memory counted once, while the feed gives these epochs."""
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.5):
            with contextlib.suppress(psutil.Error):
                family = [psutil.Process(), *psutil.Process().children(recursive=True)]
                peak = max(peak, sum(process.memory_full_info().pss for process in family))

    with engine.startup.private_ray(), fed(crop_set(out, config), epochs, os.cpu_count() or 1) as batches:
        (watcher := threading.Thread(target=watch)).start()
        for _ in batches:
            time.sleep(0.004)  # a consumer that is slower than the feed, so that the buffers fill
        done.set()
        watcher.join()
    return peak / 1e6


def measure() -> dict[str, float]:
    torch.set_num_threads(1)
    keep_freed_memory()
    with tempfile.TemporaryDirectory() as name:
        small, large, figures = Path(name, "small"), Path(name, "large"), {}
        with engine.startup.private_ray():
            configs = [
                extracted(folder, HOURS * times, Config.load("unet")) for folder, times in ((small, 1), (large, 10))
            ]
            for preset in ("unet", "eegnet"):
                noise = {"model.augment.noise": str(large / "noise")}
                figures |= speeds(large / "out", Config.load(preset, WHOLE | noise))
        peaks = []
        for folder, config in zip((small, large), configs, strict=True):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                peaks.append(pool.submit(peak_mb, folder / "out", config, 2).result())
    memory = {f"peak MB, two epochs of {HOURS * times} hours": peak for times, peak in zip((1, 10), peaks, strict=True)}
    return figures | memory | {"the second over the first": peaks[1] / peaks[0]}
