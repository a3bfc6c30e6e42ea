"""The files in cluster/ and jobs/, as far as they can be checked without a cloud."""

import json
import re
import shlex
import shutil
import subprocess
from importlib import metadata, resources

import jsonschema
import pytest
import typer
import yaml

import ictal
from ictal.cli import app
from ictal.engine.environment import environment
from ictal.engine.nodes import GKE_DRIVER
from tests.cluster.running import ROOT, Command


def read(name):
    return yaml.safe_load((ROOT / name).read_text())


def parsed(words, command="run"):
    """The arguments of a command line, by ictal's own parser."""
    assert words[:2] == ["ictal", command]
    return typer.main.get_command(app).commands[command].make_context(command, words[2:]).params


def test_the_launcher_file_fits_rays_schema():
    config = read("cluster/aws.yaml")
    jsonschema.validate(config, json.loads((resources.files("ray") / "autoscaler/ray-schema.json").read_text()))
    assert config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert config["max_workers"] == sum(kind.get("max_workers", 0) for kind in config["available_node_types"].values())


@pytest.mark.parametrize("name", ["rayjob", "raycronjob", "raycronjob-mark"])
def test_kuberay_jobs_run_ictal_behind_a_token_on_the_pinned_ray(name):
    spec = read(f"cluster/kuberay/{name}.yaml")["spec"]
    job = spec.get("jobTemplate", spec)
    cluster = job["rayClusterSpec"]
    if name.endswith("mark"):
        assert (
            parsed(shlex.split(job["entrypoint"]), "detect").items()
            >= {"model": "default", "keep_history": True}.items()
        )
    else:
        ictal.Config.load(parsed(shlex.split(job["entrypoint"]))["config"] or "band-gcn")
    assert (cluster["authOptions"]["mode"], cluster["headGroupSpec"]["serviceType"]) == ("token", "ClusterIP")
    assert f"ray=={cluster['rayVersion']}" in (ROOT / "constraints.txt").read_text().split()
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        (container,) = group["template"]["spec"]["containers"]
        assert container["image"].endswith(f":{metadata.version('ictal')}")


def test_the_image_is_given_every_file_that_it_copies():
    lines = re.findall(r"^COPY (.+) \S+$", (ROOT / "cluster/Dockerfile").read_text(), re.MULTILINE)
    copied = set(" ".join(lines).split())
    assert copied == set(re.findall(r"^!(.+)$", (ROOT / "cluster/Dockerfile.dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in copied)


@pytest.mark.parametrize(
    ("job", "options", "command", "expected"),
    [
        ("refresh", [], "run", {"config": "fusion"}),
        ("refresh", ["--config", "trees"], "run", {"config": "trees"}),
        ("mark", ["--metrics", "a b"], "detect", {"model": "default", "keep_history": True, "metrics": "a b"}),
    ],
)
@pytest.mark.parametrize("address", ["", "http://127.0.0.1:8265"])
def test_a_job_passes_its_arguments_on_untouched(tmp_path, job, options, command, expected, address):
    for name in ("ictal", "ray"):
        (tmp_path / name).write_text(f'#!/bin/sh\nprintf "%s\\n" {name} "$@"\n')
        (tmp_path / name).chmod(0o755)
    variables = {"PATH": f"{tmp_path}:/usr/bin:/bin", "RAY_API_SERVER_ADDRESS": address}
    with Command([ROOT / "jobs" / job, "my lab; $HOME *", "out", *options], tmp_path, variables) as started:
        words = started.succeed().splitlines()
    if address:
        assert words[:6] == ["ray", "job", "submit", "--runtime-env", str(ROOT / "jobs/installed.yaml"), "--"]
    arguments = parsed(words[6:] if address else words, command)
    assert arguments.items() >= {"source": "my lab; $HOME *", "out": "out", **expected}.items()


def test_a_failed_refresh_fails_for_the_scheduler(tmp_path):
    with Command([ROOT / "jobs/refresh", tmp_path / "absent", tmp_path / "out"], tmp_path) as refresh:
        assert refresh.wait() == 1
        assert "absent does not exist" in refresh.output


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize("job", ["mark", "refresh"])
def test_systemd_accepts_the_units(tmp_path, job):
    units = [tmp_path / name for name in (f"ictal-{job}.service", f"ictal-{job}.timer")]
    for unit in units:
        unit.write_text((ROOT / "jobs" / unit.name).read_text().replace("/opt/ictal", str(ROOT)))
    checked = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert checked.returncode == 0
    assert f"ictal-{job}" not in checked.stderr  # an unknown key is only a warning


def test_the_image_finds_gkes_driver_and_needs_no_compiler():
    common_utils = pytest.importorskip("torch._native.common_utils")  # an older torch compiles nothing
    lines = re.findall(r"^ENV (.+)$", (ROOT / "cluster/Dockerfile").read_text(), re.MULTILINE)
    variables = dict(word.split("=") for word in " ".join(lines).split())
    assert variables["LD_LIBRARY_PATH"] == GKE_DRIVER
    with environment({name: value for name, value in variables.items() if name.startswith("TORCH")}):
        assert common_utils.check_native_jit_disabled.__wrapped__()


def test_the_launcher_finds_the_images_home_and_gpu_nodes_get_their_gpus():
    from ray.autoscaler._private.docker import docker_start_cmds

    (home,) = re.findall(r"^ENV HOME=(\S+)$", image := (ROOT / "cluster/Dockerfile").read_text(), re.MULTILINE)
    start = docker_start_cmds("ubuntu", "ictal", {"~/.ray/auth_token": ""}, "ictal", [], "ictal", home, "docker")
    assert (
        f":{home}/.ray/auth_token" in start
        and f"useradd --create-home --uid 1000 {home.removeprefix('/home/')}" in image
    )
    for kind in read("cluster/aws.yaml")["available_node_types"].values():
        assert kind["node_config"]["ImageId"].startswith("ami-")
        assert ("--gpus all" in kind.get("docker", {}).get("worker_run_options", ())) == ("GPU" in kind["resources"])
