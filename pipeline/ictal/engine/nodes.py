"""Running a function on a given node, and checking a node's GPUs and mounted folders."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ictal.errors import IctalError

Node = dict[str, Any]
GKE_DRIVER = "/usr/local/nvidia/lib64"  # GKE mounts the driver here, and does not tell the loader


def alive() -> list[Node]:
    return [node for node in ray.nodes() if node["Alive"]]


def has_gpus(node: Node) -> bool:
    """Ray also counts Apple Silicon as a GPU, which we do not train on."""
    apple = any(re.fullmatch(r"accelerator_type:M[1-9](-\w+)?", name) for name in node["Resources"])
    return bool(node["Resources"].get("GPU")) and not apple


def named(node: Node) -> str:
    return f"the node at {node['NodeManagerAddress']} ({node['NodeID'][-6:]})"


def on(node: Node, function: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a new process on `node`, or on another if it is gone. It needs no CPU, so it also runs on the head."""
    pin = NodeAffinitySchedulingStrategy(node["NodeID"], soft=True)
    return ray.remote(num_cpus=0, max_calls=1)(function).options(scheduling_strategy=pin).remote(*arguments)


def gpu_faults(step: Callable[[str], object] = lambda device: None) -> list[str]:
    """What is wrong with this node's GPUs; empty if each multiplies two matrices correctly, and runs `step(device)`."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") == "":  # Ray may hide them from a task that asked for none
        del os.environ["CUDA_VISIBLE_DEVICES"]
    import torch

    if not torch.cuda.is_available():
        if not torch.version.cuda:
            return [f"torch {torch.__version__} is not built for CUDA; on an NVIDIA card, install one that is"]
        return [f"torch finds no device for CUDA {torch.version.cuda}; {_driver_advice()}"]
    faults = (device_fault(f"cuda:{index}", step) for index in range(torch.cuda.device_count()))
    return list(filter(None, faults))


def _driver_advice() -> str:
    searched = map(os.path.normpath, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    if os.path.isdir(GKE_DRIVER) and GKE_DRIVER not in searched:
        return f"the driver is in {GKE_DRIVER}: add that to LD_LIBRARY_PATH before Ray starts"
    return "update the driver, and give a container --gpus"


def device_fault(device: str, step: Callable[[str], object]) -> str | None:
    import torch

    try:
        ones = torch.ones(8, 8, device=device)
        if float((ones @ ones).sum()) != 8**3:
            return f"{device} gives a wrong product; replace it"
    except RuntimeError as error:
        return f"{device}: {_first_line(error)}; install a torch that is built for this card"
    try:
        step(device)
    except Exception as error:
        advice = "; install gcc, or set TORCH_DISABLE_NATIVE_JIT=1" if "C compiler" in str(error) else ""
        return f"a training step fails on {device}: {_first_line(error)}{advice}"
    return None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


@dataclass(frozen=True)
class Mounts:
    """Local paths that all work needs, each with a file that must exist. Nodes may join late, so each task checks."""

    paths: Sequence[tuple[str, str]] = ()

    def check(self) -> None:
        for path, file in self.paths:
            if not os.path.exists(file):
                raise IctalError(
                    f"{path} is a local path that the node at {ray.util.get_node_ip_address()} cannot see; "
                    "use an s3:// address, or a folder that every node mounts"
                )


mounts = Mounts()  # those of the command that is running
