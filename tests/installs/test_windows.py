"""Windows's Python under Wine. ICTAL_WINDOWS_PYTHON is the command that runs it; it must have ictal and MNE."""

import os
import shlex
from pathlib import PureWindowsPath

import pytest

from tests.installs.comparing import compare

PYTHON = shlex.split(os.environ.get("ICTAL_WINDOWS_PYTHON", ""))


@pytest.mark.slow
@pytest.mark.skipif(not PYTHON, reason="ICTAL_WINDOWS_PYTHON is not set")
def test_windows_gives_what_linux_gives_and_each_opens_the_others_files(tmp_path):
    found = compare(["env", "-u", "PYTHONPATH", *PYTHON], tmp_path, lambda path: str(PureWindowsPath("Z:", path)))
    assert "BrainVision" in found and "−" in "".join(found["score"])
    assert "events.csv: it is read-only, or open in another program such as Excel" in found["open table"]
