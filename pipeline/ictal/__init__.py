"""Seizure detection in scalp EEG. These names, `ictal.plugin` and `ictal.data` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ictal.api import *

__all__ = [
    "Config",
    "IctalError",
    "adapt",
    "compare",
    "demo",
    "detect",
    "detect_signal",
    "doctor",
    "evaluate",
    "explain",
    "extract",
    "inspect",
    "ladder",
    "list_methods",
    "load_features",
    "prune",
    "report",
    "review",
    "run",
    "score",
    "select_channels",
    "status",
    "train",
]


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that a Ray worker or `--help` does not pay for it."""
    if name == "data":
        return import_module("ictal.data")
    if name not in __all__:
        raise AttributeError(f"module 'ictal' has no attribute {name!r}")
    return getattr(import_module("ictal.api"), name)


def __dir__() -> list[str]:
    return __all__
