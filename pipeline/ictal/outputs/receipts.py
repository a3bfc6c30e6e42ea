"""A run's receipts. Each stage writes one last, to record its outputs and inputs. Without one, it runs again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from ictal.config import Config
from ictal.config.loading import flatten, to_yaml
from ictal.config.registry import code_digest
from ictal.errors import MissingMethod
from ictal.outputs.catalog import Entry
from ictal.outputs.documents import Document
from ictal.progress import some
from ictal.storage import Store, fingerprint

FORMAT = 1
EVALUATION, TRAINING, SELECTION = "evaluation.json", "training.json", "channels.json"
LIBRARIES = ("ictal", "ray", "torch", "torch-geometric", "numpy", "numba", "scikit-learn", "timescoring")
# No result depends on these. The settings under `source` are covered by the recordings' fingerprints.
_NEVER = ("format", "name", "source.", "train.gpu_share", "train.checkpoint_s", "tracking.")
_EVALUATION_ONLY = ("train.refit", "protocol", "folds", "repeats")
# Settings added after format 1. At these values they change nothing, so older results stay current.
_LATER: dict[str, object] = {
    "calibration_folds": None,
    "sampling.least_background_s": 0,
    "sampling.hard_negatives": 0,
    "events.smooth_windows": None,
    "events.min_duration_s": None,
    "train.memory_gb": 4,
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


class Receipt(Document):
    """The keys that every stage writes. Each stage adds its results, such as `trials` or `selected`."""

    fingerprint: str | None  # None while the results are being replaced
    feature_set: str
    config: dict[str, object]
    made_from: dict[str, str]  # each labelled recording's fingerprint
    files: list[str]
    versions: dict[str, str]
    folder: str = ""  # in a bucket: the snapshot that holds the results
    copied: bool = True  # whether that snapshot has been copied to the usual paths
    warnings: list[str] | None = None  # of `train`, for the report


class ReportReceipt(Document):
    fingerprint: str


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
    return Origin(receipt, settings, {entry.recording: entry.fingerprint for entry in entries if entry.labelled})


def run_folder(out: Store, name: str) -> Store:
    return out.child(f"runs/{name}")


def run_names(out: Store) -> list[str]:
    parts = (file.key.split("/") for file in out.list("runs"))
    return [path[1] for path in parts if path[2:] == ["config.yaml"]]


def stored_configs(out: Store) -> tuple[dict[str, Config], dict[str, str]]:
    """Each run's settings; and for a run whose method is missing or broken, what is wrong."""
    configs, problems = {}, {}
    for name in run_names(out):
        try:
            configs[name] = Config.load(run_folder(out, name).path("config.yaml"))
        except MissingMethod as error:
            problems[name] = str(error)
    return configs, problems


def read_receipt(run: Store, receipt: str) -> Receipt | None:
    return Receipt.read(run, receipt)


def write_receipt(
    run: Store, origin: Origin, config: Config, feature_set: str, files: Sequence[str], **more: Any
) -> None:
    described = config
    if origin.receipt != EVALUATION and (evaluation := read_receipt(run, EVALUATION)):
        # config.yaml also describes the metrics beside it, so it keeps the settings that only evaluation uses.
        stored = flatten(evaluation.config)
        described = Config.load(config, {key: stored[key] for key in _EVALUATION_ONLY})
    run.write("config.yaml", to_yaml(described))
    Receipt(
        fingerprint=origin.fingerprint,
        feature_set=feature_set,
        config=config.model_dump(mode="json"),
        made_from=origin.recordings,
        files=sorted(files),
        versions={library: version(library) for library in LIBRARIES},
        **more,
    ).write(run, origin.receipt)


def why_stale(run: Store, origin: Origin) -> str | None:
    """Why the stage must run, or None if its outputs are current."""
    receipt = read_receipt(run, origin.receipt)
    if receipt is None:
        return "not done yet"
    if receipt.fingerprint is None or not receipt.copied:
        return "it was stopped while writing its results"
    if receipt.fingerprint == origin.fingerprint:
        missing = sorted(set(receipt.files) - {file.key for file in run.list()})
        return f"output missing: {some(missing)}" if missing else None
    settings, before, now = _LATER | flatten(receipt.config), receipt.made_from, origin.recordings
    later = {key: default for key, default in _LATER.items() if not key.startswith(_IGNORED[origin.receipt])}
    changes = {
        "settings changed": [key for key, value in (later | origin.settings).items() if settings.get(key) != value],
        "labelled recordings added": [name for name in now if name not in before],
        "recordings removed": [name for name in before if name not in now],
        "recordings, labels or features changed": [name for name in now if before.get(name, now[name]) != now[name]],
    }
    return "; ".join(f"{what}: {some(names)}" for what, names in changes.items() if names) or "made by another version"
