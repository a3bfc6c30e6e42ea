import json
import os
import subprocess
import sys
import threading
import time

import pytest

import ictal
from ictal.errors import IctalError
from ictal.storage import Store, claim, concurrently
from ictal.storage.claim import claimed, holder

pytest_plugins = ["tests.s3"]
HOLD = """
import sys
from ictal.storage.claim import claimed
from ictal.storage import Store
with claimed(Store.at(sys.argv[1]), "run"):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=["local", pytest.param("s3", marks=pytest.mark.s3)])
def out(request, tmp_path):
    return Store.at(tmp_path / "out") if request.param == "local" else request.getfixturevalue("bucket").child("out")


def from_elsewhere(out, number, expires_in):
    far = {"format": 1, "command": "run", "host": "far", "machine": "far", "pid": 7, "started": 0}
    out.write(f"claims/{number}.json", json.dumps(far | {"expires": time.time() + expires_in}))


def test_the_second_job_names_the_first_and_takes_over_once_it_is_dead(out, tmp_path):
    with subprocess.Popen([sys.executable, "-c", HOLD, out.url], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        before = out.list()
        with pytest.raises(IctalError, match=f"in use by `ictal run`, process {job.pid} on "):
            ictal.extract(tmp_path, out.url)
        assert out.list() == before
        job.kill()
    with claimed(out, "extract"):
        assert holder(out)["pid"] == os.getpid()
    assert out.list() == []


def test_a_claim_from_another_machine_holds_until_it_expires(out):
    from_elsewhere(out, 1, expires_in=100)
    with pytest.raises(IctalError, match=r"process 7 on far.*expires in \d+ s"), claimed(out, "run"):
        pass
    from_elsewhere(out, 1, expires_in=-1)
    with claimed(out, "train"):
        assert holder(out)["command"] == "train"


def test_a_living_job_renews_its_claim(out):
    with claimed(out, "run", expiry_s=0.5):
        first = holder(out)["expires"]
        while holder(out)["expires"] == first:
            time.sleep(0.02)
        assert holder(out)["expires"] > first


@pytest.mark.parametrize("number", [2, 1], ids=["next number", "numbers begun again"])
def test_a_job_that_was_taken_over_stops_and_leaves_the_new_claim(out, number):
    with pytest.raises(IctalError, match="another job took over"), claimed(out, "run", expiry_s=5):
        from_elsewhere(out, number, expires_in=100)
        for _ in range(600):
            time.sleep(0.05)
    assert holder(out)["host"] == "far"


@pytest.mark.parametrize("content", [b"", b"{half"])
def test_a_damaged_claim_does_not_block(tmp_path, content):
    out = Store.at(tmp_path)
    out.write("claims/1.json", content)
    with claimed(out, "run"):
        assert holder(out)["pid"] == os.getpid()


@pytest.mark.parametrize("dead_claim", [False, True])
def test_one_of_many_racing_jobs_wins(out, monkeypatch, dead_claim):
    if dead_claim:
        from_elsewhere(out, 1, expires_in=-1)
    jobs, create, one_at_a_time = 6, Store.create, threading.Lock()
    all_looked, all_tried = threading.Barrier(jobs, timeout=60), threading.Barrier(jobs, timeout=60)

    def together(store, key, data):
        all_looked.wait()  # the worst case: every job has found OUT free
        if not store.remote:
            return create(store, key, data)
        with one_at_a_time:  # S3 checks and writes in one step, and moto in two
            return create(store, key, data)

    def job(number):
        try:
            with claimed(out, f"job{number}"):
                all_tried.wait()
                return "won"
        except IctalError as error:
            all_tried.wait()
            return str(error)

    monkeypatch.setattr(Store, "create", together)
    outcomes = concurrently(job, range(jobs))
    assert outcomes.count("won") == 1
    assert sum(f"`ictal job{outcomes.index('won')}`" in outcome for outcome in outcomes) == jobs - 1
    assert out.list(claim.FOLDER) == []
