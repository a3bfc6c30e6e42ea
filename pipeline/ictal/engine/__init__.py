"""All of Ray, and nothing of EEG: map over items, run tasks and trials, train on several workers.

`cluster` and `worker` import no Ray. The others do, and load on first use, as in `engine.tune.run_trials(...)`, so
that a command with nothing to do stays quick.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ictal.engine import capacity, data, nodes, resources, search, startup, survey, tasks, train, tune

__all__ = ["capacity", "data", "nodes", "resources", "search", "startup", "survey", "tasks", "train", "tune"]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
