import os
import shutil
from pathlib import Path

import pytest

import ictal
from ictal.engine.startup import private_ray
from tests.synthetic import write_lab, write_labels, write_recording

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ.setdefault("RAY_worker_niceness", "0")  # by default, Ray's workers give way to any other process


@pytest.fixture(scope="session")
def shared_ray():
    """One Ray for all tests, since starting it is most of a small run. Its GPU is a logical one."""
    # Ray would stop the idle workers whenever actors start, and the next ones would have to import torch again.
    with private_ray(num_cpus=2, num_gpus=1, _system_config={"kill_idle_workers_interval_ms": 0}):
        yield


@pytest.fixture
def warm_workers(shared_ray):
    """For a test that fits models, and is not about Tune or Train. `demo_out` is made before it, through both."""
    from tests.warm import trials_as_tasks

    with trials_as_tasks():
        yield


@pytest.fixture
def one_actor(shared_ray):
    """For a test that needs Tune, but not trials side by side. `demo_out` is made before it, on two actors."""
    from tests.warm import trials_in_turn

    with trials_in_turn():
        yield


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    """Four patients with seizures, p5 with none, and one unlabelled recording. Read only."""
    folder = tmp_path_factory.mktemp("corpus")
    labels = write_lab(folder, patients=4, recordings=2, seconds=600)
    write_recording(folder / "p5/night1.edf", 600, seed=5)
    write_recording(folder / "new/night1.edf", 600, [(300, 350)], seed=6)
    write_labels(folder, labels | {"p5/night1.edf": []})
    return folder


@pytest.fixture(scope="session")
def config():
    return ictal.Config.load("band-gcn", ["bands=[theta,broadband]", "train.epochs=4", "train.gpu_share=0"])


@pytest.fixture(scope="session")
def demo_out(request, tmp_path_factory):
    """A finished run on `corpus`. Read only. ICTAL_TEST_OUT names one to use instead, for work on the report."""
    if given := os.environ.get("ICTAL_TEST_OUT"):
        return Path(given)
    request.getfixturevalue("shared_ray")
    out = tmp_path_factory.mktemp("out")
    ictal.run(request.getfixturevalue("corpus"), out, request.getfixturevalue("config"))
    return out


@pytest.fixture
def lab(corpus, demo_out, tmp_path):
    """Copies of the corpus and its finished run, for a test to change."""
    return shutil.copytree(corpus, tmp_path / "corpus"), shutil.copytree(demo_out, tmp_path / "out")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )
