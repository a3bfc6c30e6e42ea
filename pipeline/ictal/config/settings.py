"""Every setting of a run. docs/settings.md says what each does."""

import os
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializeAsAny, ValidationInfo, field_validator, model_validator

from ictal.config import loading, registry
from ictal.config.base import RATE, SAFE_NAME, Count, Fraction, NonNegative, Positive, Settings
from ictal.config.loading import Overrides
from ictal.config.method import FeatureSettings, ModelSettings
from ictal.config.source import Source

FORMAT = 1
DEFAULT_PRESET = "band-gcn"
RANGE_TRIALS = 20
BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "low_beta": (13.0, 22.0),
    "high_beta": (22.0, 30.0),
    "broadband": (0.5, 40.0),
}
_PAIRS = (
    *("FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP1-F3", "F3-C3", "C3-P3", "P3-O1"),
    *("FP2-F4", "F4-C4", "C4-P4", "P4-O2", "FP2-F8", "F8-T8", "T8-P8", "P8-O2", "FZ-CZ", "CZ-PZ"),
    *("P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8"),
)
MONTAGES = {count: _PAIRS[:count] for count in (18, 22, 23)}
OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
# A band cannot have these names: they are other Parquet columns, or other keys of `load_features`.
TAKEN_NAMES = ("patient", "recording", "start_s", "end_s", "label", "present", "correlation", "channels", "features")

Protocol = Literal[
    "leave-one-patient-out",
    "patient-k-fold",
    "leave-one-corpus-out",
    "chronological",
    "per-patient",
    "time-k-fold",
    "shuffled",
    "shuffled-per-patient",
]
NEW_PATIENT_PROTOCOLS = ("leave-one-patient-out", "patient-k-fold", "leave-one-corpus-out")
LEAKY_PROTOCOLS = ("shuffled", "shuffled-per-patient")


class Sampling(Settings):
    background_ratio: Positive = 9
    neighbours: Annotated[int, Field(ge=0)] = 2
    max_seizure_windows: Count = 2000
    max_windows: Annotated[int, Field(ge=10)] | None = None
    oversample: Literal["none", "smote", "borderline-smote"] = "smote"
    perturbed: bool = False
    least_background_s: NonNegative = 0
    hard_negatives: NonNegative = 0
    balanced: bool = False
    before_split: bool = False


class Train(Settings):
    epochs: Count = 30
    patience: Count | None = 4
    learning_rate: Positive = 0.01
    batch_size: Count | None = 256
    optimizer: Literal["adam", "adamw"] = "adam"
    weight_decay: NonNegative = 0
    schedule: Literal["constant", "cosine"] = "constant"
    loss: Literal["cross-entropy", "focal"] = "cross-entropy"
    focal_gamma: NonNegative = 2
    refit: bool = False
    workers: Count = 1
    gpu_share: Fraction = 0
    checkpoint_s: NonNegative = 60
    memory_gb: Positive = 4
    mixed_precision: bool = True
    start_from: Annotated[str, Field(min_length=1)] | None = None
    start_seen: tuple[str, ...] | None = None
    freeze: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        if self.start_from is None and (self.freeze or self.start_seen):
            raise ValueError("freeze and start_seen are for fine-tuning, and train.start_from is not set")
        return self


class Range(Settings):
    low: int | float
    high: int | float
    log: bool = False

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("low must be below high, and above 0 on a log scale")
        return self


class Tune(Settings):
    ranges: dict[str, Range] = {}
    trials: Count | None = None
    searcher: Literal["random", "optuna"] = "random"
    scheduler: Literal["none", "asha"] = "none"
    grace_epochs: Count = 2


class Tracking(Settings):
    tensorboard: bool = True
    mlflow: bool = False


class Events(Settings):
    false_alarms_per_day: NonNegative | None = None
    merge_s: NonNegative = 90
    smooth_windows: Count | None = None
    min_duration_s: NonNegative | None = None


class SelectionSettings(Settings):
    in_folds: bool = False
    max_channels: Count | None = None
    each_model: bool = False


class Config(Settings):
    """The settings of a run. `Config.load("band-gcn", ["train.epochs=5"])` starts from a preset or a YAML file."""

    format: int = FORMAT
    name: str = DEFAULT_PRESET
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    protocol: Protocol = "leave-one-patient-out"
    folds: Annotated[int, Field(ge=2)] = 5
    repeats: Count = 1
    gap_s: NonNegative = 3600
    validation_fraction: Annotated[float, Field(ge=0, le=0.5)] = 0.2
    max_validation_patients: Count | None = None
    calibration_folds: Annotated[int, Field(ge=2)] | None = None
    threshold: Literal["balanced_accuracy", "f1"] | Fraction = "balanced_accuracy"
    channels: Annotated[tuple[str, ...], Field(min_length=1)] = MONTAGES[18]
    bands: Annotated[tuple[str, ...], Field(min_length=1)] = tuple(BANDS)
    band_edges: dict[str, tuple[float, float]] = {}
    source: Source = Source()
    features: SerializeAsAny[FeatureSettings] = Field(default_factory=dict, validate_default=True)
    model: SerializeAsAny[ModelSettings] = Field(default_factory=dict, validate_default=True)
    sampling: Sampling = Sampling()
    train: Train = Train()
    search: tuple[dict[str, Any], ...] = ()
    tune: Tune = Tune()
    tracking: Tracking = Tracking()
    selection: SelectionSettings = SelectionSettings()
    events: Events = Events()

    @classmethod
    def load(
        cls, preset_or_file: "Config | str | os.PathLike[str]" = DEFAULT_PRESET, overrides: Overrides = ()
    ) -> "Config":
        """A preset or YAML file, then `overrides`: `key=value` texts as for `--set`, or a mapping of dotted keys."""
        return loading.load(cls, preset_or_file, overrides)

    @property
    def band_limits(self) -> dict[str, tuple[float, float]]:
        """Each band's edges in Hz; empty if the feature set has no bands."""
        return {band: self._edges(band) for band in self.bands} if self.features.uses_bands else {}

    @property
    def model_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.model.names(self.bands)))

    @property
    def main_model(self) -> str:
        return self.model.main(self.bands)

    @property
    def candidates(self) -> int:
        """How many settings a search tries in each fold; 0 without one."""
        if self.tune.ranges:
            return self.tune.trials or max(RANGE_TRIALS, len(self.search))
        return min(self.tune.trials or len(self.search), len(self.search))

    def _edges(self, band: str) -> tuple[float, float]:
        if known := self.band_edges.get(band) or BANDS.get(band):
            return known
        if match := re.fullmatch(r"(\d+(?:\.\d+)?)-(\d+(?:\.\d+)?)", band):
            return float(match[1]), float(match[2])
        raise ValueError(
            f"bands: {band!r} is unknown; use {', '.join(BANDS)}, a range such as 30-40, or define it in band_edges"
        )

    @model_validator(mode="before")
    @classmethod
    def _with_correlations(cls, values: Any) -> Any:
        """A graph of correlations needs them among the features, so it turns `features.correlation` on."""
        model, features = (values.get(key, {}) if isinstance(values, dict) else None for key in ("model", "features"))
        if isinstance(model, dict) and isinstance(features, dict) and model.get("graph") == "correlation":
            kind = str(features.get("kind", loading.DEFAULT_KINDS["features"]))
            if "correlation" in registry.features_class(kind).model_fields:
                return values | {"features": features | {"correlation": True}}
        return values

    @field_validator("features", "model", mode="before")
    @classmethod
    def _of_its_kind(cls, value: Any, field: ValidationInfo) -> Any:
        if not isinstance(value, dict):
            return value
        kind = str(value.get("kind", loading.DEFAULT_KINDS[str(field.field_name)]))
        settings_class = registry.method_class(kind) if field.field_name == "model" else registry.features_class(kind)
        return settings_class.model_validate(value | {"kind": kind})

    @field_validator("format")
    @classmethod
    def _known_format(cls, number: int) -> int:
        if number > FORMAT:
            raise ValueError(f"this ictal reads up to {FORMAT}; upgrade ictal")
        return FORMAT

    @field_validator("name")
    @classmethod
    def _folder_name(cls, name: str) -> str:
        if not re.fullmatch(SAFE_NAME, name):
            raise ValueError("it names a folder, so use letters, digits and - _ . +")
        return name

    @field_validator("channels", mode="before")
    @classmethod
    def _pairs(cls, value: Any) -> Any:
        if isinstance(value, int) and value in MONTAGES:
            return MONTAGES[value]
        if not isinstance(value, list | tuple):
            raise ValueError("give 18, 22, 23, or a list of pairs or signals' names such as [F7-T7, F8-T8]")
        names = []
        for name in value:
            ends = [OLD_NAMES.get(end.strip(), end.strip()) for end in str(name).upper().split("-")]
            pair = len(ends) == 2 and all(re.fullmatch(r"[A-Z0-9]+", end) for end in ends)
            if not isinstance(name, str) or not all(ends) or not name.isprintable() or (pair and ends[0] == ends[1]):
                raise ValueError(f"{name!r} is neither a pair of electrodes such as F7-T7 nor a signal's name")
            names.append("-".join(ends) if pair else name.strip())
        return names

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({band.lower() for band in self.bands}) < len(self.bands):
            raise ValueError("bands: one is listed twice")
        for band, (low, high) in self.band_limits.items():
            if not re.fullmatch(SAFE_NAME, band) or band.lower() in TAKEN_NAMES:
                raise ValueError(f"bands: {band!r} cannot name a column and a folder")
            if not 0.1 <= low < high < RATE / 2:
                raise ValueError(f"bands: {band} is {low:g}-{high:g} Hz; it must rise, within 0.1 to {RATE // 2} Hz")
        if (needed := registry.features_kind(self.model.kind)) != self.features.kind:
            raise ValueError(f"model.kind {self.model.kind} needs features.kind {needed}")
        if self.sampling.perturbed and not getattr(self.features, "perturbed_copies", 0):
            raise ValueError(
                "sampling.perturbed needs features that have copies, with features.perturbed_copies above 0"
            )
        if self.sampling.before_split and self.protocol not in LEAKY_PROTOCOLS:
            raise ValueError(
                f"sampling.before_split is a leak, which {self.protocol} does not allow; "
                "set sampling.before_split=false, or protocol=shuffled"
            )
        if self.sampling.before_split and self.sampling.oversample == "none" and not self.sampling.perturbed:
            raise ValueError("sampling.before_split needs sampling.oversample or sampling.perturbed, and both are off")
        if not self.validation_fraction and (self.search or self.tune.ranges or self.selection.in_folds):
            raise ValueError("a search or channel selection is judged on validation data; validation_fraction is 0")
        if not (self.validation_fraction or self.calibration_folds) and self.events.false_alarms_per_day is not None:
            raise ValueError("events.false_alarms_per_day is met on validation data; validation_fraction is 0")
        return self
