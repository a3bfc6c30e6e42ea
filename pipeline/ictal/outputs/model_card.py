"""`model.json`: all about a stored model but its weights. Reading it needs no torch."""

import hashlib
from dataclasses import dataclass

from pydantic import TypeAdapter

from ictal.config import Config
from ictal.errors import IctalError
from ictal.features import value_names
from ictal.models.design import Names
from ictal.scoring import EventRule
from ictal.storage import Store, fingerprint

FORMAT = 1
CARD = "model.json"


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

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @property
    def channels(self) -> tuple[str, ...]:
        return ("EEG",) if self.segment else self.config.channels

    @property
    def names(self) -> Names:
        return value_names(self.config, self.segment[1] if self.segment else None)

    def read_weights(self) -> bytes:
        try:
            data = self.folder.read(self.weights)
        except FileNotFoundError:
            raise IctalError(f"{self.folder.url} is damaged: {self.weights} is missing") from None
        if hashlib.sha256(data).hexdigest() != self.sha256:
            raise IctalError(f"{self.folder.path(self.weights)} is damaged: its checksum is not the one in {CARD}")
        return data


def read_card(folder: Store) -> Card:
    values = None if folder.stat() else folder.read_json(CARD, FORMAT)
    if values is None:
        raise IctalError(f"{folder.url} is not a model folder: it has no {CARD}. Models are in OUT/runs/NAME/models/")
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
        )
    except (KeyError, TypeError, ValueError, IndexError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else " ".join(str(error).split("\n")[:3])
        raise IctalError(f"{folder.path(CARD)} is damaged: {cause}") from None
    if card.model not in card.config.model_names:
        raise IctalError(f"{folder.path(CARD)} is damaged: its settings describe no model named {card.model!r}")
    return card
