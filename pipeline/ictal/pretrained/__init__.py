"""The models that ship with ictal, one per folder. A released one is never changed or removed: scripts pin it."""

import os
from pathlib import Path

from ictal.errors import IctalError
from ictal.storage import Store

DEFAULT = "scalp-2"


def shipped_names() -> list[str]:
    return sorted(card.parent.name for card in Path(__file__).parent.glob("*/model.json"))


def shipped_name(model: str | os.PathLike[str]) -> str | None:
    """The fixed name of the shipped model that MODEL refers to, or None. A folder of that name takes precedence."""
    name = DEFAULT if os.fspath(model) == "default" else os.fspath(model)
    return name if name in shipped_names() and not os.path.isdir(model) else None


def shipped_folder(name: str) -> Store:
    if name not in shipped_names():
        raise IctalError(f"the ictal in {Path(__file__).parents[1]} does not come with the model {name}; upgrade it")
    return Store.at(Path(__file__).parent / name)
