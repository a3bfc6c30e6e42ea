"""The detectors on patients left out, and at a hospital that they never saw: the table in docs/detectors.md."""

from pathlib import Path

import numpy as np

import ictal
from ictal.engine.startup import private_ray

SEEDS = (0, 1, 2)
# One fit a fold, where the preset averages four. Thresholds and the trees for long seizures do not bear on AUROC.
ONE_FIT = [
    "calibration_folds=null",
    "validation_fraction=0",
    "events.false_alarms_per_day=null",
    "model.long_seizures=false",
]
VARIANTS = {
    "ward": ("ward", ["protocol=leave-one-patient-out", *ONE_FIT], (0,)),
    "rhythm": ("rhythm", ["protocol=leave-one-patient-out"], (0,)),
    "fusion": ("fusion", [], SEEDS),
    "trees": ("trees", [], SEEDS),
    "band-gcn": ("band-gcn", ["bands=[broadband]"], SEEDS),
    # Each takes one idea out of `fusion`, with the first seed.
    "no-baseline": ("fusion", ["model.baselines=[]"], (0,)),
    "no-adjacent-windows": ("fusion", ["model.adjacent_windows=false"], (0,)),
    "no-trees": ("fusion", ["model.trees=0"], (0,)),
    "one-baseline": ("fusion", ["model.baselines=[percentile]"], (0,)),
}


def aurocs(chbmit: str, siena: str, out: Path, variant: str, seed: int) -> tuple[float, float]:
    preset, overrides, _ = VARIANTS[variant]
    name = f"{variant}-seed-{seed}"
    if preset in (
        "fusion",
        "trees",
    ):  # they refit for a fixed number of epochs, so validation sets thresholds and no score
        overrides = [*overrides, "validation_fraction=0"]
    config = ictal.Config.load(preset, [*overrides, f"seed={seed}", f"name={name}"])
    ictal.extract(chbmit, out, config)
    left_out = ictal.evaluate(out, config)
    elsewhere = ictal.detect(ictal.train(out, config)[config.main_model], siena, out / "siena" / name)["metrics"]
    return tuple(metrics["models"][config.main_model]["mean"]["auroc"] for metrics in (left_out, elsewhere))


def measure(chbmit: str, siena: str, out: str, *chosen: str) -> dict[str, float]:
    results = {}
    with private_ray():
        for variant in chosen or VARIANTS:
            figures = np.array([aurocs(chbmit, siena, Path(out), variant, seed) for seed in VARIANTS[variant][2]])
            for where, by_seed in zip(("patient left out", "other hospital"), figures.T, strict=True):
                summary = {"mean": by_seed.mean()} | (
                    {"lowest": by_seed.min(), "highest": by_seed.max()} if len(by_seed) > 1 else {}
                )
                results |= {f"{variant}, {where}: {name} AUROC": value for name, value in summary.items()}
    return results
