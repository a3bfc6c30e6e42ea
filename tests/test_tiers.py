"""The marking of tests and the guard of the fast tier, on a made-up test file."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

SAMPLE = """
import contextlib, subprocess
import pytest
from tests.tiers import DATA, needs_data

def helper():
    subprocess.run(["true"])

@pytest.fixture
def helped():
    helper()

@pytest.fixture
def hidden_process():
    import os
    os.system("true")

@pytest.fixture
def shared_ray():
    pass

def test_plain(): pass
def test_by_fixture(shared_ray): pass
def test_by_helper(helped): pass

@needs_data
def test_by_skip_mark(): pass

def test_process_in_setup(hidden_process): pass

def test_process_caught():
    import os
    with contextlib.suppress(BaseException):
        os.system("true")

def test_ray():
    from ictal.engine.startup import private_ray
    with private_ray(num_cpus=1):
        pass

def test_s3():
    from tests.s3 import moto_server
    with moto_server():
        pass

def test_browser():
    from playwright.sync_api import sync_playwright
    with sync_playwright():
        pass

def test_real_data():
    (DATA / "README.md").read_text()
"""


@pytest.fixture(scope="module")
def failures(tmp_path_factory):
    """The message of each test that the fast tier ran. It is empty if the test passed."""
    folder = tmp_path_factory.mktemp("tiers")
    (folder / "test_sample.py").write_text(SAMPLE)
    paths = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    command = [sys.executable, "-m", "pytest", "-p", "tests.tiers", "-m", "fast", "--tb=line", "--junitxml=results.xml"]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, timeout=300)
    cases = ElementTree.parse(folder / "results.xml").iter("testcase")
    return {case.get("name"): "".join(failure.get("message") for failure in case) for case in cases}


def test_a_test_leaves_the_fast_tier_by_what_it_uses(failures):
    assert failures["test_plain"] == ""
    assert not {"test_by_fixture", "test_by_helper", "test_by_skip_mark"} & failures.keys()


@pytest.mark.parametrize(
    ("name", "marker"),
    [
        ("process_in_setup", "process"),
        ("process_caught", "process"),
        ("ray", "ray"),
        ("s3", "s3"),
        ("browser", "browser"),
        ("real_data", "real_data"),
    ],
)
def test_a_fast_test_that_needs_more_fails_and_is_told_its_marker(failures, name, marker):
    assert f"Add @pytest.mark.{marker}" in failures[f"test_{name}"]
