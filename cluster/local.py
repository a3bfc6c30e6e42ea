"""A Ray head and worker nodes on this machine: on loopback, with token authentication and no usage reports.

It prints the variables that `ray job submit` needs, and runs until Ctrl-C or SIGTERM. Given a command, it runs
that with those variables instead. It stops only the processes that it started.
"""

import argparse
import contextlib
import os
import secrets
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil

NODE_VARIABLES = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    # Otherwise Ray swaps 127.0.0.1 for the machine's outer address. `ray start` refuses worker nodes with this.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0",
    "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]),
}


@contextlib.contextmanager
def cluster(folder: Path, workers: int, cpus: int, port: int) -> Iterator[dict[str, str]]:
    """Gives the variables that a client needs."""
    token = folder / "token"
    token.touch(0o600)
    token.write_text(os.environ.pop("RAY_AUTH_TOKEN", None) or secrets.token_hex(32))
    access = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN_PATH": str(token)}
    # Unless it finds this file in its home, the head probes the clouds' metadata addresses.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    for name in (".aws", ".local", ".cache", ".config"):
        if (original := Path.home() / name).exists():
            (folder / name).symlink_to(original)
    os.environ.pop("RAY_ADDRESS", None)
    os.environ.update(NODE_VARIABLES | access | {"HOME": str(folder), "RAY_TMPDIR": str(folder)})
    from ray.cluster_utils import Cluster

    nodes = Cluster()
    memory = {"object_store_memory": psutil.virtual_memory().available // 4 // (workers + 1)}
    try:
        # As on a real cluster, the head runs drivers and takes no tasks.
        head = nodes.add_node(
            num_cpus=0, include_dashboard=True, dashboard_port=port, dashboard_agent_listen_port=0, **memory
        )
        for _ in range(workers):
            nodes.add_node(num_cpus=cpus, **memory)
        yield access | {"RAY_API_SERVER_ADDRESS": f"http://{head.webui_url}", "RAY_ADDRESS": nodes.address}
    finally:
        started = psutil.Process().children(recursive=True)  # with the jobs' drivers, which outlive their node
        for process in started:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(started, timeout=10)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2, help="worker nodes (default: 2)")
    parser.add_argument("--cpus", type=int, default=1, help="CPUs of each worker node (default: 1)")
    parser.add_argument("--port", type=int, default=8265, help="for jobs and the dashboard (default: 8265)")
    parser.add_argument("command", nargs="*", help="after --")
    options, outside = parser.parse_args(), dict(os.environ)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        # Ray's sockets live here, and their paths may have about 100 bytes.
        tempfile.TemporaryDirectory(prefix="ray", dir="/tmp", ignore_cleanup_errors=True) as folder,
        cluster(Path(folder), options.workers, options.cpus, options.port) as variables,
    ):
        if options.command:
            return subprocess.call(options.command, env=outside | variables)
        print("export", *(shlex.quote(f"{name}={value}") for name, value in variables.items()), flush=True)
        while True:
            signal.pause()
    return 130


if __name__ == "__main__":
    sys.exit(main())
