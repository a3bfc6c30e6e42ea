"""The few private names of Ray that we need. tests/engine/test_internals.py fails when one changes."""

import contextlib
import json
import os
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import ray
from ray._private import ray_constants
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

from ictal.errors import IctalError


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


def user_error(failure: Exception) -> IctalError | None:
    """The IctalError that ended a group of Train's workers. None if a worker died, which may have caused the error."""
    from ray.train.v2._internal.exceptions import WorkerHealthCheckFailedError

    errors = getattr(failure, "worker_failures", {}).values()
    if any(isinstance(error, WorkerHealthCheckFailedError) for error in errors):
        return None
    return next((error for error in errors if isinstance(error, IctalError)), None)


@dataclass
class _FailurePolicy:
    usual: Any

    def make_decision(self, training_failed_error: Exception) -> Any:
        from ray.train.v2._internal.execution.failure_handling import FailureDecision

        if user_error(training_failed_error):
            return FailureDecision.RAISE
        return self.usual.make_decision(training_failed_error)


class StopsAtUserErrors:
    """A mixin for a trainer. Train would retry after every error, and a retry would meet the same IctalError."""

    def _initialize_and_run_controller(self, failure_policy: Any, **options: Any) -> Any:
        run = super()._initialize_and_run_controller  # type: ignore[misc]
        return run(failure_policy=_FailurePolicy(failure_policy), **options)
