"""`ictal evaluate` on ten times the patients: its time, and the peak memory of all its processes."""

import tempfile
from pathlib import Path

from benchmarks.corpora import copied_patients
from benchmarks.whole_run import total, watched

OPTIONS = ("--config", "trees", "--set", "protocol=patient-k-fold", "--set", "folds=3")


def growth(source: str, few: int, options: tuple[str, ...], most_recordings: int | None = None) -> dict[str, float]:
    results, many = {}, 10 * few
    for count in (few, many):
        with tempfile.TemporaryDirectory() as scratch:
            corpus, out = copied_patients(source, Path(scratch, "corpus"), count, most_recordings), f"{scratch}/out"
            watched("extract", str(corpus), out, *options)
            cost = total(watched("evaluate", out, *options))
            results |= {f"{count} patients: seconds": cost.seconds, f"{count} patients: peak GB": cost.memory_gb}
    return results | {
        f"{many} against {few}: {what}": results[f"{many} patients: {what}"] / results[f"{few} patients: {what}"]
        for what in ("seconds", "peak GB")
    }


def measure(source: str) -> dict[str, float]:
    return growth(source, 48, OPTIONS)
