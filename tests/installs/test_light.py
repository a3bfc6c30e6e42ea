"""The light install. The packages that it leaves out are hidden here; `make test-lowest-light` really installs it."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from email import message_from_bytes
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import ictal
from ictal.packages import FULL_ONLY
from tests.stages.results import predictions
from tests.synthetic import write_labels, write_plain

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
LEFT_OUT = PYPROJECT["tool"]["ictal"]["full-install-only"]
WANTED = [line for line in PYPROJECT["project"]["dependencies"] if Requirement(line).name not in LEFT_OUT]
HIDING = """
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *more: None if name in {} else find(name, *more)
"""
SCRIPT = """
import json, sys
import ictal
from ictal.engine import executor, processes
executor.START_PROCESSES_BYTES, processes.worker_count = 0, lambda: 2
read = ictal.detect("default", "in", "marks")["read"]
ictal.inspect("in"), ictal.list_methods(), ictal.status("marks"), ictal.review("marks", export="sheet.csv")
ictal.score("in", "marks", out="scored"), ictal.adapt("default", "in", "model")
import ictal.cli, ictal.reviewing.server
errors = []
for call in (ictal.run, ictal.extract, lambda *_: ictal.inspect("s3://my-eeg")):
    try:
        call("in", "out")
    except ictal.IctalError as error:
        errors.append(str(error))
print(json.dumps([read, errors, len(__import__("psutil").Process().children())]))
"""


def with_dependencies(lines, found):
    for wanted in map(Requirement, lines):
        if (not wanted.marker or wanted.marker.evaluate()) and (name := canonicalize_name(wanted.name)) not in found:
            found.add(name)
            with_dependencies(metadata.requires(name) or (), found)
    return found


@pytest.mark.heavy
def test_it_marks_on_several_processes_and_says_what_else_needs_the_full_install(tmp_path):
    light = with_dependencies(WANTED, {"ictal"})
    modules = metadata.packages_distributions().items()
    hidden = [module for module, packages in modules if not light & set(map(canonicalize_name, packages))]
    assert set(FULL_ONLY) <= set(hidden)
    (tmp_path / "sitecustomize.py").write_text(HIDING.format(hidden))
    labels = {"p1/a.edf": [(100, 140)], "p2/b.edf": [(60, 100)]}
    for seed, (name, [times]) in enumerate(labels.items()):
        write_plain(tmp_path / "in" / name, 240, [(*times, 3, range(16))], seed)
    write_labels(tmp_path / "in", labels)
    (tmp_path / "script.py").write_text(SCRIPT)  # it has no `__main__` guard, as a user's may not
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    printed = subprocess.check_output(
        [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}
    )
    read, errors, children = json.loads(printed)
    assert read == list(labels) and children >= 2
    assert len(errors) == 3 and all(re.search("the light install lacks.*pip install", error) for error in errors)
    ictal.detect("default", tmp_path / "in", tmp_path / "here")
    assert predictions(tmp_path / "marks").equals(predictions(tmp_path / "here"))


def test_the_modules_that_are_explained_are_those_of_the_packages_left_out():
    packages = metadata.packages_distributions()
    assert {canonicalize_name(packages[module][0]) for module in FULL_ONLY} == set(LEFT_OUT)


def test_its_wheel_has_the_same_files_and_methods_with_fewer_requirements(tmp_path):
    for name in ("pipeline", "configs", "light"):
        shutil.copytree(
            ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info", "build")
        )
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    files = {path.relative_to(tmp_path / "pipeline").as_posix() for path in tmp_path.glob("pipeline/**/*.*")}
    files |= {f"ictal/presets/{path.name}" for path in tmp_path.glob("configs/*")}
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path / "light", check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("light/dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("ictal/")} == files
        about = {name.rpartition("/")[2]: wheel.read(name) for name in wheel.namelist() if ".dist-info/" in name}
    required = [line for line in message_from_bytes(about["METADATA"]).get_all("Requires-Dist") if "extra" not in line]
    assert list(map(Requirement, required)) == list(map(Requirement, WANTED))
    points = re.findall(r"(?m)^(\S+) = ", about["entry_points.txt"].decode())
    assert set(points) == {"ictal", *PYPROJECT["project"]["entry-points"]["ictal.methods"]}
