"""How a stored file says which format it has, and what it was made from."""

import hashlib
import json
from typing import Any

from ictal.errors import IctalError


def check_format(path: str, value: Any, newest: int) -> None:
    found = value.get("format") if isinstance(value, dict) else None
    if not isinstance(found, int):
        raise IctalError(f"{path} is damaged: it has no format number")
    if found > newest:
        raise IctalError(f"{path} has format {found}, and this ictal reads up to {newest}; upgrade ictal")


def fingerprint(*parts: Any) -> str:
    """A digest of JSON-like values: what an output was made from."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]
