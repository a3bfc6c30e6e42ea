"""`ictal evaluate` on ten times the patients: its time, and the peak memory of all its processes."""

import tempfile
from pathlib import Path

from benchmarks.corpora import copied_patients
from benchmarks.whole_run import watched

FEW, MANY = 48, 480
OPTIONS = ("--config", "trees", "--set", "protocol=patient-k-fold", "--set", "folds=3")


def measure(source: str) -> dict[str, float]:
    results = {}
    for count in (FEW, MANY):
        with tempfile.TemporaryDirectory() as scratch:
            corpus, out = copied_patients(source, Path(scratch, "corpus"), count), f"{scratch}/out"
            watched("extract", str(corpus), out, *OPTIONS)
            costs = watched("evaluate", out, *OPTIONS).values()
            results[f"{count} patients: seconds"] = sum(cost.seconds for cost in costs)
            results[f"{count} patients: peak GB"] = max(cost.memory_gb for cost in costs)
    return results | {
        f"{MANY} against {FEW}: {what}": results[f"{MANY} patients: {what}"] / results[f"{FEW} patients: {what}"]
        for what in ("seconds", "peak GB")
    }
