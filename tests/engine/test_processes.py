import os
import signal

import pytest

from ictal.engine import processes
from ictal.errors import IctalError, StorageError

pytestmark = pytest.mark.process


@pytest.fixture(autouse=True)
def two_workers(monkeypatch):
    monkeypatch.setattr(processes.joblib, "cpu_count", lambda: 2)


def test_a_file_that_kills_its_process_is_named_and_the_rest_are_done():
    def work(number):
        if number == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return number

    done = []
    with pytest.raises(IctalError, match=r"died while reading 2\.edf;"):
        done += processes.map_files(work, {f"{number}.edf": number for number in range(4)})
    assert sorted(done) == [("0.edf", 0), ("1.edf", 1), ("3.edf", 3)]


def test_an_error_arrives_as_itself():
    def work(number):
        raise StorageError("the disk is full")

    with pytest.raises(StorageError, match=r"^the disk is full$"):
        list(processes.map_files(work, {"a.edf": 0, "b.edf": 1}))
