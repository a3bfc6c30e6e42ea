"""A run's receipts. Each stage writes one last, to record its outputs and inputs. Without one, it runs again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

from ictal.config import Config
from ictal.config.loading import flatten, to_yaml
from ictal.config.registry import code_digest
from ictal.errors import MissingMethod
from ictal.outputs.catalog import Entry
from ictal.outputs.damage import Damage, find_damage, lost
from ictal.outputs.documents import SelfChecked
from ictal.outputs.hashes import Hashes, hash_of, updated
from ictal.pretrained import shipped_name
from ictal.progress import some
from ictal.storage import Store, concurrently, fingerprint

FORMAT = 1
EVALUATION, TRAINING, SELECTION = "evaluation.json", "training.json", "channels.json"
RECEIPTS = (EVALUATION, TRAINING, SELECTION)
CONFIG, PAGE, REPORT = "config.yaml", "report.html", "report.json"
LIBRARIES = ("ictal", "ray", "torch", "torch-geometric", "numpy", "numba", "scikit-learn", "timescoring")
# No result depends on these. The settings under `source` are covered by the recordings' fingerprints.
_NEVER = ("format", "name", "source.", "train.gpu_share", "train.checkpoint_s", "tracking.")
_EVALUATION_ONLY = ("train.refit", "protocol", "folds", "repeats", "gap_s", "sampling.before_split")
# Settings added after format 1. At these values they change nothing, so older results stay current.
_LATER: dict[str, object] = {
    "calibration_folds": None,
    "gap_s": 3600,
    "max_validation_patients": None,
    "sampling.max_windows": None,
    "sampling.balanced": False,
    "sampling.before_split": False,
    "selection.each_model": False,
    "sampling.least_background_s": 0,
    "sampling.hard_negatives": 0,
    "events.smooth_windows": None,
    "events.min_duration_s": None,
    "train.memory_gb": 4,
    "train.mixed_precision": True,
    "train.start_from": None,
    "train.start_seen": None,
    "train.freeze": [],
    "tune.ranges": {},
    "tune.trials": None,
    "tune.searcher": "random",
    "tune.scheduler": "none",
    "tune.grace_epochs": 2,
}
_IGNORED = {
    EVALUATION: _NEVER,
    TRAINING: (*_NEVER, *_EVALUATION_ONLY),
    SELECTION: (*_NEVER, *_EVALUATION_ONLY, "selection.in_folds", "events.", "threshold", "calibration_folds"),
}


class Receipt(SelfChecked):
    """The keys that every stage writes. Each stage adds its results, such as `trials` or `selected`."""

    ADVICE = "run `ictal run` again, or the command that made it"
    fingerprint: str | None  # None while the results are being replaced
    feature_set: str
    config: dict[str, object]
    made_from: dict[str, str]  # each labelled recording's fingerprint
    files: list[str]
    versions: dict[str, str]
    folder: str = ""  # in a bucket: the snapshot that holds the results
    copied: bool = True  # whether that snapshot has been copied to the usual paths
    warnings: list[str] | None = None  # of `train`, for the report
    hashes: Hashes = {}  # of `files`, of those in the snapshot, and of the `config.yaml` that it wrote

    @property
    def keys(self) -> list[str]:
        """Its files, in the snapshot too."""
        return [*self.files, *(f"{self.folder}/{key}" for key in self.files if self.folder)]


class ReportReceipt(SelfChecked):
    fingerprint: str
    hashes: Hashes = {}  # of the page, and of the tables beside it


@dataclass(frozen=True)
class Origin:
    """The settings and labelled recordings that a stage's result depends on."""

    receipt: str
    settings: dict[str, object]
    recordings: dict[str, str]

    @property
    def fingerprint(self) -> str:
        return fingerprint(FORMAT, self.receipt, self.settings, self.recordings)


def origin_of(receipt: str, config: Config, entries: Iterable[Entry]) -> Origin:
    values = flatten(config.model_dump(mode="json"))
    ignored = _IGNORED[receipt] + (() if receipt == SELECTION or config.selection.in_folds else ("selection.max",))
    unset = list(_LATER.items())
    settings = {
        key: value for key, value in values.items() if not key.startswith(ignored) and (key, value) not in unset
    }
    if code := code_digest(config.model):
        settings["the plug-in's code"] = code
    if config.train.start_from:
        settings["the starting weights"] = _digest_of_start(config.train.start_from)
    return Origin(receipt, settings, {entry.recording: entry.fingerprint for entry in entries if entry.labelled})


def _digest_of_start(location: str) -> str | None:
    """A model's card has the digest of its weights. None if there is no such model or file."""
    if name := shipped_name(location):
        return name
    store = Store.at(location)
    file = store if store.stat() else store.child("model.json")
    return hash_of(file, "").xxh3 if file.stat() else None


def run_folder(out: Store, name: str) -> Store:
    return out.child(f"runs/{name}")


def run_names(out: Store) -> list[str]:
    parts = (file.key.split("/") for file in out.list("runs"))
    return sorted({path[1] for path in parts if len(path) == 3 and path[2] in (CONFIG, *RECEIPTS)})


def stored_configs(out: Store) -> tuple[dict[str, Config], dict[str, str]]:
    """Each run's settings; and for a run whose method is missing or broken, what is wrong."""
    configs, problems = {}, {}
    for name in run_names(out):
        run = run_folder(out, name)
        receipts = sound_receipts(run)
        try:
            if not _damage_in_config(run, receipts):
                configs[name] = Config.load(run.path(CONFIG))
            elif receipts:
                configs[name] = Config.model_validate(receipts[0].config)
            else:
                problems[name] = f"{run.path(CONFIG)} is damaged, and so are the receipts; run `ictal run` again"
        except MissingMethod as error:
            problems[name] = str(error)
    return configs, problems


def read_receipt(run: Store, receipt: str) -> Receipt | None:
    return Receipt.read(run, receipt)


def sound_receipts(run: Store) -> list[Receipt]:
    return [receipt for key in RECEIPTS if (receipt := Receipt.read_sound(run, key))]


def write_config(run: Store, stage: str, config: Config) -> Hashes:
    if stage != EVALUATION and (evaluation := Receipt.read_sound(run, EVALUATION)):
        # config.yaml also describes the metrics beside it, so it keeps the settings that only evaluation uses.
        stored = _LATER | flatten(evaluation.config)
        config = Config.load(config, {key: stored[key] for key in _EVALUATION_ONLY})
    return updated(run, CONFIG, to_yaml(config))


def write_receipt(
    run: Store, origin: Origin, config: Config, feature_set: str, files: Sequence[str], **more: Any
) -> None:
    receipt = Receipt(
        fingerprint=origin.fingerprint,
        feature_set=feature_set,
        config=config.model_dump(mode="json"),
        made_from=origin.recordings,
        files=sorted(files),
        versions={library: version(library) for library in LIBRARIES},
        **more,
    )
    hashes = write_config(run, origin.receipt, config)
    if receipt.copied:
        hashes |= zip(receipt.keys, concurrently(lambda key: hash_of(run, key), receipt.keys), strict=True)
    receipt.model_copy(update={"hashes": hashes}).write(run, origin.receipt)


def damage_in(run: Store, receipt: Receipt) -> Damage:
    """Among a stage's results."""
    return find_damage(run, {key: receipt.hashes.get(key) for key in receipt.keys}, run.walk())


def _damage_in_config(run: Store, receipts: Sequence[Receipt]) -> Damage:
    """Every stage writes `config.yaml`, so it is sound if it is as any one of them left it."""
    recorded = {receipt.hashes.get(CONFIG) for receipt in receipts}
    if len(receipts) < sum(bool(run.stat(key)) for key in RECEIPTS) or not any(recorded):
        return find_damage(run, {CONFIG: None})  # the stage that wrote it last may have left no hash
    return min((find_damage(run, {CONFIG: hashed}) for hashed in recorded if hashed), key=bool)


def damage_in_page(folder: Store) -> Damage:
    """Among the page, the tables beside it and their receipt. None of them counts if none was ever written."""
    if receipt := ReportReceipt.read_sound(folder, REPORT):
        return find_damage(folder, receipt.hashes or {PAGE: None})
    return lost(folder, REPORT) if folder.stat(REPORT) or folder.stat(PAGE) else Damage(folder)


def has_run(run: Store, receipt: str) -> bool:
    """Whether the stage has left its receipt, or results without one."""
    results = {EVALUATION: "predictions", TRAINING: "models"}.get(receipt)
    return bool(run.stat(receipt) or (results and next(run.walk(results), None)))


def check_stage(run: Store, origin: Origin) -> tuple[str | None, Damage]:
    """Why the stage's receipt is not current, or None; and what is damaged, which it looks for only if it is."""
    receipt = Receipt.read_sound(run, origin.receipt)
    if receipt is None:
        damage = lost(run, origin.receipt) if has_run(run, origin.receipt) else Damage(run)
        return damage.why or "not done yet", damage
    if receipt.fingerprint is None or not receipt.copied:
        return "it was stopped while writing its results", Damage(run)
    if receipt.fingerprint != origin.fingerprint:
        return _what_changed(receipt, origin), Damage(run)
    damage = damage_in(run, receipt)
    return None, replace(damage, files=damage.files | _damage_in_config(run, sound_receipts(run)).files)


def why_stale(run: Store, origin: Origin) -> str | None:
    """Why the stage has work to do, or None if its outputs are current and sound."""
    why, damage = check_stage(run, origin)
    return why or damage.why


def _what_changed(receipt: Receipt, origin: Origin) -> str:
    settings, before, now = _LATER | flatten(receipt.config), receipt.made_from, origin.recordings
    later = {key: default for key, default in _LATER.items() if not key.startswith(_IGNORED[origin.receipt])}
    changes = {
        "settings changed": [key for key, value in (later | origin.settings).items() if settings.get(key) != value],
        "labelled recordings added": [name for name in now if name not in before],
        "recordings removed": [name for name in before if name not in now],
        "recordings, labels or features changed": [name for name in now if before.get(name, now[name]) != now[name]],
    }
    return "; ".join(f"{what}: {some(names)}" for what, names in changes.items() if names) or "made by another version"
