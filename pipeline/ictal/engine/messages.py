"""Silencing Ray's messages, and turning its errors into ours."""

import contextlib
import errno
import logging
import os
import re
import traceback
from collections.abc import Iterator

import ray

from ictal.errors import IctalError, StorageError
from ictal.progress import log

RETRIES = 5  # after a worker or a node has died
WHY_WORKERS_DIE = "a lack of memory is the usual cause, and --verbose shows what Ray knows"
OUT_OF_MEMORY = "a node ran out of memory each time, and Ray ended the work"
_SAME_PACKAGES = "install the same packages on every node, and check them with `ictal doctor`"
LOGGERS = ("ray", "ray.data", "ray.tune", "ray.train", "ray.air")


def verbose() -> bool:
    return log.isEnabledFor(logging.DEBUG)


@contextlib.contextmanager
def explained() -> Iterator[None]:
    """Turn the common failures that Ray wraps in its exceptions into messages that say what to do."""
    try:
        yield
    except IctalError:
        raise
    except Exception as error:
        for reason in map(os.strerror, (errno.ENOSPC, errno.EDQUOT)):
            if reason in str(error):
                raise StorageError(
                    f"Ray could not write its state, in OUT or in the temporary folder: {reason}"
                ) from error
        if missing := re.search(r"No module named '([\w.]+)'", str(error)):
            raise IctalError(f"a node has no module {missing[1]}; {_SAME_PACKAGES}") from error
        if isinstance(error, ray.exceptions.OutOfMemoryError):
            raise IctalError(f"{OUT_OF_MEMORY}; lower train.memory_gb, or use larger nodes") from error
        if isinstance(error, ray.exceptions.WorkerCrashedError | ray.exceptions.ActorDiedError):
            raise IctalError(f"a worker died {RETRIES + 1} times on one piece of work; {WHY_WORKERS_DIE}") from error
        raise


def as_failure(error: Exception) -> Exception:
    """What the driver raises for an error on a node: one message, or a bug with its traceback."""
    if isinstance(error, ModuleNotFoundError):
        return IctalError(f"the node at {ray.util.get_node_ip_address()} has no module {error.name}; {_SAME_PACKAGES}")
    return error if isinstance(error, IctalError) else RuntimeError("".join(traceback.format_exception(error)))


def set_log_levels() -> None:
    """Call it after importing one of Ray's libraries, which set their loggers' levels then."""
    for name in LOGGERS:
        logging.getLogger(name).setLevel(logging.INFO if verbose() else logging.CRITICAL)
