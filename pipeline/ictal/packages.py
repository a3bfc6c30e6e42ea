"""What the light install lacks, and what a command that needs it says."""

import contextlib
import sys
from collections.abc import Iterator
from importlib.util import find_spec

from ictal.errors import IctalError

# The modules of the packages that pyproject.toml lists as `full-install-only`.
FULL_ONLY = (
    *("llvmlite", "matplotlib", "numba", "pywt", "ray", "s3fs", "sklearn", "skops", "tensorboard", "torch"),
    "torch_geometric",
)
_ADVICE = "which the light install lacks; get the full one with `pip install .` in a clone of ictal"


def is_installed(module: str) -> bool:
    """It does not import the module."""
    return sys.modules.get(module) is not None or find_spec(module) is not None


def require_full_install(command: str) -> None:
    """For a long command, which would otherwise fail only after its first stage."""
    if not is_installed("ray"):
        raise IctalError(f"`ictal {command}` needs ray, {_ADVICE}")


@contextlib.contextmanager
def explaining_imports() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        if module not in FULL_ONLY or is_installed(module):
            raise
        raise IctalError(f"this needs {module}, {_ADVICE}") from None
