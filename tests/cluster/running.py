"""Running ictal and Ray as a user does, in processes of their own, and looking at what they leave."""

import contextlib
import io
import ipaddress
import json
import os
import shlex
import subprocess
import sys
import tempfile
import textwrap
import time
import uuid
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
SMALL = ("--set", "bands=[theta]", "--set", "train.epochs=4", "--set", "train.patience=null")
TEAM = (*SMALL, "--set", "train.workers=2", "--set", "train.checkpoint_s=0")
RUN = "runs/band-gcn"
MARK = "ICTAL_TEST_FAMILY"


def can(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


needs_namespaces = pytest.mark.skipif(
    not can("unshare", "--net", "--mount", "true"), reason="this user may not make namespaces"
)


def wait_for(condition, what, seconds=240):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


class Command(contextlib.AbstractContextManager):
    """A process and everything that it starts, known by a mark in their environment, even as orphans."""

    def __init__(self, arguments, folder, variables=None, cwd=ROOT):
        self.mark = uuid.uuid4().hex
        self.log = folder / f"{self.mark}.log"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
        # SPT_NOENV: Ray would otherwise write its processes' titles over their environment.
        inherited |= {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", MARK: self.mark, "SPT_NOENV": "1"}
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, arguments)),
                env=inherited | (variables or {}),
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.began = psutil.Process(self.process.pid).create_time()

    @property
    def output(self):
        return self.log.read_text()

    def running(self):
        """For use in `wait_for`: fails at once if the command has ended."""
        assert self.process.poll() is None, self.output
        return True

    def wait(self, seconds=400):
        wait_for(lambda: self.process.poll() is not None, f"{self.process.args} to end; see {self.log}", seconds)
        return self.process.returncode

    def succeed(self, seconds=400):
        assert self.wait(seconds) == 0, self.output
        return self.output

    def family(self):
        processes = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.create_time() >= self.began and process.environ().get(MARK) == self.mark:
                    processes.append(process)
        return processes

    def leaves_no_process(self):
        wait_for(lambda: not self.family(), "the last of its processes to end", 30)

    def __exit__(self, *_):
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(20)
        for process in self.family():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()


@contextlib.contextmanager
def local_cluster(folder, endpoint, workers=2, **variables):
    """Gives the running script, and the variables that it printed."""
    arguments = [sys.executable, ROOT / "cluster/local.py", "--workers", workers]
    with Command(arguments, folder, {"AWS_ENDPOINT_URL": endpoint} | variables) as script:
        wait_for(lambda: script.running() and "export " in script.output, "the cluster")
        (line,) = (line for line in script.output.splitlines() if line.startswith("export "))
        yield script, dict(word.split("=", 1) for word in shlex.split(line)[1:]) | {"AWS_ENDPOINT_URL": endpoint}
        script.process.terminate()
        script.wait()
        script.leaves_no_process()


@contextlib.contextmanager
def autoscaling_cluster(folder, kinds, variables):
    """A head with no CPU, and Ray's own autoscaler with its local provider. Gives it, and a client's variables.

    `AutoscalingCluster` would do this too, but it stops every Ray on the machine.
    """
    head = "f" * 51 + "00000"
    # By its own type, the provider wants a file of defaults that Ray's wheel lacks.
    module = "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider"
    provider = {"type": "external", "module": module, "use_node_id_as_ip": True, "disable_node_updaters": True}
    provider |= {"disable_launch_config_check": True, "launch_multiple": True, "head_node_id": head}
    types = {"ray.head.default": ({"CPU": 0}, 0)} | kinds
    commands = ("initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray")
    config = {
        "cluster_name": "test",
        "provider": provider | {"gcs_address": "127.0.0.1:6379"},
        "head_node_type": "ray.head.default",
        "max_workers": sum(most for _, most in types.values()),
        "available_node_types": {
            name: {
                "resources": resources | {"object_store_memory": 200_000_000},
                "max_workers": most,
                "node_config": {},
            }
            for name, (resources, most) in types.items()
        },
        "idle_timeout_minutes": 30,
        "upscaling_speed": 1,
        "auth": {},
        "file_mounts": {},
        "cluster_synced_files": [],
    } | {f"{name}_commands": [] for name in commands}
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        Path(home, "cluster.yaml").write_text(json.dumps(config))
        shared = variables | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": uuid.uuid4().hex}
        shared |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "GLOO_SOCKET_IFNAME": "lo", "RAY_TMPDIR": home}
        for_head = {"HOME": home, "PYTHONUNBUFFERED": "1", "RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0"}
        for_head |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "disabled"}
        for_head |= {"RAY_FAKE_CLUSTER": "1", "RAY_enable_autoscaler_v2": "1", "RAY_CLOUD_INSTANCE_ID": head}
        start = ["ray", "start", "--head", "--block", "--num-cpus=0", "--include-dashboard=false"]
        start += [f"--autoscaling-config={home}/cluster.yaml", "--object-store-memory=200000000"]
        with Command(start, folder, shared | for_head) as script:
            wait_for(lambda: script.running() and "Ray runtime started" in script.output, "the head")
            yield script, shared | {"RAY_ADDRESS": "127.0.0.1:6379"}


def listening(pid):
    """The TCP listeners in that process's network namespace."""
    addresses = set()
    for table in ("tcp", "tcp6"):
        with contextlib.suppress(OSError):
            for row in map(str.split, Path(f"/proc/{pid}/net/{table}").read_text().splitlines()[1:]):
                if row[3] == "0A":
                    words, port = row[1].split(":")
                    host = ipaddress.ip_address(b"".join(bytes.fromhex(word)[::-1] for word in textwrap.wrap(words, 8)))
                    addresses.add((getattr(host, "ipv4_mapped", None) or host, int(port, 16)))
    return addresses


def unroutable(snmp):
    """How often a network namespace has tried to reach an address that it has no route to."""
    names, values = (line.split() for line in snmp.splitlines() if line.startswith("Ip:"))
    return int(values[names.index("OutNoRoutes")])


def results(out):
    """Everything that a user reads from a run, but for timings and the names of nodes."""
    contents = {}
    for file in out.list():
        key = file.key.removeprefix(f"{RUN}/")
        if key.startswith(("work/", "evaluations/")):
            continue
        if key.endswith(".parquet"):
            contents[key] = pq.read_table(io.BytesIO(out.read(file.key))).to_pydict()
        elif key.endswith("/model.json"):
            contents[key] = out.read_json(file.key)
            del contents[key]["config"]["train"]["checkpoint_s"]
        elif key.startswith(("events/", "models/", "fold-models/")) or key in ("metrics.json", "folds.json"):
            contents[key] = out.read(file.key)
    return contents


def assert_same_results(out, reference):
    actual, expected = results(out), results(reference)
    assert {"metrics.json", "models/theta/model.json"} <= expected.keys()
    different = sorted(key for key in actual | expected if actual.get(key) != expected.get(key))
    assert not different, f"these differ: {different}"


def extraction_nodes(out):
    (catalog,) = out.list("catalog")
    return {entry["node"] for entry in out.read_json(catalog.key)["recordings"]}


def trials(out):
    return out.read_json(f"{RUN}/evaluation.json")["trials"]
