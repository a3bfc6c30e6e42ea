"""The model folder: `model.json`, and the weights that it names. Neither can run code.

The weights are written first, under their digest, so the folder is whole at every moment.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import safetensors.numpy

from ictal.config import Config
from ictal.errors import IctalError
from ictal.learning.detector import Detector
from ictal.learning.scaler import Scaler
from ictal.models import design_of
from ictal.outputs.model_card import CARD, FORMAT, Card
from ictal.scoring import EventRule
from ictal.storage import Store


@dataclass(frozen=True)
class Decision:
    """How scores become answers."""

    threshold: float
    rule: EventRule


def save_model(
    folder: Store,
    detector: Detector,
    decision: Decision,
    config: Config,
    name: str,
    segment: Sequence[float] | None,
    trained_on: Sequence[str],
) -> list[str]:
    """Returns the files written. `segment` is the rate and length of the segments, if it learnt from those."""
    arrays = {"scaler.mean": detector.scaler.mean, "scaler.spread": detector.scaler.spread}
    arrays |= {f"{i}.{key}": value for i, own in enumerate(detector.weights) for key, value in own.items()}
    data = safetensors.numpy.save({key: np.asarray(value, order="C") for key, value in arrays.items()})
    digest = hashlib.sha256(data).hexdigest()
    weights = f"weights-{digest[:12]}.safetensors"
    # A model travels: it keeps how the signal was read, but no name of a patient or a place.
    source = {"max_missing": config.source.max_missing}
    settings = (
        config.model_dump(mode="json") | {"source": source} | ({} if segment else {"channels": detector.channels})
    )
    card = {
        "format": FORMAT,
        "model": name,
        "weights": weights,
        "sha256": digest,
        "threshold": decision.threshold,
        "event_rule": asdict(decision.rule),
        "segment": segment,
        "config": settings,
        "trained_on": sorted(set(trained_on)),
    }
    folder.write(weights, data)
    folder.write_json(CARD, card)
    folder.keep_only("", [CARD, weights])
    return [weights, CARD]


def load_detector(card: Card) -> Detector:
    names = card.names
    arrays = safetensors.numpy.load(card.read_weights())
    design = design_of(card.config, card.model, names)
    try:
        weights = tuple(
            {key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{index}.")}
            for index in range(len(design.members))
        )
        detector = Detector(design, card.channels, Scaler(arrays["scaler.mean"], arrays["scaler.spread"]), weights)
        # Score one blank window, so that settings which do not fit the weights show now.
        blank = {
            name: np.zeros((1, len(card.channels), len(names[name])), np.float32) for name in design.inputs.columns
        }
        present = np.ones((1, len(card.channels)), bool)
        x = detector.scaler.scaled(design.inputs.prepare(blank, 0), present)
        detector.log_odds(x, present, np.zeros((1, design.context), np.int64))
    except (KeyError, RuntimeError, ValueError, IndexError):
        raise IctalError(f"{card.folder.url} is damaged: the weights do not fit the settings in {CARD}") from None
    return detector
