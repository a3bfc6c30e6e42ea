import os
from pathlib import Path

import pytest

from ictal.storage import Store
from tests.cluster.running import SMALL, TEAM, Command
from tests.s3 import bucket, proxy, s3_port  # noqa: F401
from tests.synthetic import write_lab


@pytest.fixture(scope="session")
def kept(tmp_path_factory):
    """ICTAL_TEST_REFERENCES names a folder that keeps the undisturbed runs for reuse. Empty it if code changes."""
    return Path(os.environ.get("ICTAL_TEST_REFERENCES") or tmp_path_factory.mktemp("references"))


@pytest.fixture(scope="session")
def small_lab(kept):
    if not (kept / "lab").exists():
        write_lab(kept / "lab", patients=3, recordings=2, seconds=240)
    return kept / "lab"


def _undisturbed(lab, out, options):
    with Command(["ictal", "run", lab, out, *options], out.parent) as run:
        run.succeed()
    return Store.at(out)


@pytest.fixture(scope="session")
def one_machine(small_lab, kept):
    return _undisturbed(small_lab, kept / "one-worker", SMALL)


@pytest.fixture(scope="session")
def one_machine_team(small_lab, kept):
    return _undisturbed(small_lab, kept / "two-workers", TEAM)
