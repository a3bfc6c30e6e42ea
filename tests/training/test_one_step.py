import math

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from ictal import Config
from ictal.engine import nodes
from ictal.training.one_step import take_one_step


class OuterProducts(TorchDispatchMode):
    """Counts the products that torch would send to Triton on CUDA."""

    count = 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        self.count += operation is torch.ops.aten.bmm.default and args[0].shape[2] == 1
        return operation(*args, **(kwargs or {}))


def test_the_outer_product_in_a_backward_pass_is_counted():
    with OuterProducts() as products:
        (torch.ones(4, 1, 3) @ torch.ones(4, 3, 5, requires_grad=True)).sum().backward()
    assert products.count == 1


@pytest.mark.parametrize(
    ("preset", "overrides", "networks"),
    [
        ("band-gcn", ["model.hidden=10"], 1),  # this width has no CPU kernel, so it runs the code that a GPU does
        ("fusion", [], 4),
        ("ward", ["model.networks=1", "model.long_seizures=false"], 1),
        ("sgcn-rnn", [], 1),
        ("pyramid-gcn", [], 1),
        ("emd-pcs", ["model.classifier=cnn-10"], 1),
        ("trees", [], 0),
    ],
)
def test_each_network_takes_a_step_that_needs_no_compiler(preset, overrides, networks):
    with OuterProducts() as products:
        losses = take_one_step(Config.load(preset, overrides), "cpu")
    assert len(losses) == networks and all(0 < loss < math.inf for loss in losses) and products.count == 0


def test_a_step_that_fails_is_a_fault_of_the_device():
    def step(device):
        raise RuntimeError("Failed to find C compiler.\nmore")

    assert nodes.device_fault("cpu", str) is None
    assert nodes.device_fault("cpu", step) == (
        "a training step fails on cpu: Failed to find C compiler.; install gcc, or set TORCH_DISABLE_NATIVE_JIT=1"
    )


def test_a_driver_that_the_loader_cannot_find_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(nodes, "GKE_DRIVER", str(tmp_path))
    monkeypatch.delenv("LD_LIBRARY_PATH", raising=False)
    assert f"the driver is in {tmp_path}: add that to LD_LIBRARY_PATH" in nodes.gpu_faults()[0]
    monkeypatch.setenv("LD_LIBRARY_PATH", f"{tmp_path}/")
    assert "update the driver" in nodes.gpu_faults()[0]
