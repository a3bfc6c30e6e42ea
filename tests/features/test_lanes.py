import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from ictal.features import lanes
from tests.features.signals import configure, eeg, extract

WITH_ANOTHER_PART = """
import sys
import numpy as np
from ictal.features import lanes
lanes.PART = int(sys.argv[1])
from ictal.features import filters
from ictal.methods.sgcn_rnn import sequence
from tests.features.signals import configure, eeg, extract
assert filters.PART == sequence.PART == lanes.PART
np.savez(sys.argv[2], **extract(eeg(5, 20.3), configure("sequence")))
"""


def test_the_recursions_give_the_same_on_narrow_and_wide_registers(tmp_path):
    """A processor takes only one of the two ways. This set uses both recursions: the filter and the periodogram."""
    other = 4 if lanes.PART == lanes.LANES else lanes.LANES
    subprocess.run(
        [sys.executable, "-c", WITH_ANOTHER_PART, str(other), tmp_path / "other.npz"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=Path(__file__).parents[2],
        check=True,
    )
    native, others = extract(eeg(5, 20.3), configure("sequence")), np.load(tmp_path / "other.npz")
    assert native.keys() == set(others)
    for name, values in native.items():
        np.testing.assert_allclose(others[name], values, rtol=1e-6)


def test_a_cached_kernel_follows_an_upgrade_of_a_file_that_it_calls(tmp_path):
    shutil.copytree(Path(lanes.__file__).parents[1], tmp_path / "ictal", ignore=shutil.ignore_patterns("__pycache__"))
    module = "from ictal.features.lanes import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
    features = tmp_path / "ictal/features"
    (features / "outer.py").write_text(module.format("from ictal.features.inner import inner", "outer", "inner()"))

    def value_and_cache_hits():
        code = "from ictal.features.outer import outer; print(outer(), len(outer.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()

    (features / "inner.py").write_text(module.format("", "inner", 1))
    assert [value_and_cache_hits(), value_and_cache_hits()] == [["1", "0"], ["1", "1"]]
    (features / "inner.py").write_text(module.format("", "inner", 22))
    assert value_and_cache_hits() == ["22", "0"]
