"""Checkpoints of a trial that fits on one worker. They are in OUT, so they survive a lost node or driver."""

import io
import time
from dataclasses import replace
from typing import Any

from ictal.engine.worker import Worker
from ictal.storage import Store

STATE = "state.pt"


def with_checkpoints(worker: Worker, folder: Store, every_s: float) -> Worker:
    """The worker with the states that an earlier attempt saved, if there was one."""
    import torch

    saved = time.monotonic()
    states: dict[str, Any] = {}
    if folder.stat(STATE):
        states = torch.load(io.BytesIO(folder.read(STATE)), map_location="cpu", weights_only=True)

    def after_epoch() -> None:
        nonlocal saved
        if time.monotonic() - saved >= every_s:
            data = io.BytesIO()
            torch.save(states, data)  # if torch wrote the file itself, its error for a full disk would hide the cause
            folder.write(STATE, data.getvalue())
            saved = time.monotonic()

    return replace(worker, states=states, after_epoch=after_epoch)
