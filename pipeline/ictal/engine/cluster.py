"""The Ray that a command uses: the user's cluster, or a private one. It is started only when it is needed."""

import contextlib
import os
import uuid
from typing import Any

from ictal import engine
from ictal.engine.environment import QUIET, environment
from ictal.engine.worker import Gpus, connected_to_ray
from ictal.packages import explaining_imports
from ictal.storage import Store

TOKEN = ".ictal-probe-"


class Cluster(contextlib.ExitStack):
    def __init__(self, *stores: Store) -> None:
        super().__init__()
        self.stores = list(stores)  # what every node must be able to see
        self.started = False
        self.shared: dict[str, Any] = {}  # what is kept from one stage to the next
        self._gpus: dict[int, Gpus] = {}

    @property
    def given(self) -> bool:
        """Whether using Ray needs no start-up: it is running already, or RAY_ADDRESS names a cluster."""
        return connected_to_ray() or os.environ.get("RAY_ADDRESS", "local") != "local"

    def connect(self) -> None:
        self.enter_context(environment({key: os.environ.get(key, value) for key, value in QUIET.items()}))
        with explaining_imports():
            self.enter_context(engine.startup.connected())

    def start(self) -> None:
        """Connects, and waits until there is a CPU to work on."""
        if self.started:
            return
        self.started = True
        self.connect()
        self.callback(self.shared.clear)
        if engine.capacity.can_grow():
            self.enter_context(engine.capacity.reminding())
            self._require_mounts()
        engine.capacity.wait_for_cpus(1, "the number of CPUs that a task takes")

    def _require_mounts(self) -> None:
        """Make tasks check that their node sees each local path. For OUT, the first store, they look for a new file."""
        out, token = self.stores[0], f"{TOKEN}{uuid.uuid4().hex}"
        paths = [(store.url, store.url) for store in self.stores[1:] if not store.remote]
        if not out.remote:
            out.delete(name for name in os.listdir(out.url) if name.startswith(TOKEN))  # left by a killed run
            out.write(token, b"")
            self.callback(out.delete, [token])
            paths.insert(0, (out.url, out.path(token)))
        engine.nodes.mounts = engine.nodes.Mounts(paths)
        self.callback(setattr, engine.nodes, "mounts", engine.nodes.Mounts())

    def prepare_for_training(self, workers: int, use_gpus: bool) -> Gpus:
        """Starts Ray, waits for a CPU for each worker, and returns the GPUs that the workers may use."""
        self.start()
        engine.capacity.wait_for_cpus(workers, "train.workers")
        if use_gpus and workers not in self._gpus:
            self._gpus[workers] = engine.capacity.gpus(workers)
        return self._gpus[workers] if use_gpus else Gpus()
