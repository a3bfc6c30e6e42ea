"""`ray job submit`, from a bucket to a bucket."""

import contextlib
import http.client
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

import psutil
import pytest

from tests.cluster.running import (
    ROOT,
    RUN,
    SMALL,
    Command,
    assert_same_results,
    can,
    extraction_nodes,
    listening,
    local_cluster,
    needs_namespaces,
    trials,
    unroutable,
    wait_for,
)
from tests.cluster.test_failures import FINAL_CHECKPOINT, itself, killing
from tests.s3 import SECRET, Proxy, new_bucket, upload

pytestmark = pytest.mark.slow
SUBNET = "10.77.0"


def submit(folder, variables, environment, *entrypoint):
    arguments = ["ray", "job", "submit", "--runtime-env", ROOT / "jobs" / environment, "--", *entrypoint]
    return Command(arguments, folder, variables, folder)


def assert_spread_and_equal(out, reference):
    assert b"<html" in out.read(f"{RUN}/report.html")
    assert len(extraction_nodes(out)) > 1
    assert len({trial["node"] for trial in trials(out)}) > 1
    assert_same_results(out, reference)


def test_a_job_on_the_local_cluster(small_lab, one_machine, bucket, proxy, tmp_path):
    source, out = upload(small_lab, bucket.child("my lab+1")), new_bucket().child("out")
    before, attempts = listening(os.getpid()), unroutable(Path("/proc/net/snmp").read_text())
    with local_cluster(tmp_path, proxy.url) as (_, variables):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", 8265)) as without_token:
            without_token.request("GET", "/api/jobs/")
            assert without_token.getresponse().status == 401
        with submit(tmp_path, variables, "installed.yaml", "ictal", "run", source.url, out.url, *SMALL) as job:
            output = job.succeed()
        assert_spread_and_equal(out, one_machine)
        assert proxy.count(f"PUT .*/out/{RUN}/work/.*/tune/") and proxy.count(f"PUT .*/out/{RUN}/work/.*/train/")
        assert [host for host, _ in listening(os.getpid()) - before if not host.is_loopback] == []
        for secret in (SECRET, Path(variables["RAY_AUTH_TOKEN_PATH"]).read_text()):
            assert secret not in output
            assert [file.key for file in out.list() if secret.encode() in out.read(file.key)] == []

        refresh = [ROOT / "jobs/refresh", source.url, out.url, "--config", "band-gcn", *SMALL]
        with Command(refresh, tmp_path, variables) as job:
            assert "submitted successfully" in job.succeed()
            assert "train: up to date" in job.output
        with submit(tmp_path, variables, "installed.yaml", "ictal", "run", "s3://absent", out.url) as job:
            assert job.wait() != 0
            assert "there is no bucket named 'absent'" in job.output
    assert unroutable(Path("/proc/net/snmp").read_text()) == attempts


def test_unet_on_two_workers_from_a_bucket_resumes_after_one_is_killed(small_lab, bucket, proxy, tmp_path):
    source, out = upload(small_lab, bucket.child("lab")), bucket.child("out")
    settings = ["protocol=leave-one-patient-out", "train.workers=2", "train.epochs=4", "train.checkpoint_s=0"]
    options = ["--config", "unet", *(word for setting in settings for word in ("--set", setting))]
    with local_cluster(tmp_path, proxy.url) as (script, variables):
        kill = proxy.on(FINAL_CHECKPOINT, killing(script, itself), skip=6)
        with submit(tmp_path, variables, "installed.yaml", "ictal", "run", source.url, out.url, *options) as job:
            job.succeed(1200)
    assert b"<html" in out.read("runs/unet/report.html") and kill.hits == 1
    first, second = out.read_json("runs/unet/training.json")["models"]["unet"]["workers"]
    assert first["weights"] == second["weights"] and first["node"] != second["node"]
    assert first["resumed_at_epoch"] > 0 and first["examples"] == second["examples"] > 0


def python_without_ictal(folder):
    venv.create(folder)
    (packages,) = folder.glob("lib/*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "ictal" not in entry.name:
            (packages / entry.name).symlink_to(entry)
    return folder / "bin/python"


def build_job_folder(folder):
    """As jobs/shipped.yaml says, but from a copy and with no download."""
    for name in ("pipeline", "configs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--no-deps", "--target", "build/job", "."]
    subprocess.run([sys.executable, "-m", "pip", *install], cwd=folder, check=True)


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@pytest.fixture
def bridge():
    if list(psutil.net_if_stats()) != ["lo"] or not can("ip", "link", "add", "ictal0", "type", "bridge"):
        pytest.skip("it builds a network, so it needs `ip` and a namespace of its own: run `make test-slow`")
    ip(f"address add {SUBNET}.254/24 dev ictal0")
    ip("link set ictal0 up")
    yield f"{SUBNET}.254"
    ip("link delete ictal0")


NODE = """
ip link set lo up
ip link add eth0 type veth peer name "node$NUMBER" netns "$OUTER"
nsenter --target "$OUTER" --net ip link set "node$NUMBER" master ictal0 up
ip address add "$ADDRESS/24" dev eth0
ip link set eth0 up
mount -t tmpfs tmpfs "$HOME"
mount -t tmpfs tmpfs /dev/shm
echo {} >"$HOME/ray_bootstrap_config.yaml"
cd "$HOME"
exec "$@" --block --node-ip-address "$ADDRESS" --object-store-memory 200000000
"""


@needs_namespaces
def test_nodes_with_no_shared_disk_and_no_ictal(small_lab, one_machine, bucket, bridge, s3_port, tmp_path):
    python = python_without_ictal(tmp_path / "python")
    build_job_folder(tmp_path)
    source, out = upload(small_lab, bucket.child("lab")), bucket.child("out")
    client = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.urandom(16).hex()}
    with contextlib.ExitStack() as stack:
        disk = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))  # each node mounts its own here
        shared = client | {
            "AWS_ENDPOINT_URL": stack.enter_context(Proxy(s3_port, bridge)).url,
            "PATH": f"{python.parent}:/usr/sbin:/usr/bin:/sbin:/bin",
            "PYTHONPATH": "",
            "HOME": disk,
            "TMPDIR": disk,
            "OUTER": str(os.getpid()),
            "GLOO_SOCKET_IFNAME": "eth0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "disabled",
            "RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0",
        }
        head = ["--head", "--num-cpus=0", f"--dashboard-host={SUBNET}.1"]
        worker = [f"--address={SUBNET}.1:6379", "--num-cpus=1"]
        for number, role in enumerate([head, worker, worker], 1):
            start = ["unshare", "--net", "--mount", "sh", "-ec", NODE, "sh", python, "-m", "ray.scripts.scripts"]
            for_node = {"NUMBER": str(number), "ADDRESS": f"{SUBNET}.{number}", "PYTHONUNBUFFERED": "1"}
            node = stack.enter_context(Command([*start, "start", *role], tmp_path, shared | for_node))
            wait_for(lambda node=node: node.running() and "Ray runtime started" in node.output, f"node {number}")
        client["RAY_API_SERVER_ADDRESS"] = f"http://{SUBNET}.1:8265"

        with submit(tmp_path, client, "installed.yaml", "python", "-c", "import ictal") as job:
            assert job.wait() != 0
            assert "No module named 'ictal'" in job.output
        run = ["python", "-m", "ictal", "run", source.url]
        with submit(tmp_path, client, "shipped.yaml", *run, f"{disk}/out", *SMALL) as job:
            assert job.wait() != 0
            assert f"{disk}/out is a local path that the node at {SUBNET}." in job.output
        with submit(tmp_path, client, "shipped.yaml", *run, out.url, *SMALL) as job:
            job.succeed()
    assert_spread_and_equal(out, one_machine)
