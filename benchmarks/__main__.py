"""python -m benchmarks [NAME [ARGUMENT ...]]

With no name it runs all that need no data: kernels, training, detection, extraction, planning and long_file.
Two more take yours:

  whole_run SOURCE OUT [OPTION ...]        `ictal run`, with each stage's time, memory and disk
  accuracy CHBMIT SIENA OUT [VARIANT ...]  the detectors on new patients, and at another hospital

Keep the machine otherwise idle.
"""

import inspect
import os
import sys
from importlib import import_module

ON_MADE_UP_SIGNAL = ("kernels", "training", "detection", "extraction", "planning", "long_file")

if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    for name in sys.argv[1:2] or ON_MADE_UP_SIGNAL:
        if name not in (*ON_MADE_UP_SIGNAL, "whole_run", "accuracy"):
            sys.exit(__doc__)
        measure = import_module(f"benchmarks.{name}").measure
        try:
            inspect.signature(measure).bind(*sys.argv[2:])
        except TypeError:
            sys.exit(__doc__)
        print(name, flush=True)
        for what, value in measure(*sys.argv[2:]).items():
            print(f"  {what:<76}{value:12,.3f}", flush=True)
