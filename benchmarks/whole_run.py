"""`ictal run` on a real corpus: the time, peak memory and disk of each stage, and the overhead of `evaluate`.

Memory is the proportional set size summed over the command and all its descendants, so the object store counts once.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from ictal.outputs.feature_sets import listed_entries, read_listing
from ictal.outputs.receipts import EVALUATION, TRAINING, Receipt, read_receipt, run_folder, run_names
from ictal.storage import Store

STAGES = ("extract", "evaluate", "train", "detect", "report")
EVERY_S = 1


@dataclass
class Cost:
    seconds: float = 0
    memory_gb: float = 0


def memory_gb(root: psutil.Process) -> float:
    total = 0
    with contextlib.suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                total += process.memory_full_info().pss
    return total / 1e9


def watched(*command: str, installed_in: Path | None = None) -> dict[str, Cost]:
    """A stage lasts from its first line of progress to the next one's. Start-up counts toward the first.

    With `installed_in`, the command runs the version of ictal in that folder.
    """
    costs, began = {STAGES[0]: Cost()}, time.monotonic()
    env = os.environ | ({"PYTHONPATH": str(installed_in)} if installed_in else {})
    child = subprocess.Popen([sys.executable, "-m", "ictal", *command], stderr=subprocess.PIPE, text=True, env=env)

    def follow() -> None:
        for line in child.stderr:
            print(line, end="", file=sys.stderr, flush=True)
            if (stage := line.partition(":")[0]) in STAGES:
                costs.setdefault(stage, Cost())

    reader, root = threading.Thread(target=follow), psutil.Process(child.pid)
    reader.start()
    while reader.is_alive():
        cost = list(costs.values())[-1]
        cost.memory_gb = max(cost.memory_gb, memory_gb(root))
        reader.join(EVERY_S)
        cost.seconds += -began + (began := time.monotonic())
    if child.wait():
        sys.exit(child.returncode)
    return costs


def total(costs: dict[str, Cost]) -> Cost:
    return Cost(sum(cost.seconds for cost in costs.values()), max(cost.memory_gb for cost in costs.values()))


def tenth_gb(source: str, out: Store, options: tuple[str, ...]) -> dict[str, float]:
    """Extraction again, for the first patients that make up a tenth of the recordings."""
    patients = sorted(entry.patient for entry in listed_entries(read_listing(out)))
    chosen = set(patients[: len(patients) // 10 or 1])
    with tempfile.TemporaryDirectory() as scratch:
        costs = watched("extract", source, scratch, *options, "--set", f"source.patients={sorted(chosen)}")
    return {
        "extract, a tenth: share of the recordings": sum(name in chosen for name in patients) / len(patients),
        "extract, a tenth: peak GB": costs["extract"].memory_gb,
    }


def shares(evaluation: Receipt) -> dict[str, float]:
    """Of all the cores' time during `evaluate`."""
    trials, cores = evaluation.trials, len(os.sched_getaffinity(0))
    fit, score = (sum(trial[key] for trial in trials) / cores / evaluation.wall_s for key in ("fit_s", "score_s"))
    return {
        "evaluate: trials": len(trials),
        "evaluate: share of the cores' time, fitting": fit,
        "evaluate: share, scoring": score,
        "evaluate: share, neither": 1 - fit - score,
    }


def measure(source: str, out: str, *options: str) -> dict[str, float]:
    """OUT may hold the features, but not the run."""
    store = Store.at(out)
    before, had_features = set(run_names(store)), bool(store.list("features"))
    costs = watched("run", source, out, *options)
    if not (new := set(run_names(store)) - before):
        sys.exit(f"{out} held this run already; give another OUT, or --set name=NAME")
    run = run_folder(store, new.pop())
    evaluation, training = read_receipt(run, EVALUATION), read_receipt(run, TRAINING)
    sizes = {file.key: file.size for file in run.list()}
    disk = {
        "extract": sum(file.size for file in store.list(f"features/{evaluation.feature_set}")),
        "evaluate": sum(sizes[key] for key in evaluation.files),
        "train": sum(sizes[key] for key in training.files),
        "detect": sum(size for key, size in sizes.items() if key.startswith("detections/")),
        "report": sizes["report.html"],
    }
    results = {"seconds in all": total(costs).seconds}
    for stage, cost in costs.items():
        results |= {f"{stage}: seconds": cost.seconds, f"{stage}: peak GB": cost.memory_gb}
        results[f"{stage}: MB on disk"] = disk[stage] / 1e6
    results |= shares(evaluation)
    results["the same command again: seconds"] = total(watched("run", source, out, *options)).seconds
    if not had_features:
        results |= tenth_gb(source, store, options)
        results["extract: peak, over a tenth's"] = results["extract: peak GB"] / results["extract, a tenth: peak GB"]
    return results
