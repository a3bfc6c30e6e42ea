"""Seizure detection in scalp EEG. These names are the public API; everything else is internal."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ictal.api import (
        demo,
        detect,
        evaluate,
        extract,
        inspect,
        load_features,
        prune,
        report,
        run,
        select_channels,
        status,
        train,
    )
    from ictal.config import Config
    from ictal.errors import IctalError

__all__ = [
    "Config",
    "IctalError",
    "demo",
    "detect",
    "evaluate",
    "extract",
    "inspect",
    "load_features",
    "prune",
    "report",
    "run",
    "select_channels",
    "status",
    "train",
]


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that a Ray worker or `--help` does not pay for it."""
    if name not in __all__:
        raise AttributeError(f"module 'ictal' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("ictal.api"), name)


def __dir__() -> list[str]:
    return __all__
