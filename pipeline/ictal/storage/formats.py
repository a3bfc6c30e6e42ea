"""The format number of a stored file, and the fingerprint of its inputs."""

import hashlib
import json
from typing import Any

from ictal.errors import Damaged, IctalError


def check_format(path: str, value: Any, newest: int) -> None:
    number = value.get("format") if isinstance(value, dict) else None
    if not isinstance(number, int):
        raise Damaged(f"{path} is damaged: it has no format number")
    if number > newest:
        raise IctalError(f"{path} has format {number}, and this ictal reads up to {newest}; upgrade ictal")


def fingerprint(*parts: Any) -> str:
    """A digest of JSON-like values, which identifies the inputs of an output."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def json_text(value: Any) -> str:
    return json.dumps(value, indent=1, allow_nan=False) + "\n"
