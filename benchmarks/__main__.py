"""python -m benchmarks [NAME ...]: each compares within one run, on made-up signal. Keep the machine otherwise idle."""

import os
import sys
from importlib import import_module

NAMES = ("kernels", "training", "detection", "extraction", "planning", "long_file")

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"the benchmarks are {', '.join(NAMES)}")
    os.environ["OMP_NUM_THREADS"] = "1"
    for name in sys.argv[1:] or NAMES:
        print(name, flush=True)
        for what, value in import_module(f"benchmarks.{name}").measure().items():
            print(f"  {what:<70}{value:10.2f}", flush=True)
