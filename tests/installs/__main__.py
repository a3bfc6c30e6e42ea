"""python -m tests.installs PYTHON: check that the ictal of another Python marks as this one does."""

import os
import sys
import tempfile

from tests.installs.comparing import compare

with tempfile.TemporaryDirectory() as scratch:
    found = compare(["env", "-u", "PYTHONPATH", os.path.abspath(sys.argv[1])], scratch)
print(f"{sys.argv[1]} gives the same: {', '.join(found)}")
