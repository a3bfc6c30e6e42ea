"""The Ray that ictal starts for itself."""

import contextlib
import os
import re
import shutil
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

from ictal import engine
from ictal.errors import IctalError
from ictal.storage import PARTIAL, Store
from tests.cluster.running import (
    ROOT,
    RUN,
    SMALL,
    Command,
    assert_same_results,
    listening,
    needs_namespaces,
    trials,
    unroutable,
    wait_for,
)
from tests.disks import small_disk


def namespace(pid):
    with contextlib.suppress(OSError):
        return os.readlink(f"/proc/{pid}/ns/net")


@pytest.mark.ray
@needs_namespaces
def test_a_whole_run_keeps_to_loopback_and_leaves_nothing_behind(small_lab, tmp_path):
    home, out = tmp_path / "home", tmp_path / "out"
    home.mkdir()
    # The counter is read in the run's own namespace, and then shown to count, where no packet can leave.
    attempt = "import socket; socket.socket(type=socket.SOCK_DGRAM).connect_ex(('10.77.0.1', 9))"
    script = f'"$@" && cat /proc/net/snmp >after && python -c "{attempt}" && cat /proc/net/snmp >control'
    arguments = [sys.executable, ROOT / "cluster/loopback-only", "sh", "-c", script, "sh"]
    addresses = set()
    with Command([*arguments, "ictal", "run", small_lab, out, *SMALL], tmp_path, {"HOME": str(home)}, tmp_path) as run:
        while run.process.poll() is None:
            time.sleep(0.2)
            if namespace(run.process.pid) != namespace("self"):
                addresses |= listening(run.process.pid)
        run.succeed()
        run.leaves_no_process()
    assert Store.at(out).read_json(f"{RUN}/training.json")["models"]["theta"]["workers"]  # Ray Train took part
    assert len(addresses) > 5
    assert [(host, port) for host, port in addresses if not host.is_loopback] == []
    assert unroutable((tmp_path / "after").read_text()) == 0
    assert unroutable((tmp_path / "control").read_text()) == 1
    assert not (home / ".ray").exists()


@pytest.mark.slow
def test_two_train_workers_fit_on_two_cpus(one_machine_team):
    final = one_machine_team.read_json(f"{RUN}/training.json")["models"]["theta"]
    for first, second in (record["workers"] for record in (*trials(one_machine_team), final)):
        assert first["weights"] == second["weights"]
        assert first["examples"] > 0 and second["examples"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("stalls", [1, 3])
def test_a_ray_that_starts_too_slowly_is_tried_again_and_leaves_no_process(tmp_path, stalls):
    stopped = set()
    with Command(["ictal", "doctor"], tmp_path) as run:
        while run.process.poll() is None:  # as on an overloaded machine, the node gets no time once it has an agent
            for process in run.family():
                with contextlib.suppress(psutil.Error):
                    if len(stopped) < stalls and process.name() == "raylet" and process.children():
                        process.suspend()
                        stopped.add(process)
            time.sleep(0.05)
        assert not [process for process in run.family() if process.name() == "raylet"]
        run.leaves_no_process()
    assert run.output.count("trying again") == min(stalls, 2) and "Traceback" not in run.output, run.output
    if stalls == 3:
        kept = re.search(r"did not start in 3 attempts: .* logs\s+are\s+in\s+(\S+)", run.output, re.DOTALL)[1]
        assert run.wait() == 1 and len(list(Path(kept).glob("*/raylet.out"))) == 3
        shutil.rmtree(kept)
    else:
        assert "1 node(s)" in run.output


def has_process(run, title):
    for process in run.family():
        try:
            if title in " ".join(process.cmdline()):
                return True
        except psutil.Error:
            continue
    return False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "worker", "sent"),
    [("evaluate", "ray::ImplicitFunc", signal.SIGTERM), ("train", "ray::RayTrainWorker", signal.SIGINT)],
)
def test_a_stopped_command_fails_and_keeps_the_previous_results(one_machine, tmp_path, command, worker, sent):
    out = Store.at(shutil.copytree(one_machine.url, tmp_path / "out"))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job would hand down "ignore"
    with Command(["ictal", command, out.url, *SMALL, "--set", "seed=1"], tmp_path) as run:
        wait_for(lambda: run.running() and has_process(run, worker), worker)
        # A terminal sends Ctrl-C to the whole group; a scheduler signals the one process.
        (os.killpg if sent == signal.SIGINT else os.kill)(run.process.pid, sent)
        assert run.wait() != 0
        run.leaves_no_process()
    assert "Traceback" not in run.output and "SIGTERM received" not in run.output
    assert [file.key for file in out.list() if PARTIAL in file.key or file.key.startswith("claims/")] == []
    assert_same_results(out, one_machine)


@pytest.mark.slow
def test_a_full_disk_is_one_message_and_keeps_the_previous_results(small_lab, one_machine, tmp_path):
    with small_disk(tmp_path / "disk", 32 << 20) as disk:
        out = Store.at(shutil.copytree(one_machine.url, disk / "out"))
        (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - (12 << 10)))
        with Command(["ictal", "run", small_lab, out.url, *SMALL, "--set", "seed=1"], tmp_path) as run:
            assert run.wait() == 1
            run.leaves_no_process()
        assert "No space left on device" in run.output.splitlines()[-1]
        assert "Traceback" not in run.output
        assert [file.key for file in out.list() if PARTIAL in file.key] == []
        assert_same_results(out, one_machine)


@pytest.mark.slow
def test_a_recording_that_always_kills_its_worker_is_named_and_the_rest_are_done(shared_ray, monkeypatch):
    def work(number):
        if number == 4:
            os.kill(os.getpid(), signal.SIGKILL)
        return number

    monkeypatch.setattr(engine.data, "RETRIES", 1)
    files, done = {f"{n}.edf": n for n in range(24)}, []
    with pytest.raises(IctalError, match=r"died each time while reading 4\.edf;"):
        for _, number in engine.data.map_files(work, files, dict.fromkeys(files, 1)):
            done.append(number)
    assert sorted(done) == [n for n in range(24) if n != 4]
