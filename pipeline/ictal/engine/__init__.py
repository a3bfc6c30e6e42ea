"""All use of Ray: mapping over items, running tasks and trials, and training on several workers. No EEG code.

`executor`, `cluster` and `worker` do not import Ray. The others do, so they load on first use, as in
`engine.tune.run_trials(...)`. That keeps a command with little to do quick.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ictal.engine import capacity, data, feed, nodes, resources, search, startup, survey, tasks, train, tune

__all__ = ["capacity", "data", "feed", "nodes", "resources", "search", "startup", "survey", "tasks", "train", "tune"]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
