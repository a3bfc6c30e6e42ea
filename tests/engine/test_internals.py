"""Ray's private names: where they may stand, and that they still do what we need."""

import ast
import inspect
import os
import subprocess
import sys
from pathlib import Path

import ray
from ray._private import services
from ray.train.torch import TorchTrainer

import ictal
from ictal.engine import internals


def private_names(path):
    """Those taken from another module or object, or passed as a keyword."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            dotted = [getattr(node, "module", ""), *(alias.name for alias in node.names)]
            yield from (part for name in dotted for part in name.split("."))
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            yield node.attr
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg


def test_they_stand_in_one_module():
    modules = {
        path.name
        for path in (Path(ictal.__file__).parent / "engine").glob("*.py")
        if any(name.startswith("_") and not name.endswith("__") for name in private_names(path))
    }
    assert modules == {"internals.py"}


def test_the_token_is_the_one_that_ray_will_use(tmp_path):
    script = "import os; from ictal.engine.internals import token; print(token() == os.environ['RAY_AUTH_TOKEN'])"
    bare = {key: value for key, value in os.environ.items() if not key.startswith("RAY_AUTH")}
    done = subprocess.run(
        [sys.executable, "-c", script], env=bare | {"HOME": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.stdout == "True\n" and not (tmp_path / ".ray").exists(), done.stderr


def test_ray_keeps_to_loopback_by_the_constant_that_we_set():
    assert "ray_constants.ENABLE_RAY_CLUSTER" in inspect.getsource(services)
    with internals.on_loopback():
        assert ray.util.get_node_ip_address() == "127.0.0.1"


def test_ray_keeps_its_files_in_our_folder(shared_ray):
    assert Path(ray.get_runtime_context().get_temp_dir()).name.startswith("ictal")


def test_train_still_calls_the_handler_that_we_replace():
    (owner,) = (base for base in TorchTrainer.__mro__ if "_register_sigint_handler" in vars(base))
    source = inspect.getsource(owner)
    assert "self._register_sigint_handler(controller)" in source and "controller.abort.remote()" in source


def test_a_ray_that_we_started_cannot_grow_and_launches_nothing(shared_ray):
    assert internals.started_here() and not internals.is_launching()
