"""python -m benchmarks.full_run COMMAND...: the time and peak memory of each stage of an `ictal` command.

Memory is the proportional set size summed over the command and all its descendants, so the object store counts once.
"""

import contextlib
import subprocess
import sys
import threading
import time

import psutil

STAGES = ("extract", "evaluate", "train", "detect", "report")
EVERY_S = 5  # reading the memory maps is itself costly


def memory_gb(root: psutil.Process) -> float:
    total = 0
    with contextlib.suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                total += process.memory_full_info().pss
    return total / 1e9


def main(command: list[str]) -> int:
    starts, peaks = {"start-up": time.monotonic()}, {}
    child = subprocess.Popen([sys.executable, "-m", "ictal", *command], stderr=subprocess.PIPE, text=True)

    def follow() -> None:
        for line in child.stderr:
            print(line, end="", file=sys.stderr, flush=True)
            if (stage := line.partition(":")[0]) in STAGES:
                starts.setdefault(stage, time.monotonic())

    reader, root = threading.Thread(target=follow), psutil.Process(child.pid)
    reader.start()
    while reader.is_alive():
        stage = list(starts)[-1]
        peaks[stage] = max(peaks.get(stage, 0), memory_gb(root))
        reader.join(EVERY_S)
    ends = [*list(starts.values())[1:], time.monotonic()]
    for (stage, start), end in zip(starts.items(), ends, strict=True):
        print(f"{stage:10}{end - start:8.0f} s" + (f"{peaks[stage]:8.2f} GB" if stage in peaks else ""))
    return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
