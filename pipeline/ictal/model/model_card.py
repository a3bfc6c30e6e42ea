"""`model.json`: all about a stored model but its weights. Reading it needs no torch."""

import hashlib
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter

from ictal.config import Config
from ictal.config.base import SAFE_NAME
from ictal.config.registry import code_digest
from ictal.errors import IctalError, MissingMethod
from ictal.features import value_names
from ictal.features.extractor import Names
from ictal.outputs.catalog import Catalog, Entry
from ictal.pretrained import DEFAULT, shipped_folder, shipped_name, shipped_names
from ictal.scoring import EventRule, OperatingCurve, within_budget
from ictal.storage import Store, fingerprint

FORMAT = 2  # format 1 had one estimator, and neither a curve nor a coverage
ADAPTED_FORMAT = 3  # only `adapt` writes it, since an earlier ictal would leave its corrections out
CARD = "model.json"


@dataclass(frozen=True)
class Coverage:
    """What the training recordings were like. A range leaves out the odd fiftieth at each end."""

    amplitude_uv: tuple[float, float] | None
    bandwidth_hz: tuple[float, float] | None
    always_present: tuple[str, ...]
    never_present: tuple[str, ...]

    @classmethod
    def of(cls, entries: Sequence[Entry], channels: Sequence[str]) -> "Coverage":
        def usual(values: Sequence[float | None]) -> tuple[float, float] | None:
            if not (known := [value for value in values if value]):
                return None
            return round(float(np.percentile(known, 2)), 2), round(float(np.percentile(known, 98)), 2)

        absent = {name: sum(name in entry.missing_channels for entry in entries) for name in channels}
        return cls(
            usual([entry.amplitude_uv for entry in entries]),
            usual([entry.bandwidth_hz for entry in entries]),
            tuple(name for name, count in absent.items() if not count),
            tuple(name for name, count in absent.items() if count and count == len(entries)),
        )


@dataclass(frozen=True)
class Card:
    folder: Store
    model: str
    config: Config
    threshold: float
    rule: EventRule
    segment: tuple[float, int] | None  # the rate and length of the segments that it takes, if it takes segments
    trained_on: frozenset[str]  # digests of the recordings' signal
    weights: str
    sha256: str
    fingerprint: str
    format: int
    estimators: int
    curve: OperatingCurve | None
    coverage: Coverage | None
    code: str | None  # a digest of the plug-in that made it
    shipped: str | None  # its fixed name, if it came with ictal
    corrections: int = 0
    adapted_hours: float | None = None  # of background, if `adapt` made it
    raised_unchecked: bool = False  # its threshold, by `adapt`, with no seizure to show what that costs

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @property
    def channels(self) -> tuple[str, ...]:
        return ("EEG",) if self.segment else self.config.channels

    @property
    def names(self) -> Names:
        return value_names(self.config, self.segment[1] if self.segment else None)

    @property
    def code_changed(self) -> bool:
        return self.code != plugin_code(self.config)

    @property
    def scorer(self) -> str:
        """Changes with anything that changes its scores."""
        return fingerprint(self.fingerprint, plugin_code(self.config)) if self.code_changed else self.fingerprint

    @property
    def location(self) -> str:
        return self.shipped or self.folder.url

    def read_weights(self) -> bytes:
        # Each node of a cluster has its own copy of a shipped model, wherever ictal is installed there.
        folder = shipped_folder(self.shipped) if self.shipped else self.folder
        try:
            data = folder.read(self.weights)
        except FileNotFoundError:
            raise IctalError(f"{self.folder.url} is damaged: {self.weights} is missing") from None
        if hashlib.sha256(data).hexdigest() != self.sha256:
            raise IctalError(f"{self.folder.path(self.weights)} is damaged: its checksum is not the one in {CARD}")
        return data


def plugin_code(config: Config) -> str | None:
    """None for our own methods, whose stored models keep their scores in every version."""
    model = code_digest(config.model)
    return model and fingerprint(model, code_digest(config.features))


def find_card(model: str | os.PathLike[str]) -> Card:
    """MODEL is a folder, or the name of a shipped model."""
    name = shipped_name(model)
    return read_card(shipped_folder(name), name) if name else read_card(Store.at(model).readable())


def read_card(folder: Store, shipped: str | None = None) -> Card:
    values = None if folder.stat() else folder.read_json(CARD, ADAPTED_FORMAT)
    if values is None:
        raise IctalError(
            f"{folder.url} is not a model folder: it has no {CARD}. Yours are in OUT/runs/NAME/models/, and ictal "
            f"comes with `default`, also called `{DEFAULT}`; a folder of such a name goes first"
        )
    try:
        card = Card(
            folder,
            values["model"],
            Config.model_validate(values["config"]),
            float(values["threshold"]),
            TypeAdapter(EventRule).validate_python(values["event_rule"]),
            (float(values["segment"][0]), int(values["segment"][1])) if values["segment"] else None,
            frozenset(values["trained_on"]),
            str(values["weights"]),
            values["sha256"],
            fingerprint(values),
            values["format"],
            max(int(values.get("estimators", 1)), 1),
            TypeAdapter(OperatingCurve | None).validate_python(values.get("curve")),
            TypeAdapter(Coverage | None).validate_python(values.get("coverage")),
            (values.get("plugin") or {}).get("code"),
            shipped,
            int(values.get("corrections", 0)),
            float(values["adapted"]["background_hours"]) if "adapted" in values else None,
            bool(values.get("adapted", {}).get("raised_unchecked")),
        )
    except MissingMethod as error:
        raise MissingMethod(f"{folder.url}: {_what_to_install(values.get('plugin'), error)}") from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else " ".join(str(error).split("\n")[:3])
        raise IctalError(f"{folder.path(CARD)} is damaged: {cause}") from None
    if card.curve and not (card.curve.hours > 0 and any(not point.false_alarms for point in card.curve.points)):
        raise IctalError(f"{folder.path(CARD)} is damaged: its curve has no hours, or no point without a false alarm")
    if card.model not in card.config.model_names:
        raise IctalError(f"{folder.path(CARD)} is damaged: its settings describe no model named {card.model!r}")
    return card


def _what_to_install(plugin: object, error: MissingMethod) -> str:
    named = [str(plugin.get(key)) for key in ("package", "version")] if isinstance(plugin, dict) else []
    if not named or not all(re.fullmatch(SAFE_NAME, part) for part in named):
        return str(error)
    return f"{error}. It was made with the package {named[0]} {named[1]}: install that, from a source you trust"


def rule_of(card: Card, false_alarms_per_day: float | None) -> EventRule:
    """The model's own rule, or that with the threshold which its curve gives for a budget."""
    if false_alarms_per_day is None:
        return card.rule
    if not 0 <= false_alarms_per_day < math.inf:
        raise IctalError(f"--false-alarms-per-day is {false_alarms_per_day:g}; it must be a number from 0 up")
    if card.curve is None:
        mend = "train it again, on recordings with background in them and with --set calibration_folds=4"
        mend = "adapt it on an hour or more of background" if card.adapted_hours is not None else mend
        raise IctalError(
            f"{card.location} has no curve of seizures found against false alarms to read a budget from; {mend}"
        )
    return within_budget(card.rule, card.curve, false_alarms_per_day)


def card_of(out: Store, catalog: Catalog) -> Card:
    """The model that made the latest detections."""
    url, again = catalog.settings["model"], "run `ictal detect` again"
    try:
        card = read_card(shipped_folder(url), url) if url in shipped_names() else read_card(Store.at(url).readable())
    except IctalError as error:
        raise IctalError(f"the model that made the detections in {out.url} cannot be read ({error}); {again}") from None
    if card.fingerprint != catalog.settings["fingerprint"]:
        raise IctalError(f"the model in {url} has changed since it made the detections in {out.url}; {again}")
    return card
