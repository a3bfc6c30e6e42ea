import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import ictal
from ictal.errors import IctalError
from ictal.stages import detect as detect_stage
from ictal.storage import Store, claim, concurrently
from ictal.storage.claim import claimed, holder
from ictal.storage.exchange import exchanged
from tests.synthetic import write_plain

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


def work_until_stopped(out):
    with claimed(out, "run", expiry_s=0.5):
        from_elsewhere(out, 2, expires_in=100)
        for _ in range(600):
            time.sleep(0.05)
        pytest.fail("the job went on")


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
        pytest.fail("the job went on")
    assert holder(out)["host"] == "far"


@pytest.mark.parametrize(
    "handler", [signal.SIG_IGN, signal.SIG_DFL, lambda *_: pytest.fail("called"), signal.default_int_handler]
)
def test_it_stops_whatever_the_process_does_with_sigint(tmp_path, handler):
    before = signal.signal(signal.SIGINT, handler)
    try:
        with pytest.raises(IctalError, match="another job took over"):
            work_until_stopped(Store.at(tmp_path))
        assert signal.getsignal(signal.SIGINT) is handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_in_a_thread_only_that_thread_is_stopped(tmp_path):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ThreadPoolExecutor(1) as pool:
            error = pool.submit(work_until_stopped, Store.at(tmp_path)).exception()
    except KeyboardInterrupt:
        pytest.fail("the main thread was interrupted")
    finally:
        signal.signal(signal.SIGINT, before)
    assert isinstance(error, IctalError) and "another job took over" in str(error)


CHANGES = {
    "write": lambda run: run.write("a", "late"),
    "write on a thread": lambda run: concurrently(lambda key: run.write(key, "late"), ["a"]),
    "copy": lambda run: run.copy(run, "b", "a"),
    "create": lambda run: run.create("c", b"late"),
    "delete": lambda run: run.delete(["a"]),
    "delete a folder": lambda run: run.delete_folder(""),
}


@pytest.mark.parametrize("number", [2, 1], ids=["next number", "numbers begun again"])
def test_before_its_next_heartbeat_it_already_changes_nothing(out, number):
    run = out.child("run")
    run.write("a", "first")
    run.write("b", "second")
    before = run.list()
    for name, change in CHANGES.items():
        with pytest.raises(IctalError, match="another job took over"), claimed(out, "run"):
            out.write("early", name)
            from_elsewhere(out, number, expires_in=100)
            with pytest.raises(IctalError, match="another job took over"):
                change(run)
            out.parent.write("outside", name)
        assert run.list() == before and holder(out)["host"] == "far"
        assert out.read("early") == out.parent.read("outside") == name.encode()
        out.delete_folder(claim.FOLDER)


def test_what_was_begun_before_the_takeover_is_not_published(tmp_path):
    (tmp_path / "disk").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "disk")
    out = Store.at(tmp_path / "link")
    out.write("run/a", "first")

    def fill(folder):
        folder.write("a", "late")
        from_elsewhere(out, 2, expires_in=100)

    with pytest.raises(IctalError, match="took over"), claimed(out, "run"):
        exchanged(out.child("run"), ["a"], fill)
    out.delete_folder(claim.FOLDER)
    with pytest.raises(IctalError, match="took over"), claimed(out, "run"), out.writing("run/a") as file:
        file.write(b"late")
        from_elsewhere(out, 2, expires_in=100)
    assert out.read("run/a") == b"first"


def test_a_job_that_ends_unaware_leaves_the_new_claim(out):
    with claimed(out, "run"):
        from_elsewhere(out, 1, expires_in=100)
    assert holder(out)["host"] == "far"


def test_detect_in_a_thread_publishes_nothing_once_it_is_taken_over(tmp_path, monkeypatch):
    out, detect = Store.at(tmp_path / "marks"), detect_stage.detect
    write_plain(tmp_path / "in/p1/a.edf", 60, [], 0)

    def taken_over(*arguments):
        from_elsewhere(out, 2, expires_in=100)
        return detect(*arguments)

    monkeypatch.setattr(detect_stage, "detect", taken_over)
    with ThreadPoolExecutor(1) as pool, pytest.raises(IctalError, match="another job took over"):
        pool.submit(ictal.detect, "default", tmp_path / "in", out.url).result()
    assert out.list() == out.list(claim.FOLDER)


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
