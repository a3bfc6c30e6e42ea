import ntpath
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from ictal.engine import environment, internals, startup
from ictal.errors import IctalError

AGENT = [sys.executable, "-c", "import time; time.sleep(120)"]


@pytest.fixture
def failing_starts(monkeypatch):
    """Each start leaves a log and an agent, and fails while `failures` is above 0. No Ray is started."""
    state = {"failures": 0, "agents": []}

    def init_in(folder, **options):
        (logs := Path(folder, f"session_2{len(state['agents'])}/logs")).mkdir(parents=True)
        (logs / "raylet.err").write_text("too slow")
        state["agents"].append(subprocess.Popen([*AGENT, f"--temp-dir={folder}"]))
        state["failures"] -= 1
        if state["failures"] >= 0:
            raise Exception("The current node timed out during startup. This could happen because")

    monkeypatch.setattr(internals, "init_in", init_in)
    monkeypatch.setattr(startup.ray, "shutdown", lambda: None)  # which would stop the other tests' Ray
    return state


def test_a_start_that_fails_is_tried_again(failing_starts, caplog):
    failing_starts["failures"] = 1
    with startup.private_ray():
        first, second = failing_starts["agents"]
        assert first.wait(30) < 0 and second.poll() is None and "trying again" in caplog.text
    assert second.wait(30) < 0


def test_after_the_last_failure_the_logs_are_kept_and_only_our_processes_are_ended(failing_starts):
    failing_starts["failures"] = startup.STARTS
    with subprocess.Popen([*AGENT, "--temp-dir=/tmp/ictalanother"]) as other:
        with pytest.raises(IctalError, match=r"3 attempts: .* timed out during startup\. This machine") as raised:
            startup.private_ray().__enter__()
        survived = other.poll() is None
        other.kill()
    kept = Path(re.search(r"logs are in (\S+)$", str(raised.value))[1])
    assert [log.read_text() for log in kept.glob("*/raylet.err")] == ["too slow"] * 3
    assert survived and all(agent.wait(30) < 0 for agent in failing_starts["agents"])
    shutil.rmtree(kept)


def test_on_windows_ray_finds_the_file_that_stops_its_probes_and_the_users_aws_files(tmp_path, monkeypatch):
    monkeypatch.delenv("AWS_CONFIG_FILE", raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        variables = environment.private_home(tmp_path / "home")
    with environment.environment(variables):
        assert os.path.isfile(ntpath.expanduser("~/ray_bootstrap_config.yaml"))
    assert variables["AWS_CONFIG_FILE"] == str(Path.home() / ".aws/config")
    assert not any(path.is_symlink() for path in (tmp_path / "home").iterdir())


def test_the_loopback_interface_is_found_by_its_address(monkeypatch):
    ours = psutil.net_if_addrs()[environment.loopback_interface()]
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: {"Ethernet": [], "Loopback Pseudo-Interface 1": ours})
    assert environment.loopback_interface() == "Loopback Pseudo-Interface 1"
