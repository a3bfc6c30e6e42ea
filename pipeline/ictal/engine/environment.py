"""Ray takes many of its settings from environment variables."""

import contextlib
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil

QUIET = {
    "RAY_AIR_NEW_OUTPUT": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # Ctrl-C must stop the command, not end the trials as if they were done
    "TUNE_GLOBAL_CHECKPOINT_S": "120",  # we resume from the trials' results, not from Tune's state
    "RAY_task_oom_retries": "2",  # Ray's default is for ever
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
# What Ray's processes still need from the user's home: AWS files, user-installed packages, compiled kernels.
FROM_HOME = (".aws", ".local", ".cache", ".config", "Library")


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


def private_home(home: Path) -> dict[str, str]:
    """Create a home folder for Ray's processes, and return the variables that lead them to it."""
    home.mkdir()
    # Unless it finds this file in its home, Ray's head probes the clouds' metadata addresses.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    if sys.platform == "win32":  # a link needs a privilege there, and only AWS's files are found through the home
        files = {"AWS_CONFIG_FILE": "config", "AWS_SHARED_CREDENTIALS_FILE": "credentials"}
        aws = {key: os.environ.get(key, str(Path.home() / ".aws" / name)) for key, name in files.items()}
        return {"HOME": str(home), "USERPROFILE": str(home)} | aws
    for name in FROM_HOME:
        if (original := Path.home() / name).exists():
            (home / name).symlink_to(original)
    return {"HOME": str(home)}


def loopback_interface() -> str:
    """`lo` on Linux, `lo0` on macOS, and on Windows a name that depends on the language."""
    interfaces = psutil.net_if_addrs().items()
    return next((name for name, found in interfaces if any(each.address == "127.0.0.1" for each in found)), "lo")
