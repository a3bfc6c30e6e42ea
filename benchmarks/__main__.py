"""python -m benchmarks [NAME [ARGUMENT ...]]

With no name it runs all that need no data: kernels, training, detection, planning, history, long_file, review,
ward_page and feed. The others take yours:

  extraction SOURCE                        `ictal extract` against a SciPy script
  patients SOURCE                          `ictal evaluate` on 48 and on 480 copies of its patients
  leave_one_out SOURCE                     each patient left out, with both caps, on 100 and on 1,000 copies
  release RELEASE SOURCE OUT [OPTION ...]  `ictal evaluate` of the version installed in RELEASE, and of this checkout
  crowd SOURCE OUT                         `ictal run` on 1,000 copies of its patients
  whole_run SOURCE OUT [OPTION ...]        `ictal run`, with each stage's time, memory and disk
  accuracy CHBMIT SIENA OUT [VARIANT ...]  the detectors on new patients, and at another hospital
  adaptation DATA OUT [artefact [MODEL]]   `ictal adapt` on a recurring artefact; DATA holds siena-excerpt/ and noise/
  adaptation DATA OUT hospital             `ictal adapt` on both excerpts; DATA also holds seizure-free/
  sides SIENA SUBJECT_INFO                 the side of each seizure, against the clinicians' in subject_info.csv

`gpu [DEVICE [SETTING ...]]` needs a GPU and no data: `unet` in mixed precision, and whether its feed keeps up.

Keep the machine otherwise idle.
"""

import inspect
import os
import subprocess
import sys
from importlib import import_module

ON_SYNTHETIC_SIGNAL = "kernels training detection planning history long_file review ward_page feed".split()
ON_YOUR_DATA = "extraction patients leave_one_out release crowd whole_run accuracy adaptation sides gpu".split()


def show(name: str, *arguments: str) -> None:
    if name not in (*ON_SYNTHETIC_SIGNAL, *ON_YOUR_DATA):
        sys.exit(__doc__)
    measure = import_module(f"benchmarks.{name}").measure
    try:
        inspect.signature(measure).bind(*arguments)
    except TypeError:
        sys.exit(__doc__)
    print(name, flush=True)
    for what, value in measure(*arguments).items():
        print(f"  {what:<76}{value:12,.3f}", flush=True)


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    if sys.argv[1:]:
        show(*sys.argv[1:])
    else:  # one process each: children inherit their parent's peak memory, and imports slow the garbage collector
        for name in ON_SYNTHETIC_SIGNAL:
            subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
