"""OUT/runs/NAME: whether a stage must run there, its work folder, and its receipt."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from ictal.config import Config
from ictal.config.settings import Train
from ictal.engine.cluster import Cluster
from ictal.errors import IctalError
from ictal.features.noise import read_noise
from ictal.model.method import Architecture, Booster, Classifier, architecture_of
from ictal.outputs.catalog import Entry
from ictal.outputs.damage import Damage
from ictal.outputs.feature_sets import AGAIN, FeatureSet, current_entries, find_set
from ictal.outputs.hashes import updated
from ictal.outputs.receipts import (
    CONFIG,
    Origin,
    Receipt,
    check_stage,
    origin_of,
    read_receipt,
    run_folder,
    write_config,
    write_receipt,
)
from ictal.progress import log
from ictal.sampling.augmentation import NOISE_SETTING
from ictal.sampling.cohort import Cohort
from ictal.storage import Store
from ictal.training import tracking
from ictal.training.trial import Workplace

SEGMENT_REPEATS = 5
FITTED = ("predictions/", "fold-models/", "models/")  # only a fit gives these files
Derive = Callable[[Receipt], Mapping[str, str]]  # computes the texts of the other files from those, by key


@dataclass(frozen=True)
class StageRun:
    folder: Store
    config: Config
    cohort: Cohort
    origin: Origin  # the settings and recordings that the result depends on
    features: FeatureSet

    @classmethod
    def open(cls, out: Store, config: Config, receipt: str) -> "StageRun":
        """For the stage that writes `receipt`."""
        features = find_set(out, config)
        entries = current_entries(features, config)
        config = suited_to(entries, config)
        known = list(features.catalog.entries.values()) if features.catalog else entries
        cohort = Cohort.of(config, features.folder, entries, known)
        return cls(run_folder(out, config.name), config, cohort, origin_of(receipt, config, entries), features)

    @property
    def _stage(self) -> str:
        return self.origin.receipt.removesuffix(".json")

    @property
    def _work(self) -> str:
        return f"work/{self._stage}"

    def is_due(self, label: str, derive: Derive | None = None) -> bool:
        """Whether the stage must fit its models. Damaged files that need no fit are made again here."""
        why, damage = check_stage(self.folder, self.origin)
        damage.announce()
        if why is None and (damage or damage.restamped) and not self._repair(damage, derive):
            why = damage.why
        log.info("%s: %s", label, why or "up to date")
        if why:
            self.features.damage(self.cohort.entries).refuse(AGAIN)
        return why is not None

    def _repair(self, damage: Damage, derive: Derive | None) -> bool:
        """Whether it could make every damaged file again: from a copy in the snapshot, or by `derive`."""
        run, receipt = self.folder, read_receipt(self.folder, self.origin.receipt)
        assert receipt is not None
        usual = {key: key.removeprefix(f"{receipt.folder}/") for key in receipt.keys}
        copies = {name: key for key, name in usual.items() if key not in damage.files}
        damaged = {key: name for key, name in usual.items() if key in damage.files}
        needed = {key: name for key, name in damaged.items() if name not in copies}
        if needed and (derive is None or any(name.startswith(FITTED) for name in needed.values())):
            return False
        made = write_config(run, self.origin.receipt, self.config) if CONFIG in damage.files else {}
        for key in damaged.keys() - needed.keys():
            made |= updated(run, key, run.read(copies[damaged[key]]))
        texts = derive(receipt) if needed and derive else {}
        if not texts.keys() >= {*needed.values()}:
            return False
        for key, name in needed.items():
            made |= updated(run, key, texts[name])
        hashes = receipt.hashes | damage.restamped | made
        receipt.model_copy(update={"hashes": hashes}).write(run, self.origin.receipt)
        return True

    def start(self, cluster: Cluster) -> Workplace:
        """Start Ray, and return the work folders. Trial results for other settings or data are deleted."""
        check_packages(self.config)
        train = self.config.train
        models = [architecture_of(self.config, model, self.cohort.names) for model in self.config.model_names]
        workers = train.workers if any(model.has_networks for model in models) else 1
        current = f"{self._work}/{self.origin.fingerprint}"
        resumed = bool(self.folder.list(current))
        if self.cohort.start:
            from ictal.training.fine_tuning import prepare_start

            prepare_start(self.cohort, self.folder.child(current))
        for folder in filter(None, (model.noise for model in models)):  # so that a wrong one fails before any trial
            read_noise(folder, NOISE_SETTING)
        gpus = cluster.prepare_for_training(workers, uses_gpus(train, models))
        self.folder.delete(file.key for file in self.folder.list(self._work) if not file.key.startswith(f"{current}/"))
        logs = self.folder.child(f"{tracking.FOLDER}/{self._stage}")
        if not resumed:
            logs.delete_folder("")
        return Workplace(self.folder.child(current), self.folder.child("work/sample"), logs, gpus)

    def invalidate_receipt(self) -> None:
        """Call it before replacing outputs, so that an interrupted run does not look complete."""
        if receipt := Receipt.read_sound(self.folder, self.origin.receipt):
            receipt.model_copy(update={"fingerprint": None}).write(self.folder, self.origin.receipt)

    def write_receipt(self, folder: Store, files: Sequence[str], /, **more: Any) -> None:
        write_receipt(folder, self.origin, self.config, self.cohort.folder.name, files, **more)

    def finish(self, files: Sequence[str], **more: Any) -> None:
        self.write_receipt(self.folder, files, **more)
        self.clear_work()

    def clear_work(self) -> None:
        self.folder.delete_folder(self._work)


def uses_gpus(train: Train, models: Sequence[Architecture]) -> bool:
    """A trial keeps its GPU until it ends, so one that also fits trees takes none. Train's workers hold their own."""
    if not train.gpu_share or not any(model.has_networks for model in models):
        return False
    if train.workers == 1 and any(isinstance(each, Classifier | Booster) for model in models for each in model.members):
        log.info("train.gpu_share is not used: a trial of this method would hold its GPU while it fits trees")
        return False
    return True


def check_packages(config: Config) -> None:
    optuna = ("optuna", "tune.searcher=optuna", config.tune.searcher == "optuna")
    for package, setting, needed in (optuna, ("mlflow", "tracking.mlflow", config.tracking.mlflow)):
        if needed and find_spec(package) is None:
            raise IctalError(f"{setting} needs a package that is not installed: pip install {package}")


def suited_to(entries: Sequence[Entry], config: Config) -> Config:
    """The settings to use for these recordings. Segments have no patients, so they get repeated shuffled folds."""
    if config.protocol == "shuffled" or not any(entry.segment_rate for entry in entries):
        return config
    if "protocol" in config.model_fields_set:
        raise IctalError(f"{config.protocol} needs patient ids, and these segments have none; use protocol=shuffled")
    repeats = config.repeats if "repeats" in config.model_fields_set else SEGMENT_REPEATS
    return config.model_copy(update={"protocol": "shuffled", "repeats": repeats})
