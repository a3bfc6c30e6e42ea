"""The file of `detect --metrics`, in Prometheus's text format. It names no patient."""

import contextlib
import time
from collections.abc import Callable

from ictal.errors import IctalError, StorageError
from ictal.results import DetectResult
from ictal.storage import Store

PREFIX = "ictal_detect_"
GAUGES = {
    "format": "The version of this file's format.",
    "success": "1 if the last run ended well, else 0.",
    "last_run_timestamp_seconds": "When the last run ended.",
    "duration_seconds": "How long the last run took.",
    "last_success_timestamp_seconds": "When a run last ended well. The values below are that run's.",
    "recordings": "Recordings of SOURCE that have marks.",
    "new_recordings": "Those that had none before.",
    "skipped_recordings": "Recordings of SOURCE that could not be marked.",
    "read_hours": "Hours of SOURCE that were read as EEG.",
    "unread_hours": "Hours of SOURCE that could not be read as EEG.",
    "events": "Events in the marks that no reader has rejected.",
    "new_events": "Events that the run before had not found.",
}


def monitored(file: Store, run: Callable[[], DetectResult]) -> DetectResult:
    """Call `run`, and write how it went. After a failure, the values of the last success stay."""
    values, began = _stored(file) | {"format": 1, "success": 0}, time.monotonic()
    try:
        result = run()
    except BaseException:
        with contextlib.suppress(StorageError):  # the run's own error says more
            _write(file, values, began)
        raise
    quality = result["signal_quality"]
    values |= {
        "success": 1,
        "last_success_timestamp_seconds": time.time(),
        "recordings": len(result["events"]),
        "new_recordings": len(result["new"]),
        "skipped_recordings": len(result["skipped"]),
        "read_hours": quality["read_s"] / 3600,
        "unread_hours": quality["unread_s"] / 3600,
        "events": sum(row["events"] for row in result["patients"]),
        "new_events": len(result["newly_found"]),
    }
    _write(file, values, began)
    return result


def _stored(file: Store) -> dict[str, float]:
    """A failure before any success gives a last success of 0, so that an alert on its age fires."""
    lines = file.read("").decode(errors="replace").splitlines() if file.stat() else []
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    try:
        if all(row[0].startswith(PREFIX) for row in rows):
            stored = {name.removeprefix(PREFIX): float(value) for name, value in rows}
            return {"last_success_timestamp_seconds": 0.0} | stored
    except ValueError:
        pass
    raise IctalError(f"{file.url} is not from `detect --metrics`, and would be overwritten; give another file")


def _write(file: Store, values: dict[str, float], began: float) -> None:
    values = values | {"last_run_timestamp_seconds": time.time(), "duration_seconds": time.monotonic() - began}
    lines = [
        f"# HELP {PREFIX}{name} {meaning}\n# TYPE {PREFIX}{name} gauge\n{PREFIX}{name} {round(values[name], 4):.15g}\n"
        for name, meaning in GAUGES.items()
        if name in values
    ]
    file.parent.write(file.name, "".join(lines))
