"""The methods that are installed. This alone imports every plug-in."""

import inspect
from typing import Any

from ictal.config import Config, registry
from ictal.errors import IctalError


def list_methods() -> list[dict[str, Any]]:
    return [_row(method) for method in registry.installed()]


def _row(method: registry.Installed) -> dict[str, Any]:
    row = {"name": method.name, "package": method.package, "version": method.version}
    try:
        summary = inspect.cleandoc(registry.load(method).__doc__ or "").partition("\n")[0]
        return row | {"features": Config.load(method.name).features.kind, "summary": summary, "broken": None}
    except IctalError as error:
        return row | {"features": None, "summary": None, "broken": str(error)}
