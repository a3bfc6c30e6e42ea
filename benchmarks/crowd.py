"""The default preset on a thousand patients of one recording each, from the files to the report."""

from pathlib import Path

from benchmarks import whole_run
from benchmarks.corpora import copied_patients

PATIENTS = 1000


def measure(source: str, out: str) -> dict[str, float]:
    corpus = copied_patients(source, Path(out, "corpus"), PATIENTS, most_recordings=1)
    return whole_run.measure(str(corpus), out, "--set", "protocol=patient-k-fold")
