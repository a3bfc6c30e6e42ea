"""The few private names of Ray that we need. tests/engine/test_internals.py fails when one changes."""

import contextlib
import json
import os
import secrets
from collections.abc import Iterator
from typing import Any

import ray
from ray._private import ray_constants
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]


def token() -> str:
    """An authentication token, since other users can reach loopback too. Ray would store one in the home folder."""
    loader = AuthenticationTokenLoader.instance()
    if not loader.has_token(ignore_auth_mode=True):
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)  # never unset: Ray reads it once in each process
    return loader.get_raw_token(ignore_auth_mode=True)


@contextlib.contextmanager
def on_loopback() -> Iterator[None]:
    """Ray reads the environment variable for this only at import, which the calling program may have done already."""
    clustered, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = clustered


def init_in(folder: str, **options: Any) -> None:
    """Start Ray with its temporary files in `folder`. RAY_TMPDIR could make its sockets' paths too long."""
    ray.init(_temp_dir=folder, **options)


def started_here() -> bool:
    """Whether this process started the Ray that it uses, which then has one node and cannot grow."""
    return bool(ray._private.worker.global_worker.node.head)


def is_launching() -> bool:
    """Whether an autoscaler is launching nodes. `ray status` shows this, but there is no public API."""
    from ray.autoscaler.v2.sdk import get_cluster_status
    from ray.autoscaler.v2.utils import is_autoscaler_v2
    from ray.experimental.internal_kv import _internal_kv_get

    if is_autoscaler_v2():
        report = vars(get_cluster_status(ray.get_runtime_context().gcs_address))
    else:
        report = json.loads(_internal_kv_get(ray_constants.DEBUG_AUTOSCALING_STATUS) or "{}").get("autoscaler_report")
    return bool(report and (report["pending_nodes"] or report["pending_launches"]))


class KeepsCtrlC:
    """A mixin for a trainer. Train's own handler turns Ctrl-C into exit status 0, and stays installed after the fit."""

    controller: Any = None

    def _register_sigint_handler(self, controller: Any) -> None:
        self.controller = controller

    def abort(self) -> None:
        if self.controller is not None:
            self.controller.abort.remote()
