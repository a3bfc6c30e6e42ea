"""The Ray that a command works on: the user's cluster, or a private one. It is started only when it is needed."""

import contextlib
import os
import sys
from typing import Any

from ictal import engine
from ictal.engine.environment import QUIET, environment
from ictal.storage import Store


class Cluster(contextlib.ExitStack):
    def __init__(self, *stores: Store) -> None:
        super().__init__()
        self.stores = list(stores)  # what every node must be able to see
        self.started = False
        self.shared: dict[str, Any] = {}  # what is kept from one stage to the next

    @property
    def given(self) -> bool:
        """Whether the user has a Ray for us: a cluster's address, or one that their program started."""
        running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        return running or os.environ.get("RAY_ADDRESS", "local") != "local"

    def start(self) -> None:
        if not self.started:
            self.started = True
            self.enter_context(environment({key: os.environ.get(key, value) for key, value in QUIET.items()}))
            self.enter_context(engine.startup.connected())
            self.callback(self.shared.clear)
            engine.resources.check_visible(self.stores)
