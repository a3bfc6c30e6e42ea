"""How Ray Train's workers find each other.

PyTorch's default TCP store listens on every interface, with no token, and asks DNS about its peers. On a Ray that
listens only on loopback, the workers use a file store instead.
"""

import ipaddress
import os
import sys
import uuid
from datetime import timedelta
from pathlib import Path
from typing import Any

import ray
import ray.train
from ray.train.torch import TorchConfig
from torch import distributed


class Rendezvous(TorchConfig):
    @property
    def backend_cls(self) -> type:
        return _Backend


class _Backend(TorchConfig().backend_cls):  # type: ignore[misc]
    def on_start(self, worker_group: Any, backend_config: TorchConfig) -> None:
        if _is_loopback(ray.util.get_node_ip_address()):
            folder = ray.get_runtime_context().get_temp_dir()
            worker_group.execute(_join, backend_config, os.path.join(folder, f"torch-{uuid.uuid4().hex}"))
        else:
            super().on_start(worker_group, backend_config)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:  # a host name
        return False


def _join(config: TorchConfig, path: str) -> None:
    context = ray.train.get_context()
    distributed.init_process_group(
        config.backend,
        Path(path).as_uri() if sys.platform == "win32" else f"file://{path}",  # only there does torch unquote it
        timedelta(seconds=config.timeout_s),
        world_size=context.get_world_size(),
        rank=context.get_world_rank(),
    )
