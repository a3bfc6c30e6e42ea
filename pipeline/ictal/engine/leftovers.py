"""What a private Ray leaves in and around its folder: its processes, and the logs of a start that failed."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path

import psutil


def end_processes(folder: str) -> None:
    """Kill the processes that name Ray's folder, and their children. After a failed start, Ray misses its agents."""
    name, found = os.path.basename(folder), set()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if any(word.startswith("--") and name in word for word in process.cmdline()):
                found |= {process, *process.children(recursive=True)}
    for process in found:
        with contextlib.suppress(psutil.Error):
            process.kill()


def keep_logs(folder: str) -> str | None:
    """Copy the logs to a new temporary folder, and return that. None if there are none."""
    if not (sessions := sorted(Path(folder).glob("session_2*/logs"))):
        return None
    kept = tempfile.mkdtemp(prefix="ictal-ray-logs-")
    for logs in sessions:
        with contextlib.suppress(OSError):
            shutil.copytree(logs, Path(kept, logs.parent.name))
    return kept


def load() -> str:
    """How busy this machine is, in words."""
    free = psutil.virtual_memory().available / 1e9
    return f"{psutil.cpu_percent(0.5):.0f}% of the CPUs in use, and {free:.1f} GB of memory free"
