import pytest

from tests.signal.made_up import small, stored
from tests.synthetic import write_lab


@pytest.fixture(scope="package")
def eeg(tmp_path_factory):
    """Five patients, each with two recordings of 200 s that have a seizure. Read only."""
    folder = tmp_path_factory.mktemp("eeg")
    write_lab(folder, patients=5, recordings=2, seconds=200)
    return folder


@pytest.fixture(scope="package")
def cohort(eeg, tmp_path_factory):
    return stored(eeg, tmp_path_factory.mktemp("signal"), small())
