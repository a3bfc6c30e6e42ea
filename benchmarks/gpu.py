"""Training `unet` on one GPU: in full and in mixed precision, and whether the feed keeps up with it."""

import os
import sys
import tempfile
from itertools import islice
from pathlib import Path

import torch

from benchmarks.feed import HOURS, crop_set, crops_a_second, extracted, fed, repeated, training_step
from ictal import Config, engine

FOR_A_GPU = ["features.rate_hz=256", "model.width=64", "model.layers=6", "model.attention_s=8", "model.crop_s=96"]
FOR_A_GPU += ["model.views=[waveform]", "model.smooth_s=0", "train.batch_size=64"]


def measure(device: str = "cuda", *overrides: str) -> dict[str, float]:
    """`overrides` are settings as for `--set`. Without any, it is the size that the preset suggests for a GPU."""
    if device != "cpu" and not torch.cuda.is_available():
        sys.exit("torch finds no CUDA device; `ictal doctor` says why")
    config, tasks = Config.load("unet", overrides or FOR_A_GPU), (os.cpu_count() or 2) - 1

    def speed(batches, mixed: bool) -> float:
        step = training_step(Config.load(config, {"train.mixed_precision": mixed}), device)
        return crops_a_second(batches, lambda batch: float(step(batch)))  # `float` waits for the GPU

    with tempfile.TemporaryDirectory() as folder, engine.startup.private_ray():
        config = extracted(Path(folder), HOURS, config)
        with fed(crop_set(Path(folder, "out"), config), 1000, max(tasks, 1), device) as batches:
            kept = [{name: values.clone() for name, values in batch.items()} for batch in islice(batches, 4)]
            with_feed = speed(batches, True)
        full, mixed = speed(repeated(kept), False), speed(repeated(kept), True)
    return {
        f"crops a second on {device}, in full precision, with the crops there already": full,
        "mixed precision over that": mixed / full,
        "mixed precision with the feed, over the same without it (1 is never waiting)": with_feed / mixed,
    }
