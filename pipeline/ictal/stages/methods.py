"""The installed methods. This is the only command that imports every plug-in."""

import inspect

from ictal.config import Config, registry
from ictal.errors import IctalError


def list_methods() -> list[dict[str, str | None]]:
    return [_row(method) for method in registry.installed()]


def _row(method: registry.Installed) -> dict[str, str | None]:
    row: dict[str, str | None] = {"name": method.name, "package": method.package, "version": method.version}
    try:
        summary = inspect.cleandoc(registry.load(method).__doc__ or "").partition("\n")[0]
        return row | {"features": Config.load(method.name).features.kind, "summary": summary, "broken": None}
    except IctalError as error:
        return row | {"features": None, "summary": None, "broken": str(error)}
