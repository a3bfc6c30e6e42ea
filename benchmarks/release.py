"""`ictal evaluate` of an earlier release and of this checkout, one after the other, on the same features.

Install the release first: pip install --no-deps --target RELEASE git+file://CHECKOUT@COMMIT
"""

import sys
from pathlib import Path

from benchmarks.whole_run import shares, total, watched
from ictal.outputs.receipts import EVALUATION, read_receipt, run_folder
from ictal.storage import Store


def measure(release: str, source: str, out: str, *options: str) -> dict[str, float]:
    """The release extracts the features, since it may not read a later format. OUT may hold them, but not the runs."""
    results, versions = {}, {"release": Path(release).absolute(), "checkout": None}
    if not Path(release, "ictal").is_dir() or any(Path(out, "runs", name).exists() for name in versions):
        sys.exit(f"{__doc__}\nOUT must have no run named {' or '.join(versions)}.")
    watched("extract", source, out, *options, installed_in=versions["release"])
    for name, folder in versions.items():
        cost = total(watched("evaluate", out, *options, "--set", f"name={name}", installed_in=folder))
        results |= {f"{name}: seconds": cost.seconds, f"{name}: peak GB": cost.memory_gb}
        evaluation = read_receipt(run_folder(Store.at(out), name), EVALUATION)
        results |= {f"{name}: {what}": share for what, share in shares(evaluation).items()}
    return results | {
        f"checkout against release: {what}": results[f"checkout: {what}"] / results[f"release: {what}"]
        for what in ("seconds", "peak GB")
    }
