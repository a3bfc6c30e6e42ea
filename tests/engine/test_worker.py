import os
import platform
import subprocess
import sys

import pytest

# Each thread lives on, so that the next gets another arena, as it does among a Ray worker's many threads.
THREADS_IN_TURN = """
import sys, threading, psutil
from ictal.engine.worker import keep_freed_memory, release_freed_memory

def trial(ended):
    keep_freed_memory()
    len(b"x" * (24 << 20))
    if sys.argv[1] == "release":
        release_freed_memory()
    ended.set()
    threading.Event().wait()

before = psutil.Process().memory_info().rss
for _ in range(6):
    threading.Thread(target=trial, args=[ended := threading.Event()], daemon=True).start()
    ended.wait()
print((psutil.Process().memory_info().rss - before) >> 20)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the arenas are glibc's")
def test_trials_in_turn_do_not_each_keep_their_memory():
    def grown_mb(ending):
        command = [sys.executable, "-c", THREADS_IN_TURN, ending]
        return int(subprocess.check_output(command, env=os.environ | {"MALLOC_ARENA_MAX": "8"}, timeout=120))

    assert grown_mb("release") < 24 < 5 * 24 < grown_mb("keep")
