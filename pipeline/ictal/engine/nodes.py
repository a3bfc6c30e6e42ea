"""Running a function on a given node, and checking a node's GPUs and mounted folders."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ictal.errors import IctalError

Node = dict[str, Any]


def alive() -> list[Node]:
    return [node for node in ray.nodes() if node["Alive"]]


def named(node: Node) -> str:
    return f"the node at {node['NodeManagerAddress']} ({node['NodeID'][-6:]})"


def on(node: Node, function: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a new process on `node`, or on another if it is gone. It needs no CPU, so it also runs on the head."""
    pin = NodeAffinitySchedulingStrategy(node["NodeID"], soft=True)
    return ray.remote(num_cpus=0, max_calls=1)(function).options(scheduling_strategy=pin).remote(*arguments)


def gpu_faults() -> list[str]:
    """What is wrong with this node's GPUs; empty if each one multiplies two matrices correctly."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") == "":  # Ray may hide them from a task that asked for none
        del os.environ["CUDA_VISIBLE_DEVICES"]
    import torch

    if not torch.cuda.is_available():
        if not torch.version.cuda:
            return [f"torch {torch.__version__} is not built for CUDA; on an NVIDIA card, install one that is"]
        return [f"torch finds no device for CUDA {torch.version.cuda}; update the driver, and give a container --gpus"]
    faults = []
    for index in range(torch.cuda.device_count()):
        try:
            ones = torch.ones(8, 8, device=f"cuda:{index}")
            if float((ones @ ones).sum()) != 8**3:
                faults.append(f"GPU {index} gives a wrong product; replace it")
        except RuntimeError as error:
            faults.append(f"GPU {index}: {str(error).splitlines()[0]}; install a torch that is built for this card")
    return faults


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
