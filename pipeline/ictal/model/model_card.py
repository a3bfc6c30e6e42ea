"""`model.json`: everything about a stored model except its weights. Reading it needs no torch."""

import hashlib
import math
import os
import re
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, InstanceOf, PlainSerializer, ValidationError

from ictal.config import Config
from ictal.config.base import SAFE_NAME, Count
from ictal.config.registry import code_digest
from ictal.errors import IctalError, MissingMethod
from ictal.features import value_names
from ictal.features.extractor import Names
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.documents import Record
from ictal.pretrained import DEFAULT, shipped_folder, shipped_name, shipped_names
from ictal.scoring import EventRule, OperatingCurve, within_budget
from ictal.storage import Store, fingerprint

FORMAT = 2  # format 1 had one estimator, and neither a curve nor a coverage
ADAPTED_FORMAT = 3  # only `adapt` writes it, since an earlier ictal would ignore its corrections
CARD = "model.json"


class Coverage(Record):
    """What the training recordings were like. A range is from the 2nd to the 98th percentile."""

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
            amplitude_uv=usual([entry.amplitude_uv for entry in entries]),
            bandwidth_hz=usual([entry.bandwidth_hz for entry in entries]),
            always_present=tuple(name for name, count in absent.items() if not count),
            never_present=tuple(name for name, count in absent.items() if count and count == len(entries)),
        )


class PluginOrigin(Record):
    """The plug-in that made a model."""

    package: str | None = None
    version: str | None = None
    code: str | None = None  # a digest of its source


class Adaptation(Record):
    """What `adapt` learnt from. Its other keys are only for people to read."""

    background_hours: float
    raised_unchecked: bool = False  # it raised the threshold, with no seizure to show what that misses


class SelfCheck(Record):
    """What `model/self_check.py` compares when the model is loaded."""

    input: Annotated[list[float], Field(min_length=1)]  # random numbers, repeated to fill a few windows
    log_odds: list[tuple[float, float, float, float]]  # of each member, for those windows
    versions: dict[str, str]  # of the libraries that gave them


class CardFile(Record):
    """The content of `model.json`, in its order."""

    format: int
    model: str  # its name among the models of its run, such as "broadband"
    plugin: PluginOrigin | None = None
    weights: str
    sha256: str
    threshold: float  # for windows
    rule: EventRule = Field(alias="event_rule")
    curve: OperatingCurve | None = None
    estimators: Count = 1
    coverage: Coverage | None = None
    segment: tuple[float, int] | None  # the rate and length of the segments that it takes, if it takes segments
    config: object  # the settings as JSON; `Card` parses them
    trained_on: Annotated[frozenset[str], PlainSerializer(sorted)]  # the recordings' checksums, or old digests
    corrections: int = 0
    adapted: Adaptation | None = None
    fine_tuned: bool = False  # `trained_on` then has the recordings of its starting weights too
    unknown_training: bool = False  # nothing says what those weights had seen
    self_check: SelfCheck | None = None  # it changes no score, so it needs no new format


class Card(CardFile):
    """A card that has been read: with its settings parsed, and with the place that it came from."""

    config: Config
    folder: InstanceOf[Store]
    shipped: str | None  # its fixed name, if it came with ictal
    fingerprint: str  # of the file's JSON as it is stored, so that no default added later changes it

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @property
    def raised_unchecked(self) -> bool:
        return bool(self.adapted and self.adapted.raised_unchecked)

    @property
    def channels(self) -> tuple[str, ...]:
        return ("EEG",) if self.segment else self.config.channels

    @property
    def names(self) -> Names:
        return value_names(self.config, self.segment[1] if self.segment else None)

    @property
    def code_changed(self) -> bool:
        return (self.plugin and self.plugin.code) != plugin_code(self.config)

    @property
    def scorer(self) -> str:
        """A fingerprint of everything that affects its scores."""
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
    """Read and check the `model.json` in a folder. The weights are not read."""
    values = None if folder.stat() else folder.read_json(CARD, ADAPTED_FORMAT)
    if values is None:
        raise IctalError(
            f"{folder.url} is not a model folder: it has no {CARD}. Yours are in OUT/runs/NAME/models/, and ictal "
            f"comes with `default`, also called `{DEFAULT}`; a folder with such a name takes precedence"
        )
    try:
        card = Card.model_validate(values | {"folder": folder, "shipped": shipped, "fingerprint": fingerprint(values)})
    except MissingMethod as error:
        raise MissingMethod(f"{folder.url}: {_what_to_install(values.get('plugin'), error)}") from None
    except ValidationError as error:
        problem = error.errors()[0]
        field = ".".join(map(str, problem["loc"]))
        cause = f"it has no {field!r}" if problem["type"] == "missing" else f"{field}: {problem['msg']}"
        raise IctalError(f"{folder.path(CARD)} is damaged: {cause}") from None
    except (KeyError, TypeError, IndexError, AttributeError) as error:  # from a validator of the settings
        raise IctalError(f"{folder.path(CARD)} is damaged: config: {error}") from None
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
    """The model's stored rule. With a budget, the threshold is read from the model's curve."""
    if false_alarms_per_day is None:
        return card.rule
    if not 0 <= false_alarms_per_day < math.inf:
        raise IctalError(f"--false-alarms-per-day is {false_alarms_per_day:g}; it must be a number from 0 up")
    if card.curve is None:
        advice = "train it again, on recordings with background in them and with --set calibration_folds=4"
        advice = "adapt it on an hour or more of background" if card.adapted else advice
        raise IctalError(
            f"{card.location} has no curve of seizures found against false alarms to read a budget from; {advice}"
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
