"""Ray takes many of its settings from environment variables."""

import contextlib
import os
from collections.abc import Iterator, Mapping

QUIET = {
    "RAY_AIR_NEW_OUTPUT": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # Ctrl-C must stop the command, not end the trials as if they were done
    "TUNE_GLOBAL_CHECKPOINT_S": "120",  # we resume from the trials' results, not from Tune's state
    "RAY_task_oom_retries": "2",  # Ray's default is for ever
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}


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
