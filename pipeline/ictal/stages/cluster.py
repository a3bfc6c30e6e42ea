"""The Ray that a command works on: the user's cluster, or a private one. It is started only when it is needed."""

import contextlib
import logging
import os
import secrets
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ictal.errors import IctalError
from ictal.progress import log
from ictal.storage import Store

QUIET = {
    "RAY_AIR_NEW_OUTPUT": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # Ctrl-C must stop the command, not end the trials as if they were done
    "TUNE_GLOBAL_CHECKPOINT_S": "120",  # finished trials are their own record
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
PRIVATE = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback only, and no socket toward a public DNS server
    "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
    "NCCL_SOCKET_IFNAME": "lo",
}
# What Ray's processes still need from the user's home: AWS files, user-installed packages, compiled kernels.
FROM_HOME = (".aws", ".local", ".cache", ".config", "Library")


class Cluster(contextlib.ExitStack):
    def __init__(self, *stores: Store) -> None:
        super().__init__()
        self.stores = list(stores)  # what every node must be able to see
        self.started = False
        self.pools: dict[str, Any] = {}  # sampled windows in the object store, kept from one stage to the next

    @property
    def given(self) -> bool:
        """Whether the user has a Ray for us: a cluster's address, or one that their program started."""
        return _running() or os.environ.get("RAY_ADDRESS", "local") != "local"

    def start(self) -> None:
        if self.started:
            return
        self.started = True
        self.enter_context(environment({key: os.environ.get(key, value) for key, value in QUIET.items()}))
        address = os.environ.get("RAY_ADDRESS", "local")
        if not _running():
            own = signal.getsignal(signal.SIGTERM)
            self.enter_context(private_ray() if address == "local" else joined_ray(address))
            if callable(own) and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, own)  # Ray's handler prints what looks like a crash
        self.callback(self.pools.clear)
        from ictal.stages import ray_resources

        self.enter_context(ray_resources.quietly())
        self.enter_context(ray_resources.explained())
        ray_resources.check_visible(self.stores)


def _running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def verbose() -> bool:
    return log.isEnabledFor(logging.DEBUG)


def _chatter() -> dict[str, Any]:
    return {"logging_level": logging.INFO if verbose() else logging.ERROR, "log_to_driver": verbose()}


@contextlib.contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value


@contextlib.contextmanager
def joined_ray(address: str) -> Iterator[None]:
    import ray

    if address.startswith(("http://", "https://", "ray://")):
        raise IctalError(
            f"RAY_ADDRESS is {address}, which takes jobs, not drivers: run `ray job submit -- ictal ...`, "
            "or on a node of the cluster set it to the head's HOST:6379"
        )
    log.info("joining the Ray cluster at %s", address)
    try:
        ray.init(address=address, **_chatter())
    except (ConnectionError, ValueError, ray.exceptions.AuthenticationError) as error:
        raise IctalError(f"cannot join the Ray cluster at RAY_ADDRESS={address}: {error}") from None
    try:
        yield
    finally:
        ray.shutdown()


def _token() -> str:
    """Other users of this machine can reach loopback too. Ray would write a new token into the user's home."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    loader = AuthenticationTokenLoader.instance()
    if not loader.has_token(ignore_auth_mode=True):
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)  # it stays, as Ray keeps one token for a process's life
    return loader.get_raw_token(ignore_auth_mode=True)


@contextlib.contextmanager
def private_ray(**options: Any) -> Iterator[None]:
    """A Ray that listens on loopback, reports to nobody, and leaves nothing behind."""
    log.info("starting a private Ray")
    # Ray's sockets live here, and their paths may have about 100 bytes.
    short = tempfile.gettempdir() if len(tempfile.gettempdir()) < 20 else "/tmp"
    with (
        tempfile.TemporaryDirectory(prefix="ictal", dir=short, ignore_cleanup_errors=True) as scratch,
        environment(PRIVATE),
    ):
        import ray
        from ray._private import ray_constants

        home = Path(scratch, "home")
        home.mkdir()
        # Unless it finds this file in its home, Ray's head probes the clouds' metadata addresses.
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
        for name in FROM_HOME:
            if (own := Path.home() / name).exists():
                (home / name).symlink_to(own)
        # Ray reads the variable when it is imported, which the calling program may have done long ago.
        clustered, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
        try:
            with environment({"RAY_AUTH_TOKEN": _token(), "HOME": str(home)}):
                ray.init(address="local", include_dashboard=False, _temp_dir=scratch, **_chatter(), **options)
            yield
        finally:
            ray.shutdown()
            ray_constants.ENABLE_RAY_CLUSTER = clustered
