"""Starting a private Ray, or joining the user's."""

import atexit
import contextlib
import logging
import os
import re
import signal
import socket
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import ray

from ictal.engine import internals, leftovers
from ictal.engine.environment import environment, loopback_interface, private_home
from ictal.engine.messages import explained, verbose
from ictal.errors import IctalError
from ictal.progress import log

PRIVATE = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback only, and no socket toward a public DNS server
}
REACH_S = 10
STARTS = 3


@contextlib.contextmanager
def connected() -> Iterator[None]:
    """A Ray that the calling program has started is used, and left running."""
    with contextlib.ExitStack() as stack:
        if not ray.is_initialized():
            handler = signal.getsignal(signal.SIGTERM)
            stack.enter_context(_private_or_joined())
            if callable(handler) and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, handler)  # Ray's handler prints what looks like a crash
        # Ray prints to standard output, which is for results.
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(), explained():
            if not verbose():
                warnings.filterwarnings("ignore", module=r"ray\b")
            yield


def connect_until_exit() -> None:
    """For a Dataset, which outlives its call. Ray would start itself, with defaults that contact other hosts."""
    if not ray.is_initialized():
        stack = contextlib.ExitStack()
        stack.enter_context(_private_or_joined())
        atexit.register(stack.close)


def _private_or_joined() -> contextlib.AbstractContextManager[None]:
    address = os.environ.get("RAY_ADDRESS", "local")
    return private_ray() if address == "local" else joined_ray(address)


def _log_options() -> dict[str, Any]:
    return {"logging_level": logging.INFO if verbose() else logging.ERROR, "log_to_driver": verbose()}


@contextlib.contextmanager
def joined_ray(address: str) -> Iterator[None]:
    if address.startswith(("http://", "https://", "ray://")):
        raise IctalError(
            f"RAY_ADDRESS is {address}, which takes jobs, not drivers: run `ray job submit -- ictal ...`, "
            "or on a node of the cluster set it to the head's HOST:6379"
        )
    cannot_join = f"cannot join the Ray cluster at RAY_ADDRESS={address}"
    if host_port := re.fullmatch(r"\[?([^/]+?)\]?:(\d{1,5})", address):  # Ray would try a wrong one for many minutes
        try:
            socket.create_connection((host_port[1], int(host_port[2])), REACH_S).close()
        except (OSError, OverflowError) as error:
            raise IctalError(f"{cannot_join}: {error}; is its head node running?") from None
    log.info("joining the Ray cluster at %s", address)
    try:
        ray.init(address=address, **_log_options())
    except (ConnectionError, ValueError, ray.exceptions.AuthenticationError) as error:
        raise IctalError(f"{cannot_join}: {error}") from None
    try:
        yield
    finally:
        ray.shutdown()


@contextlib.contextmanager
def private_ray(**options: Any) -> Iterator[None]:
    """A Ray that listens on loopback, sends no usage data, and leaves no files and no process."""
    log.info("starting a private Ray")
    # Ray's sockets are created here, and their paths may have about 100 bytes. On Windows they are not files.
    short = tempfile.gettempdir() if len(tempfile.gettempdir()) < 20 or sys.platform == "win32" else "/tmp"
    with (
        tempfile.TemporaryDirectory(prefix="ictal", dir=short, ignore_cleanup_errors=True) as scratch,
        environment(PRIVATE | dict.fromkeys(("GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"), loopback_interface())),
        internals.on_loopback(),
    ):
        try:
            with environment({"RAY_AUTH_TOKEN": internals.token()} | private_home(Path(scratch, "home"))):
                _start(scratch, options)
            yield
        finally:
            _stop(scratch)


def _start(scratch: str, options: Mapping[str, Any]) -> None:
    """Ray waits a fixed 30 s for its node, which a busy machine may need longer to start."""
    for attempt in range(1, STARTS + 1):
        try:
            internals.init_in(scratch, address="local", include_dashboard=False, **_log_options(), **options)
            return
        except Exception as error:
            cause = " ".join(str(error).split()).partition(". ")[0][:200] or type(error).__name__
            _stop(scratch)
        if attempt < STARTS:
            log.warning("Ray did not start (%s); trying again", cause)
    logs = f"; Ray's logs are in {kept}" if (kept := leftovers.keep_logs(scratch)) else ""
    raise IctalError(
        f"Ray did not start in {STARTS} attempts: {cause}. This machine has {leftovers.load()}. "
        f"If it is busy, run again later: finished work is kept{logs}"
    )


def _stop(scratch: str) -> None:
    try:
        ray.shutdown()
    finally:
        leftovers.end_processes(scratch)
