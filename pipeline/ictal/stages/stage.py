"""What evaluation, training and channel selection do alike, before and after their trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ictal.config import Config
from ictal.errors import IctalError
from ictal.learning.study import Study
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_sets import FeatureSet, current_entries, find_set
from ictal.outputs.receipts import Origin, origin_of, read_receipt, run_folder, why_stale, write_receipt
from ictal.progress import log
from ictal.stages.cluster import Cluster
from ictal.storage import Store

SEGMENT_REPEATS = 5


@dataclass(frozen=True)
class Stage:
    run: Store
    features: FeatureSet
    study: Study
    origin: Origin

    @classmethod
    def of(cls, receipt: str, out: Store, config: Config) -> "Stage":
        features = find_set(out, config)
        entries = current_entries(features, config)
        config = suited_to(entries, config)
        study = Study.of(config, features.folder, entries)
        return cls(run_folder(out, config.name), features, study, origin_of(receipt, config, entries))

    @property
    def config(self) -> Config:
        return self.study.config

    @property
    def work_folder(self) -> str:
        return f"work/{self.origin.receipt.removesuffix('.json')}"

    def is_due(self, label: str) -> bool:
        why = why_stale(self.run, self.origin)
        log.info("%s: %s", label, why or "up to date")
        return why is not None

    def begin(self, cluster: Cluster) -> Store:
        """Start Ray, and give the folder for finished trials. Those of other settings or data are cleared away."""
        cluster.start()
        from ictal.stages.ray_resources import capacity, worker_request

        worker_request(self.config.train, capacity())
        own = f"{self.work_folder}/{self.origin.fingerprint}"
        self.run.delete(file.key for file in self.run.list(self.work_folder) if not file.key.startswith(f"{own}/"))
        return self.run.child(own)

    def withdraw(self) -> None:
        """Outputs are about to be replaced. If that is cut short, the old receipt must not vouch for a mixture."""
        if receipt := read_receipt(self.run, self.origin.receipt):
            self.run.write_json(self.origin.receipt, receipt | {"fingerprint": None})

    def finish(self, files: Sequence[str], **more: Any) -> None:
        write_receipt(self.run, self.origin, self.config, self.features.name, files, **more)
        self.run.delete_folder(self.work_folder)


def suited_to(entries: Sequence[Entry], config: Config) -> Config:
    """Segments have no patients, so they get repeated shuffled folds."""
    if config.protocol == "shuffled" or not any(entry.segment_rate for entry in entries):
        return config
    if "protocol" in config.model_fields_set:
        raise IctalError(f"{config.protocol} needs patient ids, and these segments have none; use protocol=shuffled")
    repeats = config.repeats if "repeats" in config.model_fields_set else SEGMENT_REPEATS
    return config.model_copy(update={"protocol": "shuffled", "repeats": repeats})
